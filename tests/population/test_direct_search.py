"""Nelder-Mead and rotating directions: their steps, their bounds, and their verdicts."""

import numpy as np
import pytest
from scipy import optimize

import hybridopt as ho
from support import Recorder, q, rosenbrock

both = pytest.mark.parametrize("method", ["nelder-mead", "rotating-directions"])


@pytest.mark.parametrize("adaptive", [False, True])
@pytest.mark.parametrize("fun", [rosenbrock, lambda x: np.sum(np.sin(9 * x) ** 2 + x**2 / 9)])
def test_nelder_mead_visits_the_points_that_scipy_does(fun, adaptive):
    x0 = np.array([-1.2, 1.1, 2.3, 0.7])
    ours, theirs, options = Recorder(fun), Recorder(fun), {"adaptive": adaptive}
    ho.minimize(ours, x0=x0, method="nelder-mead", options=options, maxfev=150)
    options |= {"initial_simplex": ours.points[:5], "maxfev": 150, "xatol": 0, "fatol": 0}
    optimize.minimize(theirs, x0, method="nelder-mead", options=options)
    assert np.sort(ours.values[:140]) == pytest.approx(np.sort(theirs.values[:140]), rel=1e-7)


def test_rotating_directions_follow_the_published_rules():
    def fun(x):
        return rosenbrock(x + np.array([0.3, 0.1, 0.2]))

    ours, x = Recorder(fun), np.array([-1.0, 1.0, -1.0])
    ho.minimize(ours, x0=x, method="rotating-directions", maxfev=151)
    basis, steps, expected, rotations = np.eye(3), np.full(3, 0.1), [x], 0
    travelled, done = np.zeros(3), np.zeros(3, bool)
    while len(expected) < 151:
        for i in range(3):
            expected.append(x + steps[i] * basis[i])
            if fun(expected[-1]) < fun(x):
                x, travelled[i], steps[i] = expected[-1], travelled[i] + steps[i], 3 * steps[i]
            else:
                steps[i], done[i] = -steps[i] / 2, travelled[i] != 0
        if done.all():
            sums = np.cumsum((travelled[:, None] * basis)[::-1], axis=0)[::-1]
            orthogonal, triangle = np.linalg.qr(sums.T)
            basis, steps = (orthogonal * np.sign(np.diag(triangle))).T, np.abs(steps)
            travelled[:], done[:], rotations = 0, False, rotations + 1
    assert rotations > 3
    assert np.array(ours.points) == pytest.approx(np.array(expected), abs=1e-8)


@both
@pytest.mark.parametrize("n", [2, 6])
@pytest.mark.parametrize(("factor", "offset"), [(1, 0), (1e-12, 0), (1e12, 0), (1, 1e6)])
def test_convergence_is_free_of_the_scale_of_f(method, n, factor, offset):
    result = ho.minimize(lambda x: factor * rosenbrock(x) + offset, x0=[0.5] * n, method=method)
    assert result.success
    assert result.x == pytest.approx(np.ones(n), abs=1e-3 if offset else 1e-5)


@both
@pytest.mark.parametrize("bounds", [None, [(0, 1e7), (1e-10, 1e-7)], [(-1e30, 1e30), (1e-10, 1)]])
def test_convergence_is_free_of_the_scale_of_x(method, bounds):
    scales = np.array([2e6, 3e-9])
    result = ho.minimize(lambda x: rosenbrock(x / scales), bounds, x0=[1e6, 1e-8], method=method)
    assert result.success
    assert result.x == pytest.approx(scales, rel=1e-4, abs=0)


@both
@pytest.mark.parametrize("seed", range(12))
def test_minima_on_and_near_the_bounds(method, seed):
    rng = np.random.default_rng(seed)
    n = 2 + seed % 5
    matrix = rng.standard_normal((n + 2, n))
    right = matrix @ rng.choice([-0.5, 1e-4, 0.5, 0.999, 1.5], n)
    exact = optimize.lsq_linear(matrix, right, (0, 1), method="bvls").x
    x0 = rng.choice([0, 1e-12, 0.3, 1], n)
    result = ho.minimize(
        lambda x: np.sum((matrix @ x - right) ** 2), [(0, 1)] * n, x0=x0, method=method
    )
    assert result.success
    assert result.x == pytest.approx(exact, abs=1e-5)


@both
@pytest.mark.parametrize("steepness", [3, 100, 1e4])
@pytest.mark.parametrize("x0", [[3, 3], [-2, 5], [0, 0]])
def test_no_success_is_claimed_on_the_way_down_a_sharp_valley(method, steepness, x0):
    def valley(x):
        return steepness * abs(x[0] - x[1]) + abs(x[0] + x[1] - 2)

    result = ho.minimize(valley, x0=x0, method=method)
    assert result.success == (method == "nelder-mead")
    assert not result.success or result.x == pytest.approx([1, 1], abs=1e-5)


@both
def test_noise_is_not_convergence(method):
    rng = np.random.default_rng(0)
    result = ho.minimize(lambda x: q(x) + rng.random(), x0=[3, 3], method=method)
    assert not result.success


@both
def test_a_slope_without_end_is_unbounded(method):
    assert ho.minimize(np.sum, x0=[1, 2], method=method).status == ho.Status.UNBOUNDED


@both
@pytest.mark.parametrize("x0", [[0, 0, 0], [1, -2, 3]])
def test_a_minimum_at_the_origin_converges(method, x0):
    result = ho.minimize(lambda x: x @ x, x0=x0, method=method)
    assert result.success
    assert result.nfev < 2000
    assert result.x == pytest.approx(np.zeros(3), abs=1e-7)


@pytest.mark.parametrize(
    "method", ["nelder-mead", "rotating-directions", "simplex-abc", "rosenbrock-abc"]
)
def test_too_many_variables_are_refused_before_any_call(method):
    with pytest.raises(ValueError, match=r"5,001 free variables.*at most 5,000"):
        ho.minimize(pytest.fail, [(0, 1)] * 5001, x0=np.zeros(5001), method=method)
