from itertools import combinations, permutations, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from hybridopt._study import statistics

QUICK = settings(derandomize=True, max_examples=30, deadline=None)
TIED = st.lists(st.sampled_from([0.0, 1.0, 2.0, np.inf]), min_size=1, max_size=5).map(np.array)


def two_sided(null, observed):
    null = np.array(null)
    return min(1, 2 * min(np.mean(null <= observed), np.mean(null >= observed)))


@QUICK
@given(TIED, TIED)
def test_rank_sum_with_ties_is_that_of_all_splits(first, second):
    ranks = stats.rankdata([*first, *second])
    expected = two_sided(list(map(sum, combinations(ranks, len(first)))), sum(ranks[: len(first)]))
    assert statistics.rank_sum(np.append(first, np.nan), second) == pytest.approx(expected)
    wins = np.mean([(a < b) + (a == b) / 2 for a, b in product(first, second)])
    assert statistics.superiority(first, second) == pytest.approx(wins)


@QUICK
@given(st.lists(st.integers(-3, 3), min_size=1, max_size=8))
def test_signed_rank_with_ties_is_that_of_all_signs(differences):
    kept = np.array([d for d in differences if d])
    ranks = stats.rankdata(abs(kept))
    null = [np.dot(signs, ranks) for signs in product((-1, 1), repeat=len(kept))]
    expected = two_sided(null, np.dot(np.sign(kept), ranks))
    assert statistics.signed_rank(np.array(differences, float)) == pytest.approx(expected)


@pytest.mark.parametrize("shape", [(2, 5), (3, 1), (3, 3), (4, 2)])
def test_friedman_with_few_problems_is_that_of_all_orders(shape):
    scores = np.random.default_rng(3).integers(0, 3, shape) + np.arange(shape[0])[:, None] * 1.0
    ranks = stats.rankdata(scores, axis=0)
    null = [np.sum(np.sum(each, axis=0) ** 2) for each in product(*map(permutations, ranks.T))]
    expected = np.mean(np.array(null) >= np.sum(ranks.sum(axis=1) ** 2))
    assert statistics.friedman(scores)[2] == pytest.approx(expected)


def test_large_samples_agree_with_scipy():
    a, b, c, d = scores = (
        np.random.default_rng(0).normal([[0], [0.5], [0], [1]], 1, (4, 31)).round(1)
    )
    assert statistics.rank_sum(a, b) == pytest.approx(stats.mannwhitneyu(a, b).pvalue)
    assert statistics.signed_rank(a - b) == pytest.approx(stats.wilcoxon(a - b, method="approx")[1])
    with_gap = np.column_stack([scores, [1, np.nan, 2, 3]])
    assert statistics.friedman(with_gap)[1:] == pytest.approx(stats.friedmanchisquare(a, b, c, d))


def test_identical_samples_differ_in_nothing():
    same = np.full(31, 0.1)
    assert statistics.rank_sum(same, same) == statistics.signed_rank(same - same) == 1
    assert statistics.friedman(np.ones((3, 20)))[1:] == (0, 1)
    assert statistics.describe(same)[4] == 0


def test_no_observations_give_nan():
    none = np.array([np.nan])
    found = statistics.rank_sum(none, np.ones(3)), statistics.signed_rank(none)
    assert np.isnan([*found, *statistics.describe(none), statistics.friedman(none[None])[2]]).all()


def test_holm():
    adjusted = statistics.holm([0.04, np.nan, 0.01, 0.03, 0.6, 0.005])
    assert adjusted == pytest.approx([0.09, np.nan, 0.04, 0.09, 0.6, 0.025], nan_ok=True)
    assert statistics.holm([0.9, 0.8]).tolist() == [1, 1]


@pytest.mark.parametrize("scale", [1, 1e-250, 1e250])
def test_the_spread_at_any_scale(scale):
    found = np.array(statistics.describe(np.array([1, 2, 6]) * float(scale))) / scale
    assert found == pytest.approx([1, 2, 3, 6, 7**0.5])


def test_the_spread_of_one_run_or_a_lost_one_is_unknown():
    assert statistics.describe(np.array([2.0])) == pytest.approx([2, 2, 2, 2, np.nan], nan_ok=True)
    found = statistics.describe(np.array([1, 2, np.inf]))
    assert found == pytest.approx([1, 2, np.inf, np.inf, np.nan], nan_ok=True)
