"""Rank tests that stay right with ties, identical samples, infinities and few observations.

With few observations and ties, SciPy's large-sample formulas mislead and its permutation tests
take seconds, so there the exact distribution is counted.
"""

import math
from itertools import permutations
from typing import Any

import numpy as np
import scipy  # scipy.stats then loads on first use, so workers never import it
from numpy.typing import ArrayLike

from hybridopt._types import FloatArray

MOST_EXACT_RANKS = 20
MOST_PERMUTATIONS = 20_000


def holm(pvalues: ArrayLike) -> FloatArray:
    """Holm's step-down adjustment. A NaN is no test, and does not count."""
    given = np.asarray(pvalues, float)
    order = np.argsort(given)[: np.count_nonzero(~np.isnan(given))]
    adjusted = np.full(given.shape, np.nan)
    adjusted[order] = np.maximum.accumulate(given[order] * np.arange(len(order), 0, -1)).clip(0, 1)
    return adjusted


def joint_ranks(evaluations: FloatArray, values: FloatArray) -> FloatArray:
    """Runs in order: those with finite `evaluations` by these, then the rest by `values`."""
    behind = scipy.stats.rankdata(values, nan_policy="omit").reshape(values.shape)
    keys = np.where(np.isinf(evaluations), behind, -1 / evaluations)
    return scipy.stats.rankdata(keys, nan_policy="omit").reshape(values.shape)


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
    ranks = scipy.stats.rankdata(np.concatenate([first, second]))
    if np.ptp(ranks) == 0:
        return 1.0
    samples = ranks[: len(first)], ranks[len(first) :]
    if _has_ties(ranks) and len(ranks) <= MOST_EXACT_RANKS:
        return _two_sided(_subset_sums(ranks)[len(first)], samples[0].sum())
    return float(scipy.stats.mannwhitneyu(*samples).pvalue)


def signed_rank(differences: FloatArray) -> float:
    """The two-sided p of Wilcoxon's signed-rank test, leaving out zeros and NaN."""
    differences = present(differences)
    if not len(differences):
        return math.nan
    differences = differences[differences != 0]
    if len(differences) < 2:
        return 1.0
    ranks = scipy.stats.rankdata(np.abs(differences))
    signed = np.sign(differences) * ranks
    if _has_ties(ranks) and len(ranks) <= MOST_EXACT_RANKS:
        return _two_sided(_subset_sums(ranks).sum(axis=0), ranks[differences > 0].sum())
    method: Any = "approx" if _has_ties(ranks) or len(ranks) > 50 else "exact"
    return float(scipy.stats.wilcoxon(signed, method=method).pvalue)


def lead(differences: FloatArray) -> float:
    """The sum of the signed ranks, which tells the side that a significant test favours."""
    differences = np.compress(differences != 0, differences)
    return float(np.sum(np.sign(differences) * scipy.stats.rankdata(np.abs(differences))))


def friedman(scores: FloatArray) -> tuple[FloatArray, float, float]:
    """Mean ranks, the statistic and its p, from a row of scores for each method.

    Columns with a NaN are left out.
    """
    scores = scores[:, ~np.isnan(scores).any(axis=0)]
    k, n = scores.shape
    if not n:
        return np.full(k, np.nan), math.nan, math.nan
    ranks = scipy.stats.rankdata(scores, axis=0)
    centred = ranks - (k + 1) / 2
    if not centred.any():
        return ranks.mean(axis=1), 0.0, 1.0
    # This form allows for ties, and for two methods, which SciPy's function does not take.
    statistic = float((k - 1) * np.sum(centred.sum(axis=1) ** 2) / np.sum(centred**2))
    if n == 1:
        pvalue = 1.0
    elif k == 2:
        wins, losses = (int(np.sum(row < 0)) for row in centred)
        pvalue = scipy.stats.binomtest(wins, wins + losses).pvalue
    elif math.factorial(k) ** (n - 1) <= MOST_PERMUTATIONS:
        pvalue = _exact_friedman(centred)
    else:
        pvalue = scipy.stats.chi2.sf(statistic, k - 1)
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


def _subset_sums(ranks: FloatArray) -> FloatArray:
    """How many subsets have each size (row) and twice each sum (column)."""
    doubled = np.rint(2 * ranks).astype(int)
    counts = np.zeros((len(ranks) + 1, doubled.sum() + 1))
    counts[0, 0] = 1
    for rank in doubled:
        counts[1:, rank:] += counts[:-1, :-rank].copy()
    return counts


def _two_sided(counts: FloatArray, observed: float) -> float:
    at = round(2 * observed)
    return min(1.0, float(2 * min(counts[: at + 1].sum(), counts[at:].sum()) / counts.sum()))


def _exact_friedman(centred: FloatArray) -> float:
    """The p from all orders of each problem's ranks; by symmetry, the first one's stay fixed."""
    sums = centred[None, :, 0]
    for column in centred.T[1:]:
        sums = (sums[:, None] + np.array(list(permutations(column)))).reshape(-1, len(column))
    return float(np.mean(np.sum(sums**2, axis=1) >= np.sum(centred.sum(axis=1) ** 2)))
