"""loss="poisson"."""

import numpy as np
import pytest
from scipy import optimize, stats

import hybridopt as ho
from fit.decay import BOTH_KINDS

T = np.linspace(0, 12, 300)
BOX = [(0, 100), (0, 5), (0, 10)]


def decay(t, a, k, b):
    return a * np.exp(-k * t) + b


def counts(*truth, seed=0):
    return np.random.default_rng(seed).poisson(decay(T, *truth))


def cost(y, mean):
    return -2 * stats.poisson.logpmf(y, mean).sum()


@BOTH_KINDS
@pytest.mark.parametrize("truth", [(6, 0.45, 0.4), (90, 2, 9)])
def test_the_likelihood_is_maximal_and_the_errors_are_fishers(compile, truth):
    y = counts(*truth)
    fit = ho.fit(compile(decay), T, y, BOX, loss="poisson", rng=0)
    right = optimize.minimize(
        lambda p: cost(y, decay(T, *p)), truth, method="Nelder-Mead", tol=1e-10
    )
    assert fit.success and fit.x == pytest.approx(right.x, rel=1e-5)
    a, k, _ = fit.x
    slopes = np.array([np.exp(-k * T), -a * T * np.exp(-k * T), np.ones(T.size)])
    assert fit.cov == pytest.approx(np.linalg.inv(slopes / fit.predict() @ slopes.T), rel=1e-4)
    assert fit.deviance == pytest.approx(right.fun - cost(y, y))
    assert fit.aic == pytest.approx(right.fun + 6)


@pytest.mark.parametrize("level", [0.02, 3, 1e12])
def test_a_constant_is_the_mean(level):
    y = np.random.default_rng(1).poisson(level, T.size).astype(float)
    y[5] = np.nan
    fit = ho.fit(ho.jit(lambda t, c: c), T, y, [(0, 1e13)], loss="poisson", nan_policy="omit")
    assert fit.x[0] == pytest.approx(np.nanmean(y), rel=1e-6)
    assert fit.stderr[0] == pytest.approx(np.sqrt(np.nanmean(y) / 299), rel=1e-5)


@BOTH_KINDS
@pytest.mark.parametrize("seed", range(4))
def test_an_open_background_does_not_make_the_mean_negative(compile, seed):
    y = counts(20, 1.5, 0, seed=seed)
    fit = ho.fit(compile(decay), T, y, {"a": (0, 100), "k": (0, 5)}, loss="poisson", rng=0)

    def touching(p):  # the mean is zero at the last point
        return cost(y, np.maximum(decay(T, *p, 0) - decay(T[-1], *p, 0), 0))

    edge = optimize.minimize(touching, [20, 1.5], method="Nelder-Mead", tol=1e-9)
    assert fit.success and fit.predict().min() > -1e-6
    assert fit.deviance < edge.fun - cost(y, y) + 1e-4


def test_no_counts_at_all_leave_the_error_of_one_count():
    fit = ho.fit(ho.jit(lambda t, c: c), T, np.zeros(T.size), [(0, 9)], loss="poisson", rng=0)
    assert fit.stderr[0] == pytest.approx(1 / T.size, rel=0.01)


def test_a_batch_agrees_with_single_fits_and_flags_negative_counts():
    y = np.array([counts(6, 0.45, 0.4, seed=seed) for seed in range(3)])
    y[2, 7] = -1
    batch = ho.fit_batch(ho.jit(decay), T, y, BOX, loss="poisson", rng=0)
    single = ho.fit(decay, T, y[1], BOX, loss="poisson", rng=0)
    assert batch.x[1] == pytest.approx(single.x, rel=1e-5)
    assert batch.stderr[1] == pytest.approx(single.stderr, rel=1e-4)
    assert batch.deviance[1] == pytest.approx(single.deviance)
    assert batch.message[2] == "The item has a negative count."


def test_what_cannot_be_counts_is_refused():
    y = counts(6, 0.45, 0.4)
    with pytest.raises(ValueError, match=r"ydata is -1.0 at point \d+; loss='poisson'"):
        ho.fit(decay, T, y - 1, BOX, loss="poisson")
    with pytest.raises(ValueError, match="sigma cannot be given"):
        ho.fit_batch(decay, T, [y], BOX, loss="poisson", sigma=2)
    with pytest.raises(TypeError, match="complex"):
        ho.fit(decay, T, y + 1j, BOX, loss="poisson")
