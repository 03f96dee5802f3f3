"""Every method keeps to its limits, and returns the best point on every exit."""

import _thread

import numpy as np
import pytest

import hybridopt as ho
from support import (
    GLOBAL_METHODS,
    LOCAL_METHODS,
    Q_BOUNDS,
    Recorder,
    ctrl_c_in_the_core,
    q,
    rosenbrock,
    rosenbrock_gradient,
    run,
)

BOX = [(-5, 5)] * 10


@pytest.mark.parametrize("cap", [1, 7, 100, 1001])
@pytest.mark.parametrize("exact", [False, True])
def test_maxfev_is_a_hard_cap_and_counts_are_true(method, cap, exact):
    fun, jac = Recorder(rosenbrock), Recorder(rosenbrock_gradient)
    result = run(fun, BOX, method, maxfev=cap, jac=jac if exact else None)
    assert result.nfev == fun.calls <= cap
    assert result.njev == jac.calls
    assert result.fun == min(fun.values) == rosenbrock(result.x)


def test_maxiter(method):
    result = run(rosenbrock, BOX, method, maxiter=2, maxfev=None, jac=rosenbrock_gradient)
    assert (result.nit, result.status) == (2, ho.Status.MAXITER)
    assert result.success == (method not in LOCAL_METHODS)


def test_maxtime_ends_a_run_without_other_limits(global_method):
    result = run(rosenbrock, BOX, global_method, maxfev=None, maxtime=0.02)
    assert result.status == ho.Status.MAXTIME
    assert result.fun == rosenbrock(result.x)


def test_a_run_with_no_limit_stops_by_itself(method):
    sphere = ho.benchmarks.get("sphere", 3)
    result = run(sphere.fun, sphere.bounds, method, maxfev=None)
    assert result.success
    assert result.nfev <= 100_000


def test_a_missed_target_is_a_failure(method):
    result = run(q, Q_BOUNDS, method, target=-1, maxfev=500)
    assert not result.success
    assert "target was not reached" in result.message


def test_the_scale_of_f_does_not_end_a_run(method):
    plain = run(rosenbrock, BOX[:2], method, maxfev=3000)
    for fun in [lambda x: rosenbrock(x) + 1e6, lambda x: rosenbrock(x) * 1e-12]:
        result = run(fun, BOX[:2], method, maxfev=3000)
        solved = result.x == pytest.approx([1, 1], abs=1e-3)
        assert solved or result.status == plain.status == ho.Status.MAXFEV


@pytest.mark.parametrize("raises", [False, True])
def test_a_callback_stops_the_run(method, raises):
    seen = []

    def callback(result):
        seen.append(result)
        if raises and len(seen) == 3:
            raise StopIteration
        return len(seen) == 3

    result = run(rosenbrock, BOX, method, callback=callback, jac=rosenbrock_gradient, maxfev=1e5)
    assert (result.status, result.success) == (ho.Status.CALLBACK, False)
    assert [step.nit for step in seen] == [1, 2, 3]
    assert seen[0].fun >= seen[1].fun >= seen[2].fun == result.fun
    assert all(step.fun == rosenbrock(step.x) for step in seen)


def test_ctrl_c_keeps_the_best_so_far(method):
    def interrupting(x):
        if fun.calls == 30:
            _thread.interrupt_main()
        return rosenbrock(x)

    fun = Recorder(interrupting)
    with pytest.raises(KeyboardInterrupt) as caught:
        run(fun, BOX, method)
    partial = caught.value.partial_result
    assert partial.status == ho.Status.INTERRUPTED
    assert partial.fun == min(fun.values) == rosenbrock(partial.x)


def test_ctrl_c_reaches_a_run_without_the_gil(method):
    # For a local method, far too long a valley to finish first.
    n = 30 if method in GLOBAL_METHODS else 10_000 if method in ("cg", "lbfgs") else 1000
    problem = ho.benchmarks.get("rosenbrock", n)
    with pytest.raises(KeyboardInterrupt) as caught, ctrl_c_in_the_core():
        run(problem.fun, problem.bounds, method, x0=np.full(n, -1.0), maxfev=None, maxtime=60)
    partial = caught.value.partial_result
    assert partial.status == ho.Status.INTERRUPTED
    assert partial.fun == problem.fun(partial.x)


def test_history_is_the_best_so_far(method):
    fun = Recorder(rosenbrock)
    result = run(fun, BOX, method, maxfev=1500)
    counts, values = result.history.T
    assert np.array_equal(values, np.minimum.accumulate(fun.values)[counts.astype(int) - 1])
    assert (counts[0], values[-1]) == (1, result.fun)
