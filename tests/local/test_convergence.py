"""Gradient methods say that they converged when, and only when, they did."""

import numpy as np
import pytest
from scipy.optimize import lsq_linear

import hybridopt as ho
from support import Q_BEST, Recorder, q, q_gradient, rosenbrock, rosenbrock_gradient

pytestmark = pytest.mark.parametrize("method", ["cg", "lbfgs"])


@pytest.mark.parametrize(("factor", "offset"), [(1, 0), (1e-12, 0), (1e12, 0), (1, 1e6)])
@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("x0", [[-1.2, 1], [4, -4], [1, 1], [0, 0]])
def test_the_scale_of_f_does_not_matter(method, factor, offset, exact, x0):
    result = ho.minimize(
        lambda x: factor * rosenbrock(x) + offset,
        x0=x0,
        jac=(lambda x: factor * rosenbrock_gradient(x)) if exact else None,
        method=method,
    )
    assert result.success
    assert result.x == pytest.approx([1, 1], abs=1e-4 if offset else 1e-7)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("exact", [False, True])
def test_active_bounds_agree_with_bounded_least_squares(method, seed, exact):
    rng = np.random.default_rng(seed)
    a, b = rng.normal(size=(15, 12)), 5 * rng.normal(size=15)
    result = ho.minimize(
        lambda x: np.sum((a @ x - b) ** 2),
        [(-1, 1)] * 12,
        x0=np.zeros(12),
        jac=(lambda x: 2 * a.T @ (a @ x - b)) if exact else None,
        method=method,
    )
    assert result.success
    assert result.x == pytest.approx(lsq_linear(a, b, (-1, 1), method="bvls").x, abs=1e-5)


def test_variables_of_very_different_scales(method):
    t = np.linspace(0, 1e-8, 50)
    result = ho.minimize(
        lambda p: np.sum((p[0] * np.exp(-t / p[1]) - 2e6 * np.exp(-t / 3e-9)) ** 2),
        [(0, 1e7), (1e-10, 1e-7)],
        x0=[1e6, 1e-8],
        method=method,
    )
    assert result.success
    assert result.x == pytest.approx([2e6, 3e-9], rel=1e-6, abs=0)


def test_single_precision_widens_the_differences(method):
    result = ho.minimize(lambda x: np.float32(q(x) + 1), x0=[4, 4], method=method)
    assert result.success
    assert result.x == pytest.approx(Q_BEST, abs=2e-3)


@pytest.mark.parametrize("name", ["raydan_1", "diagonal_1"])
def test_gtol_is_met_long_after_f_has_stopped_changing(method, name):
    problem = ho.benchmarks.get(name, 1000)
    result = ho.minimize(problem.fun, x0=problem.x0, method=method, options={"gtol": 1e-6})
    assert result.success
    assert np.abs(problem.fun.grad(result.x)).max() <= 1e-6


def test_a_huge_first_gradient(method):
    result = ho.minimize(lambda x: np.cosh(x[0] - 1), [(-500, 500)], x0=[450], method=method)
    assert result.success
    assert result.x == pytest.approx([1], abs=1e-6)


@pytest.mark.parametrize("jac", [lambda x: -q_gradient(x), lambda x: q_gradient(x) + 20])
def test_a_wrong_gradient_is_no_success(method, jac):
    result = ho.minimize(q, x0=[4, 4], jac=jac, method=method)
    assert (result.success, result.status) == (False, ho.Status.STALLED)
    assert "jac wrong" in result.message


def test_a_gradient_of_nan_is_no_success(method):
    fun = Recorder(q)
    assert not ho.minimize(fun, x0=[4, 4], jac=lambda x: x * np.nan, method=method).success
    assert np.isfinite(fun.points).all()


def test_a_kink_is_no_success_unless_it_is_the_minimum(method):
    def ridge(x):
        return 50 * abs(x[0] - x[1] ** 2) + (x[1] - 3) ** 2

    result = ho.minimize(ridge, x0=[0.3, -1], method=method)
    assert not result.success or result.fun < 1e-6


def test_an_unbounded_objective_is_no_success(method):
    fun = Recorder(lambda x: -x[0])
    result = ho.minimize(fun, x0=[0], method=method)
    assert (result.success, result.status) == (False, ho.Status.UNBOUNDED)
    assert np.isfinite(fun.points).all()


def test_an_infinite_slope_at_a_bound(method):
    def gradient(x):
        return np.array([0.5 / np.sqrt(x[0]) if x[0] else np.inf, 2 * (x[1] - 1)])

    result = ho.minimize(
        lambda x: np.sqrt(x[0]) + (x[1] - 1) ** 2,
        [(0, 4)] * 2,
        x0=[1, 3],
        jac=gradient,
        method=method,
    )
    assert result.success
    assert result.x == pytest.approx([0, 1], abs=1e-8)


def test_maximize_flips_the_gradient_and_x0_is_evaluated_once(method):
    fun = Recorder(lambda x: (7 - q(x), -q_gradient(x)))
    result = ho.maximize(fun, [(-5, 5), (-5, 5)], x0=[3, 3], jac=True, method=method)
    assert (result.fun, result.success) == (7, True)
    assert result.nfev == fun.calls
    assert fun.points[1].tolist() != [3, 3]
