"""Variables and equalities in tiny or mixed units get the same answers as in plain ones."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import hybridopt as ho
from support import LOCAL_METHODS, Recorder, q, rosenbrock, rosenbrock_gradient


@pytest.mark.parametrize("method", LOCAL_METHODS)
@pytest.mark.parametrize("units", [(1e-12, 1e-12), (1e-6, 1e-6), (1e7, 1e-9), (1e9, 1)])
@pytest.mark.parametrize("exact", [False, True])
def test_x0_tells_the_units_where_no_bounds_do(method, units, exact):
    result = ho.minimize(
        lambda x: 1 + rosenbrock(x / units),
        x0=np.multiply(units, [0.5, 1.5]),
        jac=(lambda x: rosenbrock_gradient(x / units) / units) if exact else None,
        method=method,
    )
    assert result.success
    assert result.x / units == pytest.approx([1, 1], abs=1e-5)


@pytest.mark.parametrize("method", LOCAL_METHODS)
@pytest.mark.parametrize(("unit", "x0"), [(1e-9, [0, 0]), (1e-9, [2, 0]), (1e9, [2, 0])])
def test_a_start_at_zero_takes_its_units_from_the_rest(method, unit, x0):
    result = ho.minimize(lambda x: rosenbrock(x / unit), x0=np.multiply(x0, unit), method=method)
    assert result.success
    assert result.x / unit == pytest.approx([1, 1], abs=1e-5)


@pytest.mark.parametrize("method", LOCAL_METHODS)
@pytest.mark.parametrize("offset", [1e6, 1.7e9])
@pytest.mark.parametrize("bounded", [False, True])
def test_large_variables_may_vary_on_a_small_scale(method, offset, bounded):
    bounds = [(offset - 5, offset + 5)] * 2 if bounded else None
    x0 = [offset - 1.2, offset + 1]
    result = ho.minimize(lambda x: rosenbrock(x - offset), bounds, x0=x0, method=method)
    assert result.x - offset == pytest.approx([1, 1], abs=5e-3)


@pytest.mark.parametrize("method", LOCAL_METHODS)
def test_a_large_variable_may_also_start_at_its_minimum(method):
    result = ho.minimize(lambda x: rosenbrock(x / 1e9), x0=[1e9, 1e9 + 1], method=method)
    assert result.success
    assert result.x == pytest.approx([1e9, 1e9], rel=1e-8)


@pytest.mark.parametrize("method", LOCAL_METHODS)
def test_a_tiny_start_may_also_stand_for_zero(method):
    result = ho.minimize(lambda x: q(x) + x[2] ** 2, x0=[1e-9] * 3, method=method)
    assert result.success
    assert result.x == pytest.approx([1, -2, 0], abs=1e-6)


def test_one_item_of_a_batch_leaves_no_units_to_the_next():
    def run(*units):
        x0 = np.multiply.outer(units, [0.5, 1.5])
        fun = ho.jit(lambda x, unit: rosenbrock(x / unit))
        return ho.minimize_batch(fun, None, units, x0=x0, method="lbfgs", rng=0)

    after_tiny, after_plain = run(1e-9, 1.0), run(1.0, 1.0)
    assert after_tiny.x[0] == pytest.approx([1e-9, 1e-9], rel=1e-6, abs=0)
    assert (after_tiny.nfev[1], after_tiny.fun[1]) == (after_plain.nfev[1], after_plain.fun[1])


@pytest.mark.parametrize("factor", [1e-30, 1e-12, 1e-6, 1e-3])
@pytest.mark.parametrize("keywords", [{"maxfev": 2000}, {"method": "sqp", "x0": [1, -0.3]}])
def test_an_equality_with_small_values_still_binds(factor, keywords):
    circle = {"type": "eq", "fun": lambda x: factor * (x @ x - 1)}
    result = ho.minimize(np.sum, [(-2, 2)] * 2, constraints=circle, rng=0, **keywords)
    assert result.success
    assert result.fun == pytest.approx(-np.sqrt(2), abs=1e-6)


@pytest.mark.parametrize("unit", [1e-12, 1e-6])
@pytest.mark.parametrize("bounded", [False, True])
def test_an_equality_of_small_variables_still_binds(unit, bounded):
    result = ho.minimize(
        lambda x: q(x / unit),
        [(-5 * unit, 5 * unit)] * 2 if bounded else None,
        x0=[unit, unit],
        constraints=LinearConstraint([[1, 1]], 2 * unit, 2 * unit),
        method="sqp",
    )
    assert result.success
    assert result.x / unit == pytest.approx([2.5, -0.5], abs=1e-5)


def test_a_small_equality_that_cannot_hold_is_a_failure():
    never = {"type": "eq", "fun": lambda x: 1e-12 * (1 + x @ x)}
    result = ho.minimize(q, [(-5, 5)] * 2, constraints=never, maxfev=300, rng=0)
    assert result.status == ho.Status.INFEASIBLE


def test_a_large_sum_of_integers_is_exact():
    result = ho.minimize(
        lambda x: (x[0] - x[1]) ** 2 + x[0],
        [(0, 1e9)] * 2,
        x0=[5e8 - 4, 5e8 - 4],
        integrality=True,
        constraints=LinearConstraint([[1, 1]], 1e9, 1e9),
        maxfev=1,
    )
    assert (result.status, result.maxcv) == (ho.Status.INFEASIBLE, 8)


def test_an_equality_is_probed_at_allowed_points_only():
    equality = Recorder(lambda x: x.sum() - 4.5)
    ho.minimize(
        np.sum,
        [(0, 1), (0, 5), (2, 2)],
        x0=[1, 1, 2],
        integrality=[False, True, False],
        constraints={"type": "eq", "fun": equality},
        maxfev=1,
    )
    points = np.array(equality.points)
    assert len(np.unique(points, axis=0)) > 3
    assert np.all((points[:, 0] >= 0) & (points[:, 0] <= 1) & (points[:, 2] == 2))
    assert set(points[:, 1]) == {0, 1, 2}


def test_a_store_ranks_by_the_tolerance_of_its_run(tmp_path):
    circle = {"type": "eq", "fun": lambda x: 1e-12 * (x @ x - 1)}
    store = tmp_path / "run.db"
    result = ho.minimize(np.sum, [(-2, 2)] * 2, constraints=circle, maxfev=400, rng=0, store=store)
    assert ho.load(store).fun == result.fun > -1.5
