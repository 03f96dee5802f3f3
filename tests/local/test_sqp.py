"""SQP against known KKT points, SciPy's SLSQP and linprog."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, linprog, minimize

import hybridopt as ho
from hybridopt.methods._sqp import SQP
from support import Q_BOUNDS, Recorder, q, q_gradient, rosenbrock, same_run

DISC = NonlinearConstraint(lambda x: x @ x, -np.inf, 1)
ROOT_TWO = np.sqrt(2)


def solve(fun, bounds, x0, constraints=(), entry=ho.minimize, **keywords):
    return entry(fun, bounds, x0=x0, constraints=constraints, method=SQP(), **keywords)


def at_most_zero(fun):
    return NonlinearConstraint(fun, -np.inf, 0)


def equal_to_zero(fun):
    return NonlinearConstraint(fun, 0, 0)


# The objective, bounds, start, constraints and minimum. Numbers are Hock and Schittkowski's.
KNOWN = {
    "hs6": (
        lambda x: (1 - x[0]) ** 2, None, [-1.2, 1],
        equal_to_zero(lambda x: 10 * (x[1] - x[0] ** 2)), 0,
    ),
    "hs7": (
        lambda x: np.log1p(x[0] ** 2) - x[1], None, [2, 2],
        equal_to_zero(lambda x: (1 + x[0] ** 2) ** 2 + x[1] ** 2 - 4), -np.sqrt(3),
    ),
    "hs14": (
        lambda x: (x[0] - 2) ** 2 + (x[1] - 1) ** 2, None, [2, 2],
        [LinearConstraint([[1, -2]], -1, -1), at_most_zero(lambda x: x @ (x * [0.25, 1]) - 1)],
        9 - 2.875 * np.sqrt(7),
    ),
    "hs37": (
        lambda x: -x.prod(), [(0, 42)] * 3, [10] * 3, LinearConstraint([[1, 2, 2]], 0, 72), -3456,
    ),
    "hs40": (
        lambda x: -x.prod(), None, [0.8] * 4,
        equal_to_zero(
            lambda x: [x[0] ** 3 + x[1] ** 2 - 1, x[0] ** 2 * x[3] - x[2], x[3] ** 2 - x[1]]
        ),
        -0.25,
    ),
    "maratos": (
        lambda x: 100 * (x @ x - 1) - x[0], None, [np.cos(2), np.sin(2)],
        equal_to_zero(lambda x: x @ x - 1), -1,
    ),
    "inconsistent at the start": (
        lambda x: x[0], [(-3, 3)], [0.1],
        [at_most_zero(lambda x: 4 - x**2), LinearConstraint([[1]], 0, np.inf)], 2,
    ),
    "start at the free minimum": (
        lambda x: 1 + x @ x, Q_BOUNDS, [0, 0], LinearConstraint([[1, 1]], 2, np.inf), 3,
    ),
    "constant objective": (
        lambda x: 1.0, Q_BOUNDS, [3, 1], equal_to_zero(lambda x: [x @ x - 5, x.prod() - 2]), 1,
    ),
    "repeated equalities": (
        np.sum, [(-3, 3)] * 3, [3, 1, 2],
        equal_to_zero(lambda x: [x @ x - 1, 3 * (x @ x) - 3, np.expm1(x @ x - 1)]), -np.sqrt(3),
    ),
    "more active constraints than variables": (
        lambda x: -x.sum(), [(-3, 1)] * 2, [-2, 0.5],
        [at_most_zero(lambda x: [x @ x - 2] * 2),
         LinearConstraint([[1, 1], [2, 1], [0, 0]], -np.inf, [2, 3, 0])],
        -2,
    ),
    "opposite inequalities": (
        q, Q_BOUNDS, [3, 1], LinearConstraint([[1, 1], [-1, -1]], [1, -1], np.inf), 2,
    ),
    "complementarity": (
        lambda x: (x[0] - 2) ** 2 + (x[1] - 2) ** 2, [(0, 5)] * 2, [3, 1],
        at_most_zero(np.prod), 4,
    ),
    "undefined objective": (
        lambda x: x @ np.log(x) if x.min() > 0 else np.nan, [(-1, 2)] * 4, [1.9, 0.01, 1, 1],
        LinearConstraint([[1] * 4], 1, 1), -np.log(4),
    ),
    "undefined constraint": (
        np.sum, Q_BOUNDS, [4, 0.1],
        at_most_zero(lambda x: -np.log(x).sum() if x.min() > 0 and x[0] <= 4 else np.nan), 2,
    ),
    "constraint with cancellation": (
        np.sum, Q_BOUNDS, [3, 1], at_most_zero(lambda x: (x @ x + 1e6) - 1e6 - 2), -2,
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", KNOWN)
def test_known_minima(name):
    *problem, lowest = KNOWN[name]
    result = solve(*problem)
    assert result.success
    # The best point may use the tolerance of an equality.
    assert result.fun == pytest.approx(lowest, rel=1e-10, abs=200 * result.maxcv + 1e-10)
    assert result.maxcv <= 1e-8
    assert result.nit < 60


@pytest.mark.parametrize(
    "bounds", [None, [(-2, 1e4)] * 2, [(-1e10, 1e10)] * 2, [(-2, 2), (-9, 1e8)]]
)
@pytest.mark.parametrize("x0", [[0, 0], [2, 1e4], [-0.6, -0.8]])
def test_ends_inside_an_inequality_at_full_precision(bounds, x0):
    result = solve(np.sum, bounds, x0, DISC)
    assert result.success
    assert result.x @ result.x <= 1
    assert result.fun == pytest.approx(-ROOT_TWO, rel=1e-14, abs=0)


@pytest.mark.parametrize(
    ("factor", "offset", "row_factor", "units"),
    [(1e-200, 0, 1, 1), (1e100, 0, 1, 1), (1, 1e6, 1, 1), (1, 0, 1e-30, 1), (1, 0, 1e30, 1),
     (1, 0, 1, [1e-9, 1e7])],
)  # fmt: skip
def test_units_do_not_matter(factor, offset, row_factor, units):
    units = np.broadcast_to(units, 2)
    disc = at_most_zero(lambda x: row_factor * (np.sum((x / units) ** 2) - 1))
    result = solve(
        lambda x: factor * rosenbrock(x / units) + offset,
        np.outer(units, [-2, 2]),
        units * [1.5, -1.5],
        disc,
    )
    assert result.success
    assert result.x / units == pytest.approx([0.7864151542, 0.6176983125], abs=1e-5)
    assert result.nfev < 200


@pytest.mark.parametrize("seed", range(12))
def test_linear_programmes_agree_with_linprog(seed):
    """Small whole numbers make degenerate vertices and dependent rows common."""
    rng = np.random.default_rng(seed)
    n = rng.integers(3, 25)
    cost, matrix = rng.integers(-3, 4, n), rng.integers(-2, 3, (2 * n, n))
    limits = rng.integers(1, 3, 2 * n)
    equal = rng.integers(-1, 2, (2, n))
    equal = np.vstack([equal, equal.sum(axis=0)])
    expected = linprog(cost, matrix, limits, equal, [0] * 3, (-1, 1)).fun
    constraints = [LinearConstraint(matrix, -np.inf, limits), LinearConstraint(equal, 0, 0)]
    result = solve(lambda x: cost @ x, [(-1, 1)] * n, rng.uniform(-1, 1, n), constraints)
    assert result.success
    assert result.fun == pytest.approx(expected, abs=1e-10 + 100 * result.maxcv)


@pytest.mark.parametrize("seed", range(8))
def test_convex_problems_agree_with_slsqp(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 12)
    mixing, centres = rng.normal(size=(n + 3, n)), rng.normal(size=(4, n))
    wanted = 3 * rng.normal(size=n + 3)

    def fun(x):
        return np.sum(np.logaddexp(mixing @ x - wanted, wanted - mixing @ x))

    balls = at_most_zero(lambda x: np.sum((x - centres) ** 2 - centres**2, axis=1) - 1)
    problem = {"bounds": [(-0.5, 2)] * n, "constraints": balls}
    expected = minimize(fun, np.zeros(n), method="SLSQP", tol=1e-12, **problem)
    result = solve(fun, x0=rng.uniform(-0.5, 2, n), **problem)
    assert result.success
    assert result.fun == pytest.approx(expected.fun, rel=1e-9)


def test_a_planted_kkt_point_among_200_variables_and_constraints():
    rng = np.random.default_rng(0)
    best, matrix = rng.uniform(-1, 1, 200), rng.normal(size=(200, 200))
    active = np.arange(200) < 90
    pull, weights = matrix.T @ (active * rng.uniform(0.5, 2, 200)), np.logspace(0, 2, 200)
    result = solve(
        lambda x: weights @ (x - best) ** 2 - pull @ (x - best),
        [(-2, 2)] * 200,
        np.ones(200),
        LinearConstraint(matrix, -np.inf, matrix @ best + ~active),
        jac=lambda x: 2 * weights * (x - best) - pull,
    )
    assert (result.success, result.maxcv) == (True, 0)
    assert result.x == pytest.approx(best, abs=1e-5)


@pytest.mark.parametrize("exact_constraint", [False, True])
@pytest.mark.parametrize("jac", ["differences", "callable", "joined"])
def test_exact_derivatives_replace_differences(jac, exact_constraint):
    """The highest point of a plane on a ball, with one variable fixed."""
    slope = np.arange(1.0, 11)
    fun = Recorder(lambda x: (slope @ x, slope) if jac == "joined" else slope @ x)
    jacobian = Recorder(lambda x: 2 * x[None])
    ball = NonlinearConstraint(lambda x: x @ x, 0, 2, jacobian if exact_constraint else "2-point")
    result = solve(
        fun,
        [(1, 1)] + [(-2, 2)] * 9,
        np.ones(10),
        ball,
        ho.maximize,
        jac={"differences": None, "callable": lambda x: slope, "joined": True}[jac],
    )
    assert result.success
    assert result.fun == pytest.approx(1 + np.linalg.norm(slope[1:]), rel=1e-13)
    assert (fun.calls < 3 * result.nit) == (jac != "differences")
    assert (jacobian.calls > 0) == exact_constraint


def test_compiled_functions_give_their_derivatives():
    disc = NonlinearConstraint(ho.jit(lambda x: x @ x), -np.inf, 1)
    result = solve(ho.jit(lambda x: x.sum()), [(-2, 2)] * 20, np.linspace(-1, 2, 20), disc)
    assert result.fun == pytest.approx(-np.sqrt(20), rel=1e-13)
    assert result.nfev < 3 * result.nit


def test_constraints_are_called_inside_the_box_and_blocks_change_nothing():
    ball = NonlinearConstraint(Recorder(lambda x: np.sum(x**2, axis=0)), -np.inf, 1)
    problem = rosenbrock, [(0.5, 0.7)] * 3, [0.7] * 3, ball
    result = solve(*problem)
    assert (np.min(ball.fun.points), np.max(ball.fun.points)) == (0.5, 0.7)
    assert same_run(result, solve(*problem, vectorized=True))


@pytest.mark.parametrize(
    ("constraints", "least_violation"),
    [
        ([DISC, LinearConstraint([[1, 0]], 1.5, np.inf)], 0.5),
        (at_most_zero(lambda x: x @ x + 1), 1),
    ],
)
def test_nothing_feasible_ends_soon_at_the_least_violation(constraints, least_violation):
    result = solve(np.sum, Q_BOUNDS, [3, 1], constraints)
    assert (result.success, result.status) == (False, ho.Status.INFEASIBLE)
    assert result.maxcv == pytest.approx(least_violation, abs=0.01)
    assert result.nfev < 500


@pytest.mark.parametrize(
    ("fun", "jac"),
    [
        (q, lambda x: -q_gradient(x)),
        (q, lambda x: q_gradient(x) + 1),
        (lambda x: 100 * abs(x[1] - x[0] ** 2) + abs(1 - x[0]), None),
    ],
)
def test_a_stall_is_not_called_convergence(fun, jac):
    result = solve(fun, Q_BOUNDS, [-1.2, 2], jac=jac)
    assert result.fun > 0.1
    assert (result.success, result.status) == (False, ho.Status.STALLED)


def test_an_unbounded_problem_says_so():
    result = solve(np.sum, None, [3, 3], LinearConstraint([[1, -1]], 0, 1))
    assert result.status == ho.Status.UNBOUNDED


@pytest.mark.parametrize("jac", [None, q_gradient])
@pytest.mark.parametrize("failing", ["fun", "jac"])
def test_an_error_in_a_constraint_passes_through(failing, jac):
    def fails_later(function):
        recorder = Recorder(
            lambda x: function(x) if recorder.calls < 3 + (failing == "fun") else 1 / 0
        )
        return recorder

    parts = {"fun": DISC.fun, "jac": (lambda x: 2 * x[None]) if failing == "jac" else "2-point"}
    parts[failing] = fails_later(parts[failing])
    with pytest.raises(ZeroDivisionError):
        solve(q, Q_BOUNDS, [3, 3], NonlinearConstraint(lb=0, ub=1, **parts), jac=jac)


def test_a_hybrid_holds_integers_and_refines_the_rest():
    fun = Recorder(lambda x: -x @ [1.1, 1, 1])
    result = ho.minimize(
        fun,
        [(-5, 5)] * 3,
        constraints=at_most_zero(lambda x: x @ x - 14),
        integrality=[True, False, False],
        method=ho.methods.RefineEach(ho.methods.ABC(), SQP()),
        maxfev=3000,
        rng=1,
    )
    assert all(x[0] == round(x[0]) for x in fun.points)
    assert result.fun == pytest.approx(-2.2 - 2 * np.sqrt(5), rel=1e-13)


def test_too_many_variables_are_refused_only_with_constraints():
    assert solve(lambda x: x @ x, None, np.ones(1001), jac=lambda x: 2 * x).success
    with pytest.raises(ValueError, match="at most 1000 free variables; got 1001"):
        solve(np.sum, None, np.ones(1001), DISC)
