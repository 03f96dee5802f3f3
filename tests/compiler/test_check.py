"""A compiled function that differs from the plain one gives no result; one that agrees does."""

import numpy as np
import pytest

import hybridopt as ho
from hybridopt._compiler.check import Point, check_result
from hybridopt._problem.space import check_space


def in_the_plain_function(x):
    """Tells the two apart, as a fault of the compiler would."""
    return "traced" not in repr(x)


def twins():
    """Boxes and units of the value, over 24 decades."""
    rng = np.random.default_rng(0)
    for _ in range(25):
        width, unit = 10 ** rng.uniform(-12, 12, 2)
        centre = width * rng.choice([0, 1, -1]) * 10 ** rng.uniform(0, 8)
        yield centre, width, unit


@pytest.mark.parametrize(("centre", "width", "unit"), list(twins()))
def test_the_verdict_is_the_same_in_any_units(centre, width, unit):
    def verdict(shape):
        def cost(x):
            return unit * shape((x - centre) / width - 0.1)

        box = [(centre - width, centre + width)] * 3
        try:
            return ho.minimize(ho.jit(cost), box, maxfev=1500, rng=0).success
        except ho.CompileError as error:
            assert "where it should give" in str(error)
            return False

    def cancels(u):
        return 3 - np.sum(np.cos(u)) + np.sum(u**3 - u * u * u) + np.mean(u**2)

    def differs_in_a_quarter_of_the_box(u):
        return 1 + u @ u + 1e-4 * (0.4 < u[0] < 0.9 and in_the_plain_function(u))

    def differs_at_the_minimum(u):
        return 1 + u @ u + 1e-4 * (u @ u < 1e-6 and in_the_plain_function(u))

    assert verdict(cancels)
    assert not verdict(differs_in_a_quarter_of_the_box)
    assert not verdict(differs_at_the_minimum)


def off_near(value, target):
    return value + 0.1 * (abs(value - target) < 1e-3 and in_the_plain_function(value))


T, BOX = np.linspace(1, 2, 5), [(40, 60)]
residual = ho.jit(lambda x, c=50.0: off_near(x[0], 50) - np.sum(c))
square = ho.jit(lambda x, c=50.0: 1 + (off_near(x[0], 50) - np.sum(c)) ** 2)
model = ho.jit(lambda t, a: off_near(a, 50) * t)


@pytest.mark.parametrize(
    "solve",
    [
        lambda: ho.minimize(square, BOX, rng=0),
        lambda: ho.minimize(square, BOX, jac=lambda x: 2 * (x - 50), rng=0),
        lambda: ho.minimize(square, x0=[45.0], method="lbfgs"),
        lambda: ho.minimize(sum, BOX, constraints={"type": "ineq", "fun": residual}, rng=0),
        lambda: ho.solve(residual, BOX, rng=0),
        lambda: ho.find_roots(
            ho.jit(lambda x: (off_near(x[0], 50) - 50) * (x[0] - 42)), BOX, rng=0
        ),
        lambda: ho.fit(model, T, 50 * T, BOX, rng=0),
        lambda: ho.minimize_batch(square, BOX, data=[[50.0]] * 3, rng=0),
        lambda: ho.solve_batch(residual, BOX, data=[[50.0]] * 3, rng=0),
        lambda: ho.fit_batch(model, T, [50 * T] * 3, BOX, rng=0),
        lambda: ho.fit_batch(model, [T, 2 * T], [50 * T, 100 * T], BOX, rng=0, workers=2),
    ],
)
def test_every_entry_point_checks_its_result(solve):
    with pytest.raises(ho.CompileError, match="where it should give"):
        solve()


def test_a_plain_function_that_raises_at_the_result():
    def cost(x):
        if in_the_plain_function(x) and abs(x[0] - 50) < 1e-3:
            raise ValueError("here")
        return (x[0] - 50) ** 2

    with pytest.raises(ho.CompileError, match=r"ValueError\('here'\)"):
        ho.minimize(ho.jit(cost), BOX, rng=0)


def test_whole_numbers_are_no_excuse():
    cost = ho.jit(lambda x: abs(int(x[0]) - 500) + (x[0] == 500 and in_the_plain_function(x)))
    with pytest.raises(ho.CompileError, match="where it should give"):
        ho.minimize(cost, [(0, 1000)], integrality=[True], rng=0)


@pytest.mark.parametrize("width", [1e1, 1e6, 1e12, 1e20])
def test_a_wide_box_excuses_no_difference(width):
    def bowl(x, row):
        return np.asarray(x @ x + x[0] ** 4)

    point = Point(np.array([0.5, 0.25]), np.empty(0), check_space([(-width, width)] * 2))
    with pytest.raises(ho.CompileError, match="should give"):
        check_result("bowl", bowl, lambda x, row: bowl(x, row) + 1e-3, point)
