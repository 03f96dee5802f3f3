"""Measures of a fit's quality, as lmfit defines them, and the variance of its residuals."""

import math

import numpy as np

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
