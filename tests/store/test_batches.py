"""A resumed batch is the unbroken batch, and runs no finished item again."""

import numpy as np
import pytest

import hybridopt as ho
from support import Q_BOUNDS, Recorder, q, same_batch

DATA = np.random.default_rng(0).uniform(-2, 2, (30, 2))
T = np.linspace(0, 1, 8)


@pytest.fixture
def store(tmp_path):
    return tmp_path / "batch.db"


def shifted(x, row):
    return q(x - row)


def batch(fun=shifted, bounds=Q_BOUNDS, data=DATA, **keywords):
    return ho.minimize_batch(fun, bounds, data, **{"rng": 1, "maxfev": 40, **keywords})


def failing_once(fun, call, error):
    def wrapped(*arguments):
        if recorder.calls == call:
            raise error
        return fun(*arguments)

    recorder = Recorder(wrapped)
    return recorder


@pytest.mark.parametrize(
    ("fun", "call"),
    [
        (shifted, batch),
        (lambda x, row: x - row, lambda f, **more: ho.solve_batch(f, Q_BOUNDS, DATA, **more)),
        (
            lambda t, a: a * t,
            # With this maxfev the items share no table, whose calls none of them would count.
            lambda f, **more: ho.fit_batch(f, T, DATA[:, :1] * T, [(-3, 3)], maxfev=999, **more),
        ),
    ],
)
def test_an_interrupted_batch_goes_on(store, fun, call):
    expected = call(fun, rng=1)
    stop = expected.nfev[:12].sum() + 1
    recorder = failing_once(fun, stop, KeyboardInterrupt)
    with pytest.raises(KeyboardInterrupt) as caught:
        call(recorder, rng=1, store=store)
    assert same_batch(ho.load(store), caught.value.partial_result)
    assert ho.load(store).success.tolist() == [True] * 12 + [False] * 18
    for _ in range(2):
        assert same_batch(call(recorder, rng=None, store=store), expected)
        assert recorder.calls == expected.nfev.sum() + 1
    assert same_batch(ho.load(store), expected)
    assert list(store.parent.iterdir()) == [store]


def test_fits_that_share_a_table_go_on(store):
    def decay(t, a, k):
        return a * np.exp(-k * t)

    def call(model, **more):
        return ho.fit_batch(model, T, decay(T, 2, np.linspace(0.1, 2, 30)[:, None]), rng=1, **more)

    counted = failing_once(decay, 10**9, KeyboardInterrupt)
    expected = call(counted, bounds=[(0, 5)] * 2)
    stop = counted.calls - expected.nfev[12:].sum() + 1
    recorder = failing_once(decay, stop, KeyboardInterrupt)
    with pytest.raises(KeyboardInterrupt):
        call(recorder, bounds=[(0, 5)] * 2, store=store)
    assert ho.load(store).success.sum() == 12
    assert same_batch(call(recorder, bounds=[(0, 5)] * 2, store=store), expected)


def test_an_item_that_raised_is_tried_again(store):
    recorder = failing_once(shifted, 85, OSError("no licence"))
    assert batch(recorder, store=store).message[2] == "OSError: no licence"
    assert ho.load(store).message[2] == "OSError: no licence"
    assert same_batch(batch(recorder, store=store), batch())
    assert recorder.calls == 30 * 40 + 5


def test_a_larger_budget_runs_again_only_what_the_smaller_cut_short(store):
    recorder, keywords = Recorder(shifted), {"method": "de", "target": 0.1, "store": store}
    first = batch(recorder, maxfev=60, **keywords)
    cut, calls = ~first.success, recorder.calls
    assert 0 < cut.sum() < 30
    second = batch(recorder, maxfev=90, **keywords)
    fresh = batch(maxfev=90, method="de", target=0.1)
    assert recorder.calls - calls == fresh.nfev[cut].sum()
    assert np.array_equal(second.fun, np.where(cut, np.minimum(first.fun, fresh.fun), first.fun))
    calls = recorder.calls
    for maxfev in (90, 60):
        assert same_batch(batch(recorder, maxfev=maxfev, **keywords), second)
    assert recorder.calls == calls
    assert same_batch(ho.load(store), second)


def one_changed(array):
    changed = array.copy()
    changed[len(array) // 2] += 1e-9
    return changed


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"data": one_changed(DATA)}, "differs in data"),
        ({"data": DATA[:5]}, "differs in the number of items"),
        ({"bounds": [(DATA[:, 0], 5), (-5, 5)]}, "differs in bounds"),
        ({"x0": DATA}, "differs in x0"),
        ({"method": "de"}, "differs in method"),
        ({"target": 0}, "differs in target"),
        ({"rng": 2}, "seed 1, not 2"),
        ({"fun": lambda x, row: q(x + row)}, "other values"),
        ({"fun": ho.jit(lambda x, row: q(x + row))}, "other values"),
    ],
)
def test_another_batch_is_refused(store, change, reason):
    batch(store=store)
    before = store.read_bytes()
    with pytest.raises(ho.StoreError, match=reason):
        batch(store=store, **change)
    with pytest.raises(ho.StoreError, match="written by minimize_batch, not minimize"):
        ho.minimize(q, Q_BOUNDS, store=store)
    assert store.read_bytes() == before


@pytest.mark.parametrize("change", [{"xdata": 2 * T}, {"sigma": 2}, {"loss": "huber"}])
def test_other_curves_are_refused(store, change):
    keywords = {"xdata": T, "ydata": DATA[:, :1] * T**2, "bounds": [(-3, 3)], "store": store}
    ho.fit_batch(lambda t, a: a * t, **keywords)
    with pytest.raises(ho.StoreError, match="another problem"):
        ho.fit_batch(lambda t, a: a * t, **keywords | change)


def test_other_constraints_are_refused(store):
    batch(store=store, constraints={"type": "ineq", "fun": lambda x: x[0]})
    with pytest.raises(ho.StoreError, match="another problem"):
        batch(store=store, constraints={"type": "ineq", "fun": lambda x: -x[0]})


def test_the_function_may_be_compiled_in_between(store):
    first = batch(store=store)
    assert same_batch(batch(ho.jit(shifted), store=store, workers=2), first)
