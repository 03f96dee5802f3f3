"""Profile intervals and bands. bench/test_coverage.py has how often they hold the truth."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

import hybridopt as ho
from fit.decay import BOTH_KINDS, BOX, NOISE, T, Y, decay


def line(t, a, b):
    return a + b * t


@BOTH_KINDS
def test_they_are_lmfits(compile):
    lmfit = pytest.importorskip("lmfit")
    y = Y + 0.3 * NOISE
    fit = pickle.loads(pickle.dumps(ho.fit(compile(decay), T, y, BOX, rng=0)))
    right = lmfit.Model(decay).fit(y, t=T, **fit.params)
    intervals = fit.interval(0.9)
    for name, (low, _, high) in right.conf_interval(sigmas=[0.9]).items():
        assert intervals[name] == pytest.approx((low[1], high[1]), rel=1e-3)
    confidence = right.eval_uncertainty(sigma=0.9, dscale=1e-4)
    assert fit.band(T, 0.9)[1] - fit.predict() == pytest.approx(confidence, rel=1e-3)
    high = fit.band(T, 0.9, prediction=True)[1]
    assert high - fit.predict() == pytest.approx(right.dely_predicted, rel=1e-3)


@pytest.mark.parametrize(
    ("y", "keywords", "quantile", "tolerance"),
    [
        (NOISE, {}, stats.t.ppf(0.975, 38), 1e-5),
        (NOISE, {"sigma": 1 + T, "absolute_sigma": True}, stats.norm.ppf(0.975), 1e-5),
        (NOISE, {"sigma": np.eye(40) + 1}, stats.t.ppf(0.975, 38), 1e-5),
        (NOISE + 1j * NOISE[::-1], {}, stats.t.ppf(0.975, 78), 1e-5),
        (NOISE + 30 * (T[9] == T), {"loss": "huber", "f_scale": 2}, stats.t.ppf(0.975, 38), 0.1),
    ],
)
def test_for_a_line_they_follow_from_the_errors(y, keywords, quantile, tolerance):
    fit = ho.fit(lambda t, a, b: line(t, a, b), T, y, [(-9, 9)] * 2, **keywords, rng=0)
    reach = quantile * fit.stderr[0] * np.array([-1, 1])
    assert fit.interval()["a"] - fit.x[0] == pytest.approx(reach, rel=tolerance)
    assert np.real(fit.band(0.0)) - fit.x[0] == pytest.approx(reach, rel=1e-5)


def test_counts_get_the_likelihood_ratio_interval_and_whole_predictions():
    y = np.zeros(40)
    y[:3] = 1
    fit = ho.fit(lambda t, c: c, T, y, [(0, 9)], loss="poisson", rng=0)

    def excess(c):
        return 2 * (40 * c - 3 + 3 * np.log(3 / (40 * c))) - stats.chi2.ppf(0.95, 1)

    right = optimize.brentq(excess, 1e-6, 0.075), optimize.brentq(excess, 0.075, 9)
    assert fit.interval()["c"] == pytest.approx(right, rel=1e-5)
    assert np.ravel(fit.band([1.0], prediction=True)).tolist() == [0, 1]


def test_an_end_that_the_data_do_not_set_is_the_bound():
    bounds = {"a": (0, None), "b": (1, 2), "c": 0.5}
    fit = ho.fit(lambda t, a, b, k, c: decay(t, a * b, k, c), T, Y, bounds, rng=0)
    assert fit.interval()["b"] == (1, 2) and fit.interval()["c"] == (0.5, 0.5)
    assert np.isinf(fit.band()[1]).all()


def test_constraints_and_integers_hold_along_the_profile():
    tied = optimize.LinearConstraint([[1, -1]], 0, 0)
    intervals = ho.fit(line, T, NOISE, [(-9, 9)] * 2, constraints=tied, rng=0).interval()
    right = ho.fit(lambda t, a: line(t, a, a), T, NOISE, rng=0).interval()["a"]
    assert intervals["a"] == pytest.approx(right, rel=1e-3)
    whole = ho.fit(line, T, 20 * NOISE, [(-99, 99)] * 2, integrality=[1, 0], rng=0).interval()["a"]
    low, high = ho.fit(line, T, 20 * NOISE, rng=0).interval()["a"]
    assert whole == (np.ceil(low), np.floor(high))


def test_the_band_of_a_narrow_peak_far_from_zero():
    x = 1e6 + T
    y = ho.shapes.gaussian(T, 1, 2, 0.3) + 0.02 * NOISE
    near = ho.fit(ho.jit(ho.shapes.gaussian), T, y, [(0, 9), (0, 5), (0.1, 1)], rng=0)
    far = ho.fit(ho.jit(ho.shapes.gaussian), x, y, [(0, 9), (x[0], x[-1]), (0.1, 1)], rng=0)
    assert np.subtract(*far.band()) == pytest.approx(np.subtract(*near.band()), rel=1e-3, abs=1e-9)


def test_a_prediction_between_points_takes_their_sigma():
    fit = ho.fit(line, T, NOISE, sigma=1 + T, absolute_sigma=True, rng=0)
    curve, new = (np.ptp(fit.band(2.0, prediction=p)) / 2 / 1.959964 for p in (False, True))
    assert new**2 - curve**2 == pytest.approx(9)


def test_refusals():
    with pytest.raises(ValueError, match="level must be"):
        ho.fit(line, T, NOISE, rng=0).interval(95)
    old = pickle.loads((Path(__file__).parents[1] / "api/format_1.pickle").read_bytes())["fit"]
    with pytest.raises(ValueError, match="repeat the fit"):
        old.interval()
