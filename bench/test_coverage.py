"""How often 95% intervals and bands hold the truth, over simulated experiments."""

from collections import Counter

import numpy as np
import pytest

import hybridopt as ho

RUNS = 300
T = np.linspace(0, 6, 20)
TRUTH = np.array([6, 0.7, 0.5])
BOX = [(0, 100), (0, 20), (-20, 20)]
# Three standard deviations of a share of 95% in so many runs.
MARGIN = 300 * np.sqrt(0.95 * 0.05 / RUNS)


@ho.jit
def decay(t, a, k, c):
    return a * np.exp(-k * t) + c


NOISES = {
    "normal": (lambda random, mean: random.normal(mean, 0.6), "linear"),
    "counts": (lambda random, mean: random.poisson(mean), "poisson"),
}


def require_coverage(race, what, hits, may_exceed=False):
    share = 100 * hits / RUNS
    race.require(f"coverage, {what}: %", share, at_least=95 - MARGIN)
    assert may_exceed or share <= 95 + MARGIN


@pytest.mark.parametrize("noise", NOISES)
def test_one_curve(race, noise):
    (measure, loss), random, hits = NOISES[noise], np.random.default_rng(0), Counter()
    mean = decay(T, *TRUTH)

    def experiments():
        for run in range(RUNS):
            fit = ho.fit(decay, T, measure(random, mean), BOX, loss=loss, rng=run)
            ranges = {
                "interval of k": (TRUTH[1], fit.interval()["k"]),
                "band": (mean[5], fit.band(T[5])),
                "prediction": (measure(random, mean[5]), fit.band(T[5], prediction=True)),
            }
            hits.update(name for name, (true, (low, high)) in ranges.items() if low <= true <= high)

    race({"experiments": experiments}, rounds=1)
    for name in ("interval of k", "band", "prediction"):
        # A range of whole counts cannot hold just 95%.
        is_discrete = (noise, name) == ("counts", "prediction")
        require_coverage(race, f"{noise}, {name}", hits[name], may_exceed=is_discrete)


def test_shared_parameters(race):
    random, hits = np.random.default_rng(0), np.zeros(3)
    mean = np.array([decay(T, a, *TRUTH[1:]) for a in (6, 3, 9, 4)])

    def experiments():
        for run in range(RUNS):
            y, effort = random.normal(mean, 0.3), {"effort": 0.25}
            fits = ho.fit_batch(decay, T, y, BOX, shared=["k"], options=effort, rng=run)
            # Student's t at 71 degrees of freedom.
            hits[:] += abs(fits.x[0] - TRUTH) <= 1.994 * fits.stderr[0]

    race({"experiments": experiments}, rounds=1)
    require_coverage(race, "shared k", hits[1])
    require_coverage(race, "a curve's own c, beside a shared k", hits[2])
