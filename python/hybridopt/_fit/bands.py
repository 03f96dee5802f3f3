"""Confidence and prediction bands, from the curve's slopes and the parameters' covariance."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from hybridopt._fit.curve import Curve
from hybridopt._fit.data import Data, as_parts
from hybridopt._fit.slopes import values_and_slopes
from hybridopt._fit.statistics import quantile, scatter_of
from hybridopt._types import FloatArray

if TYPE_CHECKING:
    from hybridopt._fit.result import FitResult


def band(
    fit: "FitResult", curve: Curve, xdata: Any, level: float, prediction: bool
) -> tuple[NDArray[Any], NDArray[Any]]:
    setup, data, points = curve.require_setup(), curve.data, curve.points(xdata)

    def in_parts(parameters: FloatArray) -> FloatArray:
        values = curve.values(points, parameters)
        return as_parts(values) if data.is_complex else values

    # An integer, or a parameter that only places a jump, is taken as known.
    varies = fit.stderr > 0
    if not varies.any() and np.isnan(fit.stderr).any():
        varies = np.isnan(fit.stderr)  # the run ended before it had errors
    lower, upper = (
        np.where(varies, side, fit.x) for side in (setup.space.lower, setup.space.upper)
    )
    middle = in_parts(fit.x)
    _, slopes = values_and_slopes(lambda x: in_parts(x).ravel(), fit.x, lower, upper)
    variance = _propagated(slopes[:, varies], fit.cov[np.ix_(varies, varies)]).reshape(middle.shape)
    if prediction and setup.function.poisson:
        return _range_of_counts(middle, variance, level)
    if prediction:
        scale = scatter_of(fit.residuals, setup).variance(fit.dof, setup.absolute_sigma)
        variance = variance + scale * _sigma_at(points, data) ** 2
    half_width = quantile(level, fit.dof, setup.absolute_sigma) * np.sqrt(variance)
    low, high = middle - half_width, middle + half_width
    if setup.function.poisson:
        low = np.maximum(low, 0)
    return data.as_given(low), data.as_given(high)


def _propagated(slopes: FloatArray, cov: FloatArray) -> FloatArray:
    """The diagonal of J cov J'. It is infinite where a parameter with such an error has a say."""
    known = ~np.isinf(cov.diagonal())
    variance = np.sum(slopes[:, known] @ cov[np.ix_(known, known)] * slopes[:, known], axis=1)
    return np.where(slopes[:, ~known].any(axis=1), np.inf, np.maximum(variance, 0))


def _range_of_counts(
    mean: FloatArray, variance: FloatArray, level: float
) -> tuple[FloatArray, FloatArray]:
    """A count whose mean is uncertain, like a gamma variable, is negative binomial."""
    from scipy.stats import nbinom

    mean = np.maximum(mean, 1e-100)
    excess = np.maximum(variance / mean, 1e-9)
    with np.errstate(all="ignore"):
        low, high = nbinom.interval(level, mean / excess, 1 / (1 + excess))
    return np.where(np.isinf(variance), 0, low), np.where(np.isinf(variance), np.inf, high)


def _sigma_at(points: Any, data: Data) -> Any:
    """That of a new measurement. Between the fit's own points it is interpolated."""
    sigma, used = data.deviations(), np.isfinite(data.y)
    if sigma is None:
        return 1.0
    if points is data.x or (isinstance(points, np.ndarray) and np.array_equal(points, data.x)):
        return sigma
    if np.ptp(sigma[used]) == 0:
        return sigma[used][0]
    if not (isinstance(data.x, np.ndarray) and data.x.shape == data.shape == (data.x.size,)):
        raise ValueError(
            "a prediction band needs the sigma of each new point, which can be interpolated along "
            "one predictor only; leave xdata out, for the band at the fit's own points"
        )
    kept = np.flatnonzero(np.atleast_2d(used)[0])
    order = kept[data.x[kept].argsort()]
    parts = [np.interp(points, data.x[order], part[order]) for part in np.atleast_2d(sigma)]
    return np.array(parts) if data.is_complex else parts[0]
