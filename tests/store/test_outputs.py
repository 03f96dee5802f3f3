"""The stores of solve, find_roots and fit."""

import numpy as np
import pytest

import hybridopt as ho
from hybridopt._store import outputs
from hybridopt._store.outputs import OutputJournal
from support import Recorder

BOX = [(-3, 3)]
ENTRIES = pytest.mark.parametrize("entry", ["solve", "find_roots", "fit"])


def residuals(x):
    return np.array([1, 2]) * x[0] ** 2 - [2, 4]


def call(entry, function, store, **keywords):
    keywords |= {"store": store, "maxfev": 150, "rng": 7}
    if entry == "fit":
        return ho.fit(lambda _, a: function(np.array([a])), [1, 2], [0.2, -0.1], BOX, **keywords)
    return getattr(ho, entry)(function, BOX, **keywords)


def stopping_after(calls):
    recorder = Recorder(residuals)

    def function(x):
        if recorder.calls == calls:
            raise KeyboardInterrupt
        return recorder(x)

    return function


def assert_same_fields(stored, result):
    for name in result.keys() - {"residuals"}:
        np.testing.assert_equal(stored[name], result[name], name)
        assert np.asarray(stored[name]).dtype == np.asarray(result[name]).dtype, name
    assert type(stored) is type(result)


@ENTRIES
def test_load_gives_the_result(entry, tmp_path):
    result = call(entry, residuals, tmp_path / "run.db")
    stored = ho.load(tmp_path / "run.db")
    assert_same_fields(stored, result)
    assert np.array_equal(stored.all_fun, [residuals(x) for x in stored.all_x])
    assert len(stored.all_x) == result.nfev
    assert result.message in repr(stored)


@ENTRIES
@pytest.mark.parametrize("calls", [0, 20])
def test_load_gives_the_partial_result(entry, calls, tmp_path):
    with pytest.raises(KeyboardInterrupt) as caught:
        call(entry, stopping_after(calls), tmp_path / "run.db")
    assert_same_fields(ho.load(tmp_path / "run.db"), caught.value.partial_result)


@ENTRIES
@pytest.mark.parametrize("calls", [0, 20])
def test_load_reads_a_run_that_left_no_result(entry, calls, tmp_path, monkeypatch):
    monkeypatch.setattr(OutputJournal, "end", lambda *_: None)
    with pytest.raises(KeyboardInterrupt) as caught:
        call(entry, stopping_after(calls), tmp_path / "run.db")
    stored, partial = ho.load(tmp_path / "run.db"), caught.value.partial_result
    assert (stored.status, stored.nfev) == (ho.Status.INTERRUPTED, calls)
    assert "stopped" in repr(stored)
    assert stored.keys() >= partial.keys() - {"residuals"}
    if entry == "find_roots":
        assert stored.x.shape == (0, 1)
    elif calls:
        assert np.array_equal(stored.x, partial.x)
        assert stored.fun == pytest.approx(partial.fun)


T = np.linspace(0, 4, 20_000)


def long_fit(store, model=lambda t, a, k: a * np.exp(-k * t), **keywords):
    y = 3 * np.exp(-0.7 * T) + 0.01 * np.sin(999 * T)
    return ho.fit(model, T, y, [(0, 9)] * 2, maxfev=200, rng=0, store=store, **keywords)


@pytest.mark.parametrize("workers", [1, map])
def test_long_curves_that_are_quick_to_compute_are_not_all_stored(workers, tmp_path):
    path, unbroken = tmp_path / "run.db", long_fit(None)
    for _ in range(2):
        np.testing.assert_equal(dict(long_fit(path, workers=workers)), dict(unbroken))
        assert path.stat().st_size < T.nbytes * unbroken.nfev / 2
    assert_same_fields(ho.load(path), unbroken)
    assert ho.load(path).r_squared == unbroken.r_squared


def test_long_curves_that_are_slow_to_compute_are_all_stored(tmp_path, monkeypatch):
    monkeypatch.setattr(outputs, "BYTES_PER_SECOND", 1e15)
    assert long_fit(tmp_path / "run.db").nfev == len(ho.load(tmp_path / "run.db").all_fun)


def test_a_killed_run_has_stored_its_best_curve(tmp_path, monkeypatch):
    for name in ("FREE_BYTES", "BYTES_PER_SECOND", "SYNC_SECONDS"):
        monkeypatch.setattr(outputs, name, 0)
    monkeypatch.setattr(OutputJournal, "end", lambda *_: None)
    result, stored = long_fit(tmp_path / "run.db"), ho.load(tmp_path / "run.db")
    assert stored.x == pytest.approx(result.x, rel=1e-6)
    assert stored.nfev < result.nfev / 2
