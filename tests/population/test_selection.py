"""Each selection scheme picks with the frequencies that define it."""

import numpy as np
import pytest
from scipy.stats import chisquare

import hybridopt as ho
from hybridcore.engine.random import Random
from hybridopt.methods._selection import SELECTIONS
from support import Recorder

MERITS = np.array([3.0, -2.0, 0.0, 9.0, 1.0])
RANKS = np.array([3, 0, 1, 4, 2])
WEIGHTS = {
    "roulette": np.array([1 / 4, 3, 1, 1 / 10, 1 / 2]),
    "tournament": 2 * (5 - RANKS) - 1,
    "linear-rank": 1.5 - RANKS / 4,
    "exponential-rank": 0.9**RANKS,
    "random": np.ones(5),
}


def counts(scheme, merits):
    merits = np.array(merits, float)
    picks = SELECTIONS[scheme](len(merits)).sample(merits, Random(1), 20_000)
    return np.bincount(picks, minlength=len(merits))


def fits(observed, weights):
    return chisquare(observed, np.sum(observed) * weights / weights.sum()).pvalue > 1e-3


@pytest.mark.parametrize("scheme", SELECTIONS)
def test_frequencies(scheme):
    assert fits(counts(scheme, MERITS), WEIGHTS[scheme])


@pytest.mark.parametrize("merit", [0, np.inf, 1e300, -1e308])
def test_roulette_is_even_among_equals(merit):
    assert fits(counts("roulette", [merit] * 7), np.ones(7))


def test_roulette_passes_over_infinite_and_infeasible_members():
    assert counts("roulette", [np.inf, 5, 2e200, np.inf]).tolist() == [0, 20_000, 0, 0]


@pytest.mark.parametrize("scheme", ["best", *SELECTIONS])
def test_bats_walk_around_the_selected_bat(scheme):
    merits = iter(MERITS)
    fun = Recorder(lambda x: next(merits, np.inf))
    bats = ho.methods.Bat(population_size=5, selection=scheme, pulse_rate=0)
    ho.minimize(fun, [(0, 1e6)] * 2, method=bats, maxfev=4005, rng=1)
    distances = np.abs(np.array(fun.points)[5:, None] - fun.points[:5]).max(axis=2)
    assert 0.89 < distances.min(axis=1).max() <= 0.9  # the mean loudness
    chosen = np.bincount(distances.argmin(axis=1), minlength=5)
    assert chosen[1] == 4000 if scheme == "best" else fits(chosen, WEIGHTS[scheme])


@pytest.mark.parametrize("scheme", SELECTIONS)
def test_onlookers_visit_the_selected_source(scheme):
    merits = iter(MERITS)
    fun = Recorder(lambda x: next(merits, np.inf))
    bees = ho.methods.ABC(population_size=5, selection=scheme, move="none", scout="none")
    ho.minimize(fun, [(0, 1)], method=bees, maxiter=800, rng=1)
    sources, cycles = np.ravel(fun.points[:5]), np.reshape(fun.points[5:], (800, 10))
    assert np.all(cycles[:, :5] == sources)
    assert fits([np.sum(cycles[:, 5:] == source) for source in sources], WEIGHTS[scheme])
