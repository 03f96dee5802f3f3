"""What every run promises, for the three entry points on residuals."""

import gc
import pickle
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import hybridopt as ho
from support import Recorder

T = np.linspace(0, 4, 9)
BOX = [(1, 10), (0.1, 2)]


def misfit(x):
    return x[0] * np.exp(-x[1] * T) - 3 * np.exp(-0.5 * T)


def rootless(x):
    return misfit(x) + np.sin(9 * T)


def fit(residuals, bounds, **keywords):
    return ho.fit(lambda _, a, b: residuals(np.array([a, b])), T, 0 * T, bounds, **keywords)


ENTRIES = pytest.mark.parametrize("entry", [ho.solve, ho.find_roots, fit])
ONE_POINT = pytest.mark.parametrize("entry", [ho.solve, fit])


def same(a, b):
    return a.nfev == b.nfev and a.status == b.status and np.array_equal(a.x, b.x)


def lowest(recorder):
    return recorder.points[np.square(recorder.values).sum(axis=1).argmin()]


@ENTRIES
@pytest.mark.parametrize("noise", [0, 0.1])
def test_every_cap_is_kept_and_every_call_is_counted_and_in_the_box(entry, noise):
    for cap in [*range(1, 100, 5), 501]:
        residuals = Recorder(lambda x: misfit(x) + noise * np.sin(9 * T))
        result = entry(residuals, [(1, 2.9), (0.1, 2)] if cap % 2 else BOX, maxfev=cap, rng=cap)
        assert result.nfev == residuals.calls <= cap
        assert np.all(np.array(residuals.points) >= (1, 0.1))
        assert np.all(np.array(residuals.points) <= (2.9 if cap % 2 else 10, 2))
        if entry is not ho.find_roots:
            least = np.square(residuals.values).sum(axis=1).min()
            assert np.sum(residuals.fun(result.x) ** 2) <= least * (1 + 1e-12) + 1e-28


@ONE_POINT
def test_a_tiny_cap_gives_the_best_of_its_points(entry):
    residuals = Recorder(misfit)
    result = entry(residuals, BOX, maxfev=5, rng=0)
    assert residuals.calls == 5
    assert np.array_equal(result.x, lowest(residuals))
    assert not result.success


@ENTRIES
def test_x0_comes_first(entry):
    residuals = Recorder(misfit)
    entry(residuals, BOX, x0=[2.2, 1.1], maxfev=30, rng=0)
    assert residuals.points[0].tolist() == [2.2, 1.1]


@ENTRIES
def test_regions_without_values(entry):
    result = entry(lambda x: misfit(x) + np.sqrt(0.5 - abs(x[0] - 3.4)) * 0, BOX, rng=0)
    assert result.x.ravel() == pytest.approx((3, 0.5))
    assert result.nonfinite > 0
    nothing = entry(lambda x: T * np.nan, BOX, rng=0)
    assert nothing.status == ho.Status.NO_FINITE_VALUE
    assert not nothing.success
    assert repr(nothing)


@ENTRIES
@pytest.mark.parametrize("workers", [1, map])
@pytest.mark.parametrize("error", [RuntimeError("mine"), KeyboardInterrupt()])
@pytest.mark.parametrize("calls", [0, 7, 21])
def test_an_exception_carries_the_best_so_far(entry, calls, error, workers):
    residuals = Recorder(misfit)

    def failing(x):
        if residuals.calls == calls:
            raise error
        return residuals(x)

    with pytest.raises(type(error)) as caught:
        entry(failing, BOX, workers=workers, rng=0)
    partial = caught.value.partial_result
    assert caught.value is error
    assert partial.status == ho.Status.INTERRUPTED
    assert not partial.success
    assert repr(partial)
    if calls and entry is not ho.find_roots:
        assert np.array_equal(partial.x, lowest(residuals))


@ENTRIES
def test_a_callback_stops_the_run(entry):
    seen = []
    result = entry(rootless, BOX, callback=lambda r: seen.append(r) or r.nit == 3)
    assert result.status == ho.Status.CALLBACK
    assert [type(r) for r in seen] == [type(result)] * 3
    assert np.all(np.diff([r.history[-1, 1] for r in seen]) <= 0)


@ENTRIES
def test_maxiter_and_maxtime(entry):
    assert entry(rootless, BOX, maxiter=2, rng=0).nit == 2
    result = entry(rootless, BOX, maxtime=0.02, options={"effort": 1e6}, rng=0)
    assert result.status == ho.Status.MAXTIME


@ENTRIES
def test_a_seed_gives_one_result_whatever_the_workers(entry):
    alone = entry(misfit, BOX, maxfev=300)
    with ThreadPoolExecutor(2) as threads:
        for workers in (1, map, threads):
            assert same(alone, entry(misfit, BOX, maxfev=300, workers=workers, rng=alone.seed))


def test_processes_take_a_closure():
    """The three entry points share this path, and processes are slow to start."""
    unit = 2.0
    problem = (lambda t, a, b: unit * a * np.exp(-b * t)), T, 6 * np.exp(-0.5 * T), BOX
    alone = ho.fit(*problem, rng=0)
    assert alone.x == pytest.approx((3, 0.5))
    assert same(alone, ho.fit(*problem, workers=2, rng=0))


