"""Search directions against their formulas, read off the points that a run evaluates."""

from itertools import pairwise

import numpy as np
import pytest

import hybridopt as ho
from hybridopt.methods import CG, LBFGS, StrongWolfe
from support import Recorder, rosenbrock, rosenbrock_gradient

WEIGHTS = np.array([1.0, 2.0, 3.5, 5.0])
X0 = np.array([1.0, -0.8, 0.6, 0.9])


def bowl(x):
    return WEIGHTS @ x**2 + np.sum(x**4)


def bowl_gradient(x):
    return 2 * WEIGHTS * x + 4 * x**3


def walk(method, fun=bowl, jac=bowl_gradient, x0=X0, steps=2):
    iterates = [x0]
    ho.minimize(
        fun, x0=x0, jac=jac, method=method, maxiter=steps, callback=lambda r: iterates.append(r.x)
    )
    return iterates


def unit(vector):
    return vector / np.linalg.norm(vector)


def second_direction(rule, x0, x1):
    g, h = bowl_gradient(x0), bowl_gradient(x1)
    d, s, y = -g, x1 - x0, h - g
    alpha = np.linalg.norm(s) / np.linalg.norm(d)
    theta = s @ s / (s @ y) if rule == "ss" else 1
    beta = {
        "hs": h @ y / (d @ y),
        "fr": h @ h / (g @ g),
        "pr": h @ y / (g @ g),
        "pr+": max(0, h @ y / (g @ g)),
        "cd": -h @ h / (d @ g),
        "ls": -h @ y / (d @ g),
        "dy": h @ h / (d @ y),
        "ab1": y @ y / (g @ g),
        "ab2": -y @ y / (d @ g),
        "ab3": y @ y / (d @ y),
        "ss": alpha * (theta * y - s) @ h / (s @ y),
        "new-spectral": alpha * (alpha * s @ h / (g @ s) + y @ h / (s @ y)),
        "mcg": (1 - y @ s / (2 * (bowl(x0) - bowl(x1) + h @ s))) * h @ y / (g @ g),
        "hz": (y - 2 * d * (y @ y) / (d @ y)) @ h / (d @ y),
        "steepest": 0,
    }[rule]
    return -theta * h + beta * d


RULES = "hs fr pr pr+ cd ls dy ab1 ab2 ab3 ss new-spectral mcg hz steepest".split()  # noqa: SIM905


@pytest.mark.parametrize("rule", RULES)
def test_each_beta_follows_its_formula(rule):
    # Far from an exact line search, under which many of the rules coincide.
    x0, x1, x2 = walk(CG(beta=rule, line_search=ho.methods.Armijo(initial_step=0.06)))
    assert unit(x2 - x1) == pytest.approx(unit(second_direction(rule, x0, x1)), abs=1e-10)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("line_search", ["strong-wolfe", "weak-wolfe", "armijo"])
def test_each_rule_converges_with_each_line_search(rule, line_search):
    result = ho.minimize(
        bowl, x0=X0, jac=bowl_gradient, method=CG(beta=rule, line_search=line_search, gtol=1e-8)
    )
    assert result.success
    assert np.abs(bowl_gradient(result.x)).max() <= 1e-8


@pytest.mark.parametrize("rule", ["hs", "fr", "pr", "cd", "ls", "dy", "ss", "hz", None])
def test_a_quadratic_ends_in_n_steps(rule):
    exact = StrongWolfe(sufficient_decrease=1e-12, curvature=1e-9)
    method = CG(beta=rule, line_search=exact) if rule else LBFGS(line_search=exact)
    *_, before, last = walk(method, lambda x: WEIGHTS @ x**2, lambda x: 2 * WEIGHTS * x, steps=4)
    assert np.abs(last).max() < 1e-9 < 1e-3 < np.abs(before).max()


def restarts(method):
    """For each step after the first: whether it was the steepest one, and Powell's ratio."""
    x = walk(method, rosenbrock, rosenbrock_gradient, np.array([-1.2, 1, -0.5, 0.3, 2]), 12)
    g = [rosenbrock_gradient(point) for point in x]
    steepest = [
        np.allclose(unit(b - a), -unit(h)) for (a, b), h in zip(pairwise(x), g, strict=False)
    ]
    return steepest[1:], [abs(new @ old) / (new @ new) for old, new in pairwise(g[:-1])]


def test_powell_restarts_when_gradients_are_far_from_orthogonal():
    steepest, ratios = restarts(CG(beta="fr"))
    assert steepest == [ratio >= 0.2 for ratio in ratios]
    assert any(steepest) and not all(steepest)


def test_periodic_restarts():
    steepest, _ = restarts(CG(beta="fr", powell_restart=False, restart_every=3))
    assert steepest == [k % 3 == 0 for k in range(1, 12)]


def test_a_direction_that_is_not_downhill_is_replaced():
    # The first step overshoots the minimum, so that Polak-Ribiere's direction points uphill.
    search = ho.methods.Armijo(initial_step=0.9, sufficient_decrease=1e-4)
    fun = Recorder(lambda x: x @ x)
    ho.minimize(
        fun, x0=[1], jac=lambda x: 2 * x, method=CG(beta="pr", line_search=search), maxiter=2
    )
    assert np.ravel(fun.points) == pytest.approx([1, -0.8, 0.64])


def test_lbfgs_is_the_bfgs_update_of_a_scaled_identity():
    x = walk(LBFGS(), steps=3)
    g = [bowl_gradient(point) for point in x]
    pairs = [(x[k + 1] - x[k], g[k + 1] - g[k]) for k in range(2)]
    inverse = np.eye(4) * (pairs[1][0] @ pairs[1][1]) / (pairs[1][1] @ pairs[1][1])
    for s, y in pairs:
        shear = np.eye(4) - np.outer(s, y) / (s @ y)
        inverse = shear @ inverse @ shear.T + np.outer(s, s) / (s @ y)
    assert unit(x[3] - x[2]) == pytest.approx(unit(-inverse @ g[2]), abs=1e-10)
