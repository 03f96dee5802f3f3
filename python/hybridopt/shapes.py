"""Common peaks, steps and decays, for models.

Each is a plain NumPy function `shape(x, *parameters)`, so it is a model for `fit` as it stands.
It compiles under `jit`, and a `formula` knows it by name. A peak takes its area first, and has
lmfit's form. The sign of a peak's width makes no difference.
"""

from typing import Any

import numpy as np
from scipy import special

__all__ = [
    "damped_sine",
    "erf_step",
    "exponential",
    "exponential_gaussian",
    "gaussian",
    "hill",
    "logistic",
    "lognormal",
    "lorentzian",
    "pearson7",
    "power_law",
    "pseudo_voigt",
    "skewed_gaussian",
    "voigt",
]

_ROOT_2, _ROOT_2_PI = float(np.sqrt(2)), float(np.sqrt(2 * np.pi))
_FWHM_PER_SIGMA = float(np.sqrt(8 * np.log(2)))


def gaussian(x: Any, area: Any, center: Any, sigma: Any) -> Any:
    """A Gaussian peak, whose full width at half maximum is 2.355 sigma.

    area / (sigma sqrt(2 pi)) exp(-(x - center)^2 / (2 sigma^2))
    """
    z = np.subtract(x, center) / sigma
    return area / (_ROOT_2_PI * abs(sigma)) * np.exp(-0.5 * z**2)


def lorentzian(x: Any, area: Any, center: Any, gamma: Any) -> Any:
    """A Lorentzian peak, whose full width at half maximum is 2 gamma.

    area / (pi gamma) / (1 + (x - center)^2 / gamma^2)
    """
    z = np.subtract(x, center) / gamma
    return area / (np.pi * abs(gamma)) / (1 + z**2)


def voigt(x: Any, area: Any, center: Any, sigma: Any, gamma: Any) -> Any:
    """The convolution of a `gaussian` of width sigma with a `lorentzian` of width gamma."""
    return area * special.voigt_profile(np.subtract(x, center), abs(sigma), abs(gamma))


def pseudo_voigt(x: Any, area: Any, center: Any, fwhm: Any, fraction: Any) -> Any:
    """A `gaussian` plus a `lorentzian`, each of this full width at half maximum.

    The Lorentzian has this fraction of the area.
    """
    narrow = gaussian(x, 1 - fraction, center, fwhm / _FWHM_PER_SIGMA)
    return area * (narrow + lorentzian(x, fraction, center, fwhm / 2))


def pearson7(x: Any, area: Any, center: Any, width: Any, exponent: Any) -> Any:
    """A peak in proportion to (1 + (x - center)^2 / width^2)^-exponent, for an exponent over 1/2.

    It is a `lorentzian` at 1, and nears a `gaussian` as the exponent grows.
    """
    z = np.subtract(x, center) / width
    log_shape = -exponent * np.log1p(z**2) - special.betaln(exponent - 0.5, 0.5)
    return area / abs(width) * np.exp(log_shape)


def exponential_gaussian(x: Any, area: Any, center: Any, sigma: Any, rate: Any) -> Any:
    """The exponentially modified Gaussian: a `gaussian` convolved with rate exp(-rate x).

    Its tail lies to the right, or for a negative rate to the left.
    """
    z, k = np.sign(rate) * np.subtract(x, center) / abs(sigma), abs(rate * sigma)
    # The textbook's exp(k^2 / 2 - k z) erfc(u) is infinity times zero for a large u.
    u = (k - z) / _ROOT_2
    rise = np.exp(-0.5 * z**2) * special.erfcx(np.maximum(u, 0))
    tail = np.exp(np.minimum(k * (k / 2 - z), 0)) * special.erfc(u)
    return area * abs(rate) / 2 * np.where(u > 0, rise, tail)


def skewed_gaussian(x: Any, area: Any, center: Any, sigma: Any, skew: Any) -> Any:
    """A `gaussian` times 1 + erf(skew (x - center) / (sigma sqrt(2)))."""
    z = np.subtract(x, center) / abs(sigma)
    return gaussian(x, area, center, sigma) * special.erfc(-skew * z / _ROOT_2)


def lognormal(x: Any, area: Any, median: Any, sigma: Any) -> Any:
    """A `gaussian` in log(x) around log(median), divided by x. It is zero for x <= 0."""
    is_positive = np.greater(x, 0)
    positive = np.where(is_positive, x, 1.0)
    shape = gaussian(np.log(positive), 1, np.log(median), sigma) / positive
    return area * np.where(is_positive, shape, 0.0)


def logistic(x: Any, height: Any, center: Any, width: Any) -> Any:
    """A step up, or for a negative width down: height / (1 + exp(-(x - center) / width))."""
    return height * special.expit(np.subtract(x, center) / width)


def erf_step(x: Any, height: Any, center: Any, sigma: Any) -> Any:
    """A step up, or for a negative sigma down, whose slope is a `gaussian`."""
    return height * special.erfc(-np.subtract(x, center) / (_ROOT_2 * sigma)) / 2


def hill(x: Any, bottom: Any, top: Any, ec50: Any, slope: Any) -> Any:
    """The response to a dose x >= 0: bottom + (top - bottom) / (1 + (ec50 / x)^slope)."""
    is_zero = np.equal(x, 0)
    log_ratio = np.log(np.where(is_zero, 1.0, x)) - np.log(ec50)
    share = np.where(is_zero, (1 - np.sign(slope)) / 2, special.expit(slope * log_ratio))
    return bottom * (1 - share) + top * share


def exponential(x: Any, amplitude: Any, rate: Any) -> Any:
    """A decay: amplitude exp(-rate x)."""
    return amplitude * np.exp(-np.multiply(rate, x))


def power_law(x: Any, amplitude: Any, exponent: Any) -> Any:
    """amplitude x^exponent."""
    return amplitude * np.power(np.multiply(x, 1.0), exponent)


def damped_sine(x: Any, amplitude: Any, rate: Any, frequency: Any, phase: Any) -> Any:
    """amplitude exp(-rate x) sin(2 pi frequency x + phase)."""
    return exponential(x, amplitude, rate) * np.sin(2 * np.pi * np.multiply(frequency, x) + phase)
