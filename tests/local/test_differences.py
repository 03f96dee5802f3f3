"""One differencer serves gradients, constraints and residuals, so each meets the same cases."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hybridopt as ho

GOAL = np.array([0.25, 0.5])
BOX = [(0, 1)] * 2


def by_gradient(method, residuals, x0):
    return ho.minimize(lambda x: np.sum(residuals(x) ** 2), BOX, x0=x0, method=method)


def by_constraints(objective, residuals, x0):
    constraints = {"type": "eq", "fun": residuals}
    return ho.minimize(objective, BOX, x0=x0, method="sqp", constraints=constraints)


def total(x):
    return x[0] + x[1]


USERS = {
    "lbfgs": lambda residuals, x0: by_gradient("lbfgs", residuals, x0),
    "sqp": lambda residuals, x0: by_gradient("sqp", residuals, x0),
    "objective and constraints": lambda residuals, x0: by_constraints(total, residuals, x0),
    "constraints alone": lambda residuals, x0: by_constraints(ho.jit(total), residuals, x0),
    "residuals": lambda residuals, x0: ho.solve(residuals, BOX, x0=x0, rng=0),
}
users = pytest.mark.parametrize("run", USERS.values(), ids=USERS)


@users
@pytest.mark.parametrize("x0", [[0, 0], [1, 1], [0, 1 - 1e-12]])
def test_probes_from_a_corner_stay_in_the_box(run, x0):
    seen = []

    def residuals(x):
        seen.append(x.copy())
        return x - GOAL

    assert_allclose(run(residuals, x0).x, GOAL, atol=1e-6)
    assert np.min(seen) >= 0
    assert np.max(seen) <= 1


@users
def test_an_undefined_probe_is_taken_again_on_the_other_side(run):
    seen = []

    def residuals(x):
        seen.append(x.copy())
        return x - GOAL if x[0] <= 0.75 else np.full(2, np.nan)

    assert_allclose(run(residuals, [0.75, 0.75]).x, GOAL, atol=1e-6)
    offsets = np.array(seen)[:, 0] - 0.75
    first, second = offsets[(offsets != 0) & (np.abs(offsets) < 1e-6)][:2]
    assert first > 0
    assert second == pytest.approx(-first, rel=1e-6)


def test_a_gradient_of_several_blocks_is_whole():
    goal = np.linspace(1, 2, 700)
    result = ho.minimize(
        lambda x: np.sum((x - goal) ** 2), x0=np.zeros(goal.size), method="lbfgs", maxiter=3
    )
    assert_allclose(result.x, goal, atol=1e-4)
