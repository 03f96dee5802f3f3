"""Rank tests that stay right with ties, identical samples, infinities and few observations.

SciPy's large-sample formulas give way to exact permutation tests wherever those are cheap.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from hybridopt._types import FloatArray

MOST_PERMUTATIONS = 20_000


def holm(pvalues: ArrayLike) -> FloatArray:
    """Holm's step-down adjustment. A NaN is no test, and does not count."""
    given = np.asarray(pvalues, float)
    order = np.argsort(given)[: np.count_nonzero(~np.isnan(given))]
    adjusted = np.full(given.shape, np.nan)
    adjusted[order] = np.maximum.accumulate(given[order] * np.arange(len(order), 0, -1)).clip(0, 1)
    return adjusted


def superiority(first: FloatArray, second: FloatArray) -> float:
    """The chance that a draw from `first` is the lower, ties counting half (Vargha and Delaney)."""
    first, second = present(first), np.sort(present(second))
    if not (len(first) and len(second)):
        return math.nan
    below = second.searchsorted(first, "left").sum() + second.searchsorted(first, "right").sum()
    pairs = 2 * len(first) * len(second)
    return int(pairs - below) / pairs


def rank_sum(first: FloatArray, second: FloatArray) -> float:
    """The two-sided p of Wilcoxon's rank-sum (Mann-Whitney) test, leaving out NaN."""
    first, second = present(first), present(second)
    if not (len(first) and len(second)):
        return math.nan
    ranks = stats.rankdata(np.concatenate([first, second]))
    if np.ptp(ranks) == 0:
        return 1.0
    samples = ranks[: len(first)], ranks[len(first) :]
    if min(map(len, samples)) == 1:
        alone = min(samples, key=len)[0]
        return min(1.0, 2 * float(min(np.mean(ranks <= alone), np.mean(ranks >= alone))))
    if _has_ties(ranks) and math.comb(len(ranks), len(first)) <= MOST_PERMUTATIONS:
        return _exact(samples, lambda a, _, axis: a.sum(axis), "independent")
    return float(stats.mannwhitneyu(*samples).pvalue)


def signed_rank(differences: FloatArray) -> float:
    """The two-sided p of Wilcoxon's signed-rank test, leaving out zeros and NaN."""
    differences = present(differences)
    if not len(differences):
        return math.nan
    differences = differences[differences != 0]
    if len(differences) < 2:
        return 1.0
    ranks = stats.rankdata(np.abs(differences))
    signed = np.sign(differences) * ranks
    if _has_ties(ranks) and 2 ** len(ranks) <= MOST_PERMUTATIONS:
        return _exact((signed,), np.sum, "samples")
    method: Any = "approx" if _has_ties(ranks) or len(ranks) > 50 else "exact"
    return float(stats.wilcoxon(signed, method=method).pvalue)


def friedman(scores: FloatArray) -> tuple[FloatArray, float, float]:
    """Mean ranks, the statistic and its p, from a row of scores for each method.

    Columns with a NaN are left out.
    """
    scores = scores[:, ~np.isnan(scores).any(axis=0)]
    k, n = scores.shape
    if not n:
        return np.full(k, np.nan), math.nan, math.nan
    ranks = stats.rankdata(scores, axis=0)
    centred = ranks - (k + 1) / 2
    if not centred.any():
        return ranks.mean(axis=1), 0.0, 1.0
    # This form allows for ties, and for two methods, which SciPy's function does not take.
    statistic = float((k - 1) * np.sum(centred.sum(axis=1) ** 2) / np.sum(centred**2))
    if n == 1:
        pvalue = 1.0
    elif k == 2:
        wins, losses = (int(np.sum(row < 0)) for row in centred)
        pvalue = stats.binomtest(wins, wins + losses).pvalue
    elif math.factorial(k) ** n <= MOST_PERMUTATIONS:
        pvalue = _exact(tuple(centred), _spread_of_sums, "samples", "greater")
    else:
        pvalue = stats.chi2.sf(statistic, k - 1)
    return ranks.mean(axis=1), statistic, float(pvalue)


def describe(sample: FloatArray) -> list[float]:
    """Best, median, mean, worst and the sample standard deviation, leaving out NaN."""
    sample = present(sample)
    if not len(sample):
        return [math.nan] * 5
    std = math.nan
    if len(sample) > 1 and np.isfinite(sample).all():
        # Scaled, as the squares of values like 1e-200 underflow.
        scale = np.ldexp(1.0, np.frexp(np.abs(sample).max())[1] - 1)
        std = float(np.std(sample / scale - sample[0] / scale, ddof=1) * scale)
    return [float(sample.min()), median(sample), mean(sample), float(sample.max()), std]


def mean(sample: FloatArray) -> float:
    sample = present(sample)
    with np.errstate(all="ignore"):
        return float(sample.mean()) if len(sample) else math.nan


def median(sample: FloatArray) -> float:
    sample = present(sample)
    with np.errstate(all="ignore"):
        return float(np.median(sample)) if len(sample) else math.nan


def present(sample: FloatArray) -> FloatArray:
    return np.compress(~np.isnan(sample), sample)


def _has_ties(ranks: FloatArray) -> bool:
    return len(np.unique(ranks)) < len(ranks)


def _spread_of_sums(*rows: FloatArray, axis: int) -> Any:
    return sum(row.sum(axis) ** 2 for row in rows)


def _exact(samples: Any, statistic: Any, kind: Any, alternative: Any = "two-sided") -> float:
    test = stats.permutation_test(
        samples,
        statistic,
        permutation_type=kind,
        vectorized=True,
        n_resamples=MOST_PERMUTATIONS,
        alternative=alternative,
    )
    return float(test.pvalue)