def test_processes_need_no_copy_of_jac():
    lock = threading.Lock()

    def jacobian(x):
        with lock:
            return np.exp(-x[1] * T)[:, None] * np.column_stack([T**0, -x[0] * T])

    def copying_map(function, tasks):
        return map(pickle.loads(pickle.dumps(function)), tasks)

    keywords = {"jac": jacobian, "method": "cma-es", "maxfev": 200, "rng": 0}
    spread = ho.solve(misfit, BOX, workers=copying_map, **keywords)
    assert same(spread, ho.solve(misfit, BOX, **keywords))


@pytest.mark.parametrize("entry", [ho.solve, ho.find_roots])
@pytest.mark.parametrize("workers", [1, map])
def test_vectorized_residuals_take_constraints(entry, workers):
    def circle(x):
        return np.array([x[0] ** 2 + x[1] ** 2 - 2, x[0] - x[1]])

    keywords = {"constraints": {"type": "ineq", "fun": lambda x: -x[0]}, "maxfev": 500, "rng": 0}
    result = entry(circle, [(-2, 2)] * 2, vectorized=True, workers=workers, **keywords)
    assert result.x.ravel() == pytest.approx([-1, -1])
    assert same(result, entry(circle, [(-2, 2)] * 2, **keywords))


@pytest.mark.parametrize("workers", [1, map])
@pytest.mark.parametrize("calls", [1, 30])
def test_residuals_that_change_their_number_are_refused(workers, calls):
    residuals = Recorder(lambda x: rootless(x)[: 9 if residuals.calls <= calls else 1])
    with pytest.raises(ValueError, match="residuals must return 9 numbers") as caught:
        ho.solve(residuals, BOX, workers=workers, rng=0)
    partial = caught.value.partial_result
    assert np.array_equal(partial.fun, rootless(partial.x))


@ENTRIES
def test_constraints_are_called_inside_the_box(entry):
    limit = Recorder(lambda x: 9 - x[0] * x[1])
    constraint = {"type": "ineq", "fun": limit}
    entry(misfit, [(1, 2.9), (0.6, 2)], constraints=constraint, maxfev=300, rng=0)
    assert np.min(limit.points, axis=0)[1] == 0.6
    assert np.max(limit.points, axis=0)[0] == 2.9


@ENTRIES
@pytest.mark.parametrize("workers", [1, map])
def test_a_store_resumes_and_evaluates_nothing_twice(entry, workers, tmp_path):
    residuals, stop_at = Recorder(misfit), [20]

    class Fragile:
        def __call__(self, x):
            if residuals.calls == stop_at[0]:
                raise KeyboardInterrupt
            return residuals(x)

    keywords = {"store": tmp_path / "run.db", "maxfev": 200, "workers": workers}
    function = Fragile()
    with pytest.raises(KeyboardInterrupt):
        entry(function, BOX, rng=5, **keywords)
    stop_at[0] = -1
    resumed = entry(function, BOX, **keywords)
    assert same(resumed, entry(misfit, BOX, maxfev=200, rng=5))
    # Two calls make sure that the changed function still gives the stored values.
    assert residuals.calls <= resumed.nfev + 2
    before = residuals.calls
    assert same(resumed, entry(function, BOX, **keywords))
    assert residuals.calls == before
    with pytest.raises(ho.StoreError, match="another problem"):
        entry(lambda x: misfit(x) + 1, BOX, **keywords)


def test_a_store_takes_exact_jacobians(tmp_path):
    def jacobian(x):
        return np.exp(-x[1] * T)[:, None] * np.column_stack([T**0, -x[0] * T])

    forms = [(ho.jit(misfit), None), (misfit, jacobian), (lambda x: (misfit(x), jacobian(x)), True)]
    for k, (residuals, jac) in enumerate(forms):
        plain = ho.solve(residuals, BOX, jac=jac, rng=0)
        for _ in range(2):
            assert same(plain, ho.solve(residuals, BOX, jac=jac, rng=0, store=tmp_path / f"{k}.db"))


@ENTRIES
def test_memory_grows_neither_with_calls_nor_with_runs(entry):
    def bytes_held(maxfev, runs):
        """At the peak and at the end, with no help from the cycle collector."""
        gc.disable()
        tracemalloc.start()
        try:
            for _ in range(runs):
                result = entry(rootless, BOX, maxfev=maxfev, options={"effort": 1e6}, rng=0)
                assert result.nfev > 0.9 * maxfev
            return np.array(tracemalloc.get_traced_memory())
        finally:
            tracemalloc.stop()
            gc.enable()

    bytes_held(100, 1)
    once = bytes_held(100, 1)
    # One number kept for each call would be 12 kB, and one workspace for each run far more.
    assert np.all(bytes_held(1500, 1) < once + 8_000)
    assert np.all(bytes_held(100, 8) < once + 20_000)
