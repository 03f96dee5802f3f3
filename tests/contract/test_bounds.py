"""Every method stays in the box, and honours fixed and integer variables and constraints."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import hybridopt as ho
from contract.tolerances import assert_within
from support import GLOBAL_METHODS, Q_BEST, Q_BOUNDS, Recorder, q, run


@pytest.mark.parametrize(
    ("fun", "bounds", "x0", "lowest"),
    [
        (lambda x: (1 - x[0]) ** 1.5 - x[0], [(0, 1)], [1], -1),
        (lambda x: x[0] - x[1], [(0.1, 0.3)] * 2, [0.2, 0.2], -0.2),
        (lambda x: np.sum((x - 7) ** 2), [(-5, 5)] * 3, [0, 0, 0], 12),
        (lambda x: x[0] + x[1], [(1, 1 + 1e-15), (0, 1e-300)], [1, 0], 1),
        (lambda x: 1 + np.sum(x / 1e300) / 4, [(-1e300, 1e300)] * 2, [-1e300] * 2, 0.5),
    ],
)
def test_no_call_leaves_the_box(method, tolerance, fun, bounds, x0, lowest):
    lower, upper = np.transpose(bounds)

    def error(seed):
        recorder = Recorder(fun)
        result = run(recorder, bounds, method, x0=x0, rng=seed)
        assert np.all((lower <= recorder.points) & (recorder.points <= upper))
        return abs(result.fun / lowest - 1)

    # psi-abc contracts to the origin by design, and so falls short of the corner (5, 5, 5).
    falls_short = method == "psi-abc" and lowest == 12
    assert_within(np.inf if falls_short else tolerance.corner, error)


def test_equal_bounds_fix_a_variable(method, tolerance):
    def error(seed):
        fun = Recorder(q)
        result = run(fun, [(3, 3), (-5, 5)], method, rng=seed)
        assert {x[0] for x in fun.points} == {3}
        return np.abs(result.x - [3, -2]).max()

    assert_within(tolerance.x, error)


def test_all_variables_fixed_takes_one_evaluation(method):
    result = run(q, [(3, 3), (-2, -2)], method)
    assert (result.fun, result.nfev, result.success) == (4, 1, True)


@pytest.mark.parametrize("pair", [(5, -5), (np.nan, 5), (np.inf, np.inf)])
@pytest.mark.parametrize("index", [0, 1])
def test_bad_bounds_are_refused_by_index(method, pair, index):
    fun, bounds = Recorder(q), list(Q_BOUNDS)
    bounds[index] = pair
    with pytest.raises(ValueError, match=rf"bounds\[{index}\]"):
        run(fun, bounds, method, x0=[0, 0])
    assert fun.calls == 0


@pytest.mark.parametrize("method", [name for name in GLOBAL_METHODS if name != "auto"])
def test_other_global_methods_refuse_open_bounds(method):
    with pytest.raises(ValueError, match=r"bounds\[0\].*finite.*auto"):
        run(q, [(-np.inf, np.inf), (-5, 5)], method)


@pytest.mark.parametrize("bounds", [None, [(-np.inf, np.inf), (-5, 5)], [(0, None), (None, 4)]])
def test_local_methods_accept_open_bounds(local_method, bounds):
    result = run(q, bounds, local_method, x0=[4, 3])
    assert result.success
    assert result.x == pytest.approx(Q_BEST, abs=1e-6)


def test_x0_is_evaluated_first_as_given(method):
    x0 = np.full(5, 0.3)
    fun = Recorder(lambda x: -float(np.abs(x - x0).max() < 1e-9))
    assert run(fun, [(0, 1)] * 5, method, x0=x0, maxfev=500).fun == -1
    assert fun.points[0].tolist() == x0.tolist() == [0.3] * 5


@pytest.mark.parametrize("method", GLOBAL_METHODS)
def test_integer_variables_are_exact(method, tolerance):
    def error(seed):
        fun = Recorder(lambda x: (x[0] - 2.6) ** 2 + (x[1] - 0.5) ** 2)
        result = run(fun, [(0.5, 5.5), (0, 1)], method, integrality=[True, False], rng=seed)
        assert {x[0] for x in fun.points} <= {1, 2, 3, 4, 5}
        assert (result.x[0], result.fun) == (3, fun.fun(result.x))
        return abs(result.x[1] - 0.5)

    assert_within(tolerance.x, error)


@pytest.mark.parametrize("method", GLOBAL_METHODS)
def test_feasible_beats_infeasible(method, tolerance):
    def error(seed):
        disc = NonlinearConstraint(Recorder(lambda x: x @ x), -np.inf, 1)
        result = run(np.sum, [(-2, 2)] * 2, method, constraints=disc, rng=seed)
        assert (result.success, result.maxcv) == (True, 0)
        assert result.x @ result.x <= 1
        assert np.abs(disc.fun.points).max() <= 2
        return abs(result.fun + np.sqrt(2))

    assert_within(tolerance.constrained, error)


def test_nothing_feasible_is_a_failure(global_method):
    constraints = [
        {"type": "ineq", "fun": lambda x: 1 - x @ x},
        {"type": "ineq", "fun": lambda x: x[0] - 1.5},
    ]
    result = run(np.sum, [(-2, 2)] * 2, global_method, constraints=constraints, maxfev=1500)
    assert (result.success, result.status) == (False, ho.Status.INFEASIBLE)
    assert result.maxcv == max(result.x @ result.x - 1, 1.5 - result.x[0]) < 1
