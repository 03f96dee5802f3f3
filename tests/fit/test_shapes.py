"""ho.shapes, against lmfit's, and as compiled functions."""

import inspect

import numpy as np
import pytest

import hybridopt as ho
from hybridopt import shapes

X = np.linspace(0, 10, 41)
# Our parameters; then lmfit's name and parameters for the same curve.
CASES = {
    "gaussian": ((3, 4, 0.7), "gaussian", (3, 4, 0.7)),
    "lorentzian": ((3, 4, 0.7), "lorentzian", (3, 4, 0.7)),
    "voigt": ((3, 4, 0.7, 0.4), "voigt", (3, 4, 0.7, 0.4)),
    "pseudo_voigt": ((3, 4, 1.4, 0.3), "pvoigt", (3, 4, 0.7, 0.3)),
    "pearson7": ((3, 4, 0.7, 2.5), "pearson7", (3, 4, 0.7, 2.5)),
    "exponential_gaussian": ((3, 4, 0.7, 1.5), "expgaussian", (3, 4, 0.7, 1.5)),
    "skewed_gaussian": ((3, 4, 0.7, 2), "skewed_gaussian", (3, 4, 0.7, 2)),
    "lognormal": ((3, 4, 0.7), "lognormal", (3, np.log(4), 0.7)),
    "logistic": ((3, 4, 0.7), "logistic", (3, 4, 0.7)),
    "erf_step": ((3, 4, 0.7), "step", (3, 4, 0.7 * np.sqrt(2), "erf")),
    "exponential": ((3, 0.5), "exponential", (3, 2)),
    "power_law": ((3, 1.5), "powerlaw", (3, 1.5)),
    "damped_sine": ((3, 0.5, 0.7, 1), "expsine", (3, 1.4 * np.pi, 1, 0.5)),
    "hill": ((1, 5, 3, 2), None, None),
}


@pytest.mark.parametrize("name", [name for name in shapes.__all__ if name != "hill"])
def test_they_are_lmfits(name):
    ours, other, theirs = CASES[name]
    right = getattr(pytest.importorskip("lmfit.lineshapes"), other)(X, *theirs)
    assert getattr(shapes, name)(X.tolist(), *ours) == pytest.approx(right, abs=1e-12)


@pytest.mark.parametrize("name", shapes.__all__)
def test_a_formula_knows_them_and_their_slopes(name):
    shape, values = getattr(shapes, name), np.array(CASES[name][0], float)
    names = list(inspect.signature(shape).parameters)
    formula = ho.formula(f"{name}({', '.join(names)})", names[1:], data="x")
    assert formula(values, X) == pytest.approx(shape(X, *values))
    assert ho.jit(shape)(X, *values) == pytest.approx(shape(X, *values))
    steps = 1e-6 * np.eye(len(values))
    slopes = [(shape(X, *(values + h)) - shape(X, *(values - h))) / 2e-6 for h in steps]
    assert pytest.approx(np.array(slopes), abs=1e-6) == formula.grad(values, X).T


def test_the_hill_curve_starts_at_its_end():
    assert shapes.hill([0, 3, 6], 1, 5, 3, 2) == pytest.approx([1, 3, 4.2])
    assert shapes.hill(0, 1, 5, 3, -2) == 5


@pytest.mark.parametrize("rate", [1e5, -1e5])
def test_a_short_tail_leaves_a_gaussian(rate):
    x = np.array([-1e4, -1, 0, 1, 1e4])
    right = shapes.gaussian(x, 1, 1 / rate, 1)
    assert shapes.exponential_gaussian(x, 1, 0, 1, rate) == pytest.approx(right)


def test_their_names_remain_free_for_variables():
    assert ho.formula("hill * gaussian(0, 1, 0, voigt)", "hill voigt")([2, 1]) == pytest.approx(
        2 / np.sqrt(2 * np.pi)
    )
