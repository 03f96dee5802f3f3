"""An easy fit that many tests share, and SciPy's answer to it."""

import numpy as np
import pytest
from scipy.optimize import curve_fit

import hybridopt as ho

BOTH_KINDS = pytest.mark.parametrize("compile", [lambda f: f, ho.jit], ids=["Python", "compiled"])
TIGHT = dict.fromkeys(("ftol", "xtol", "gtol"), 1e-15)


def decay(t, a, k, c):
    return a * np.exp(-k * t) + c


T = np.linspace(0, 5, 40)
NOISE = np.random.default_rng(0).normal(size=T.size)
Y = decay(T, 3, 0.8, 0.5) + 0.05 * NOISE
BOX = [(0, 10), (0, 10), (-5, 5)]


def scipy_fit(t=T, y=Y, model=decay, start=(3, 0.8, 0.5), **keywords):
    return curve_fit(model, t, y, start, method="trf", jac="3-point", **TIGHT, **keywords)


def agrees(result, x, cov):
    return (
        result.success
        and np.allclose(result.x, x, rtol=1e-7, atol=0)
        and np.allclose(result.cov, cov, rtol=1e-5, atol=0)
    )
