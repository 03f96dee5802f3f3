"""The promises about bounds, values, state and calls, for roots, fits and batches alike."""

import gc
import logging
import random
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import hybridopt as ho
from support import Q_BEST, Q_BOUNDS, Recorder, ctrl_c_in_the_core


def offset(x):
    return x - Q_BEST


def fit(residuals, bounds, compile=lambda f: f, batch=False, **keywords):
    model, y = compile(lambda _, *x: residuals(np.array(x))), np.zeros(len(bounds))
    entry, y = (ho.fit_batch, [y]) if batch else (ho.fit, y)
    return entry(model, np.arange(len(bounds)), y, bounds, **keywords)


def solve(residuals, bounds, compile=lambda f: f, **keywords):
    return ho.solve(compile(residuals), bounds, **keywords)


def find_roots(residuals, bounds, compile=lambda f: f, **keywords):
    return ho.find_roots(compile(residuals), bounds, **keywords)


def fit_batch(residuals, bounds, **keywords):
    return fit(residuals, bounds, batch=True, **keywords)


def solve_batch(residuals, bounds, **keywords):
    return ho.solve_batch(lambda x, _: residuals(x), bounds, [0.0], **keywords)


def minimize_batch(residuals, bounds, **keywords):
    return ho.minimize_batch(
        lambda x, _: np.sum(np.square(residuals(x))), bounds, [0.0], **keywords
    )


@pytest.fixture(params=[solve, find_roots, fit, solve_batch, fit_batch, minimize_batch])
def entry(request):
    """Each takes as many residuals as variables, and a batch has one item."""
    return lambda *problem, **keywords: request.param(
        *problem, **{"rng": 0, "maxfev": 600, **keywords}
    )


def found(result, x=Q_BEST):
    return np.all(result.success) and result.x.ravel() == pytest.approx(x, abs=1e-6)


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_forbidden_regions_are_silent(entry, value):
    with np.errstate(all="raise"):
        assert found(entry(lambda x: offset(x) if x @ x < 9 else np.full(2, value), Q_BOUNDS))


def test_no_finite_value_is_a_failure(entry):
    result = entry(lambda x: x * np.nan, Q_BOUNDS)
    assert not np.any(result.success)
    assert np.all(result.status == int(ho.Status.NO_FINITE_VALUE))


def test_a_descent_steps_back_from_nan(entry):
    recorder = Recorder(lambda x: np.log(x) if x[0] > 0 else x * np.nan)
    assert found(entry(recorder, [(-1, 10)], x0=[8]), [1])
    assert np.isfinite(recorder.points).all()


@pytest.mark.parametrize("cap", [1, 7, 100])
def test_calls_begin_at_x0_stay_in_the_box_and_are_counted(entry, cap):
    recorder = Recorder(offset)
    result = entry(recorder, [(0.1, 0.3)] * 2, x0=[0.3, 0.2], maxfev=cap)
    assert recorder.points[0].tolist() == [0.3, 0.2]
    assert 0.1 <= np.min(recorder.points) <= np.max(recorder.points) <= 0.3
    assert np.sum(result.nfev) == recorder.calls <= cap


def test_equal_bounds_fix_a_variable(entry):
    assert found(entry(offset, [(1, 1), (-5, 5)]))
    recorder = Recorder(offset)
    assert found(entry(recorder, [(1, 1), (-2, -2)]))
    assert recorder.calls == 1


@pytest.mark.parametrize("pair", [(5, -5), (np.nan, 5)])
def test_bad_bounds_are_refused_before_any_call(entry, pair):
    with pytest.raises(ValueError, match=r"bounds\[(1|'p1')\]"):
        entry(pytest.fail, [(-5, 5), pair])


def test_integers_are_exact(entry):
    recorder = Recorder(offset)
    assert found(entry(recorder, [(0.5, 5.5), (-5, 5)], integrality=[True, False]))
    assert set(np.array(recorder.points)[:, 0]) <= {1, 2, 3, 4, 5}


def test_feasible_beats_infeasible(entry):
    def above(least):
        return {"type": "ineq", "fun": lambda x: x[0] - least}

    assert found(entry(lambda x: x**2 - 4, [(-3, 3)], constraints=above(0)), [2])
    result = entry(lambda x: x**2 - 4, [(-3, 3)], constraints=above(4))
    assert not np.any(result.success)
    assert np.all(result.maxcv >= 1)


def test_the_function_may_change_its_argument_and_reuse_its_result(entry):
    shared = np.empty(2)

    def residuals(x):
        x -= Q_BEST
        shared[:] = x
        return shared

    assert found(entry(residuals, Q_BOUNDS))


def test_the_function_may_keep_its_argument(entry):
    kept = []
    entry(lambda x: kept.append((x, x.copy())) or offset(x), Q_BOUNDS)
    assert all(np.array_equal(*pair) for pair in kept)


@pytest.mark.parametrize("shape", [(), (1,), (1, 1)])
def test_one_variable(entry, shape):
    assert found(entry(lambda x: np.reshape(x - 2, shape), [(0, 5)]), [2])


def test_the_seed_zero_repeats_the_calls_and_leaves_global_generators_alone(entry):
    before = random.getstate(), np.random.get_state()  # noqa: NPY002
    first, second = Recorder(offset), Recorder(offset)
    assert entry(first, Q_BOUNDS).seed == entry(second, Q_BOUNDS).seed == 0
    assert np.array_equal(first.points, second.points)
    np.testing.assert_equal((random.getstate(), np.random.get_state()), before)  # noqa: NPY002


def test_runs_share_threads_and_nest(entry):
    with ThreadPoolExecutor(4) as threads:
        results = threads.map(lambda k: entry(lambda x: x - k, [(-10, 10)]), range(4))
        assert all(found(result, [k]) for k, result in enumerate(results))

    def outer(a):
        return entry(lambda b: b - a, [(-10, 10)], maxfev=60).x.ravel() - 2

    assert entry(outer, [(-9, 9)], maxfev=60).x.ravel() == pytest.approx([2], abs=1e-4)


def test_a_run_is_silent(entry, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    handlers = list(logging.root.handlers)
    entry(offset, Q_BOUNDS)
    assert tuple(capfd.readouterr()) == ("", "")
    assert (list(tmp_path.iterdir()), logging.root.handlers) == ([], handlers)


def test_a_run_lets_go_of_the_function(entry):
    recorder = Recorder(offset)
    alive = weakref.ref(recorder)
    entry(recorder, Q_BOUNDS)
    del recorder
    gc.collect()
    assert alive() is None


@pytest.mark.parametrize("single", [solve, find_roots, fit])
def test_ctrl_c_ends_a_compiled_run(single):
    endless = {"maxfev": 10**12, "options": {"effort": 1e6}}
    with pytest.raises(KeyboardInterrupt) as caught, ctrl_c_in_the_core():
        single(lambda x: 2 + np.sin(9 * x), Q_BOUNDS, compile=ho.jit, rng=0, **endless)
    assert caught.value.partial_result.status == ho.Status.INTERRUPTED
