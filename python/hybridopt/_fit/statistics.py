"""Measures of a fit's quality, as lmfit defines them, and the variance of its residuals."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hybridcore.leastsq.residuals import loss_terms
from hybridopt._fit.curve import Setup
from hybridopt._fit.data import as_parts
from hybridopt._types import FloatArray


def r_squared(y: FloatArray, fitted: FloatArray) -> float:
    """Each row, such as the imaginary parts, has its own mean. NaN in y is left out."""
    left = np.sum((y - fitted) ** 2, where=np.isfinite(y))
    spread = np.nansum((y - np.nanmean(y, axis=1, keepdims=True)) ** 2)
    return float(1 - left / spread) if spread else math.nan


def normal_criterion(rss: float, points: int) -> float:
    """-2 log L, up to a constant, for normal errors whose common scale is fitted too."""
    return points * (math.log(rss) - math.log(points)) if rss else -math.inf


def poisson_criterion(deviance: float, counts: FloatArray) -> float:
    """-2 log L. The deviance is its excess over that of a curve through every count."""
    from scipy.special import gammaln, xlogy

    return deviance - 2 * float(np.sum(xlogy(counts, counts) - counts - gammaln(counts + 1)))


def correlations(cov: FloatArray) -> FloatArray:
    stderr = np.sqrt(cov.diagonal())
    stderr = np.where((stderr > 0) & (stderr < np.inf), stderr, np.nan)
    corr: FloatArray = np.clip(cov / stderr / stderr[:, None], -1, 1)
    np.fill_diagonal(corr, stderr / stderr)
    return corr


@dataclass(frozen=True)
class Scatter:
    """Sums over the residuals, from which the size of a fit's errors follows.

    These are the formulas of the core's Uncertainty. For least squares, `pull` is the sum of
    squares and `flatness` is zero.
    """

    pull: float = 0
    flatness: float = 0

    def including(self, residuals: FloatArray, loss: str, f_scale: float) -> "Scatter":
        _, slope, curvature = loss_terms(loss, f_scale, residuals)
        pull = self.pull + np.sum((slope * residuals) ** 2)
        return Scatter(pull, self.flatness + np.sum(1 - curvature))

    def curvature(self, dof: int) -> float:
        """That of the sum of losses, as a share of that of a sum of squares."""
        return 1 - self.flatness / max(dof, 1)

    def variance(self, dof: int, absolute_sigma: bool) -> float:
        """The factor that turns the inverse of J'J into the covariance."""
        if (curvature := self.curvature(dof)) <= 0:
            return math.inf
        if absolute_sigma:
            return 1 / curvature
        return self.pull / dof / curvature**2 if dof > 0 else math.inf


def scatter_of(residuals: NDArray[Any], setup: Setup) -> Scatter:
    """From a result's residuals, which may be complex, and are NaN at points left out."""
    parts = as_parts(residuals) if np.iscomplexobj(residuals) else residuals
    function = setup.function
    return Scatter().including(parts[~np.isnan(parts)], function.residual_loss, function.f_scale)


def quantile(level: float, dof: int, absolute_sigma: bool) -> float:
    """How many standard errors either side hold this share: Student's t, unless sigma is known."""
    from scipy.special import ndtri, stdtrit

    tail = (1 - level) / 2
    return -float(ndtri(tail) if absolute_sigma else stdtrit(max(dof, 1), tail))
