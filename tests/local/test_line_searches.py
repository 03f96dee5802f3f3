"""Each line search against the conditions that define it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hybridopt as ho
from hybridopt.methods import CG, Armijo, StrongWolfe, WeakWolfe
from support import Recorder, rosenbrock, rosenbrock_gradient


def first_step(search, x0):
    """The slopes along the first step at its two ends, and the change in f."""
    jac = Recorder(rosenbrock_gradient)
    ho.minimize(rosenbrock, x0=x0, jac=jac, method=CG(line_search=search), maxiter=1)
    x1 = jac.points[-1]
    step = x1 - x0
    return jac.values[0] @ step, jac.values[-1] @ step, rosenbrock(x1) - rosenbrock(x0)


starts = st.integers(0, 2**32).map(lambda seed: np.random.default_rng(seed).uniform(-3, 3, 4))


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(starts, st.sampled_from([0.01, 0.1, 0.9]), st.sampled_from([WeakWolfe, StrongWolfe]))
def test_wolfe_conditions(x0, curvature, kind):
    before, after, change = first_step(kind(curvature=curvature), x0)
    assert change <= 1e-3 * before < 0
    assert after >= curvature * before
    assert kind is WeakWolfe or after <= -curvature * before


def test_armijo_takes_the_first_step_that_decreases_enough():
    x0, fun = np.array([-1.2, 1.0]), Recorder(rosenbrock)
    search = Armijo(initial_step=2, shrink=0.618, sufficient_decrease=0.8)
    ho.minimize(fun, x0=x0, jac=rosenbrock_gradient, method=CG(line_search=search), maxiter=1)
    g, steps = rosenbrock_gradient(x0), 2 * 0.618 ** np.arange(fun.calls - 1)
    assert np.array(fun.points[1:]) == pytest.approx(x0 - np.outer(steps, g))
    enough = np.array(fun.values[1:]) - fun.values[0] <= -0.8 * steps * (g @ g)
    assert enough.tolist() == [False] * (len(steps) - 1) + [True]


@pytest.mark.parametrize("line_search", ["strong-wolfe", "weak-wolfe", "armijo"])
@pytest.mark.parametrize("method", ["cg", "lbfgs"])
def test_a_step_into_nan_is_shortened(method, line_search):
    fun = Recorder(lambda x: x[0] - np.log(x[0]) if x[0] > 0 else np.nan)
    result = ho.minimize(fun, [(-1, 10)], x0=8, method=method, options={"line_search": line_search})
    assert result.success
    assert result.x == pytest.approx([1], abs=1e-6)
    assert np.isfinite(fun.points).all()


def test_contradictory_wolfe_constants_are_refused():
    with pytest.raises(ValueError, match="must be above sufficient_decrease"):
        ho.minimize(
            rosenbrock, x0=[0, 0], method=CG(line_search=WeakWolfe(sufficient_decrease=0.5))
        )
