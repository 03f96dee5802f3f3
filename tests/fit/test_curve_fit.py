"""ho.curve_fit, against SciPy's."""

import math

import numpy as np
import pytest
from scipy import optimize

import hybridopt as ho
from fit.decay import BOTH_KINDS, NOISE, T, Y, decay


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"p0": [3, 1, 0], "sigma": 1 + T, "absolute_sigma": True, "maxfev": 500},
        {"bounds": (0, [2.5, 9, 9]), "method": "dogbox", "jac": "3-point"},
        {"bounds": optimize.Bounds([0] * 3, 9), "loss": "soft_l1", "f_scale": 0.05},
        {"sigma": np.eye(40) + 0.1},
        {"ydata": np.where(T == 0, np.nan, Y).tolist(), "nan_policy": "omit"},
    ],
)
def test_an_easy_fit_is_scipys(keywords):
    keywords = {"f": decay, "xdata": T, "ydata": Y, "full_output": True} | keywords
    ours, theirs = ho.curve_fit(**keywords), optimize.curve_fit(**keywords)
    assert ours[0] == pytest.approx(theirs[0], rel=1e-4)
    assert ours[1] == pytest.approx(theirs[1], rel=1e-3)
    assert len(ours) == 5 and ours[2].keys() == theirs[2].keys()


@BOTH_KINDS
def test_a_bad_start_does_no_harm(compile):
    wave = compile(lambda t, a, w: a * np.sin(w * t))
    y, box = 2 * np.sin(7 * T) + 0.1 * NOISE, ([0, 0], [5, 20])
    assert optimize.curve_fit(wave, T, y, [1, 1], bounds=box)[0][1] < 5
    popt, _ = ho.curve_fit(wave, T, y, [1, 1], bounds=box)
    assert popt == pytest.approx([2, 7], abs=0.05)


def test_a_minimum_that_only_the_start_reveals_is_kept():
    def needle(t, c):
        return np.exp(-(((c - 123456.789) * 1e3) ** 2)) * t

    popt, _ = ho.curve_fit(needle, T, T / 2, 123456.7895, method="trf", diff_step=1e-11)
    assert needle(1, *popt) == pytest.approx(0.5, abs=1e-3)


def test_starts_at_which_scipy_fails_and_models_that_raise():
    assert ho.curve_fit(decay, T, Y, maxfev=2)[0] == pytest.approx([3, 0.8, 0.5], abs=0.1)
    popt, _ = ho.curve_fit(lambda t, a: math.sqrt(a) * t, T, 3 * T + 0.01 * NOISE)
    assert popt == pytest.approx([9], abs=0.05)


def test_a_formula_will_do():
    formula = ho.formula("a * exp(-k * t) + c", "a k c", data="t")
    assert ho.curve_fit(formula, T, Y)[0] == pytest.approx(ho.curve_fit(decay, T, Y)[0])


def test_errors_and_warnings_are_scipys():
    with pytest.raises(ValueError, match="infs or NaNs"):
        ho.curve_fit(decay, T, Y * np.nan)
    with pytest.raises(ZeroDivisionError):
        ho.curve_fit(lambda t, a: 1 / 0, T, Y)
    with pytest.warns(optimize.OptimizeWarning):
        ho.curve_fit(lambda t, a, unused: a * t, T, Y)
