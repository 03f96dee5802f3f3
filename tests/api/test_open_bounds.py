"""`auto` on open, missing and huge bounds."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import hybridopt as ho
from support import Recorder, q, rosenbrock, same_run

OPEN = (None, None)


def egg_crate(x):
    return np.sum((x - 1.3) ** 2 + 10 * (1 - np.cos(2 * np.pi * (x - 1.3))))


@pytest.mark.parametrize("decade", range(-12, 13, 4))
@pytest.mark.parametrize("fun", [rosenbrock, egg_crate])
@pytest.mark.parametrize("offset", [0, 1e6])
def test_x0_alone_in_any_unit_and_at_any_offset(fun, decade, offset):
    unit = 3 * 10.0**decade
    twin = ho.jit(lambda x: fun(x / unit - offset))
    result = ho.minimize(twin, x0=unit * (offset + np.array([-4, 6])), maxfev=20_000, rng=0)
    assert result.success and result.fun < 1e-8


@pytest.mark.parametrize("bound", [1e5, 1e10, 1e20, 1e40, 1e300, np.inf])
@pytest.mark.parametrize("fun", [rosenbrock, egg_crate])
def test_minima_of_order_one_in_any_width(fun, bound):
    result = ho.minimize(ho.jit(fun), [(-bound, bound)] * 3, rng=1)
    assert result.success and result.fun < 1e-8


@pytest.mark.parametrize("decade", range(-12, 13, 6))
def test_a_constraint_with_open_sides(decade):
    total = 10.0**decade
    fun = Recorder(lambda x: x @ x)
    result = ho.minimize(
        fun,
        [(0, None), OPEN],
        x0=[0.1 * total, 0.4 * total],
        constraints=LinearConstraint([1, 1], total, total),
        maxfev=1000,
        rng=0,
    )
    assert result.success and result.x == pytest.approx([total / 2] * 2, rel=1e-6, abs=0)
    assert np.isfinite(fun.points).all() and min(x[0] for x in fun.points) >= 0


@pytest.mark.parametrize("maxfev", [None, 2000])
@pytest.mark.parametrize("unit", [1e-10, 1, 1e10])
@pytest.mark.parametrize(
    "fun",
    [
        lambda x: x[0] + x[1] ** 2,
        lambda x: -np.log1p(x @ x),
        lambda x: x[0] ** 3 - 3 * x[0] + x[1] ** 2,
        lambda x: x[0] * x[1],
    ],
    ids=["slope", "logarithm", "past a local minimum", "saddle"],
)
def test_an_unbounded_problem_fails(fun, unit, maxfev):
    result = ho.minimize(ho.jit(lambda x: fun(x / unit)), x0=[unit, unit], maxfev=maxfev, rng=0)
    assert (result.success, result.status) == (False, ho.Status.UNBOUNDED)


def test_unbounded_along_an_equality():
    line = LinearConstraint([0.3, -0.7], 1, 1)
    result = ho.maximize(ho.jit(np.sum), [(0, None)] * 2, constraints=line, rng=0)
    assert (result.success, result.status) == (False, ho.Status.UNBOUNDED)


@pytest.mark.parametrize("maxfev", [None, 2000])
def test_a_distant_minimum_is_not_unbounded(maxfev):
    result = ho.minimize(lambda x: q(x / 1e8), [OPEN] * 2, maxfev=maxfev, rng=0)
    assert result.success and result.fun < 1e-12


def test_a_range_beyond_the_largest_bounds_is_refused():
    with pytest.raises(ValueError, match=r"bounds\[1\] lies wholly beyond"):
        ho.minimize(q, [OPEN, (1e305, None)])


def test_open_integers():
    fun = ho.jit(lambda x: np.sum((x - [12345.3, -6.8]) ** 2))
    assert ho.minimize(fun, [OPEN] * 2, integrality=True, rng=0).x.tolist() == [12345, -7]


def test_a_store_resumes(tmp_path):
    keywords = {"x0": [40, 50], "maxfev": 1500, "rng": 0}
    fun, store = Recorder(egg_crate), tmp_path / "run.db"
    ho.minimize(fun, store=store, callback=lambda result: result.nfev > 800, **keywords)
    assert same_run(ho.minimize(fun, store=store, **keywords), ho.minimize(egg_crate, **keywords))
    assert fun.calls == 1500


def test_the_items_of_a_batch_may_be_open_or_not():
    fun = ho.jit(lambda x, slope: slope * x[0])
    uppers = np.array([5, np.inf, np.inf, 1e20])
    batch = ho.minimize_batch(fun, [(1, uppers)], [-1.0, -1, 1, -1], maxfev=3000, rng=0)
    assert batch.success.tolist() == [True, False, True, True]
    assert batch.x[batch.success, 0].tolist() == [5, 1, 1e20]
