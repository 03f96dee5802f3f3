"""fit_batch(shared=...), against one fit of all the curves stacked by hand."""

import numpy as np
import pytest

import hybridopt as ho
from fit.decay import BOTH_KINDS, BOX, T, decay

RANDOM = np.random.default_rng(0)
OWN = np.array([[3, 0.5], [5, 1], [2, 2]])
CLEAN = np.array([decay(T, a, 0.8, c) for a, c in OWN])
Y = CLEAN + 0.05 * RANDOM.normal(size=CLEAN.shape)


def by_hand(y, bounds=BOX, **keywords):
    def stacked(t, k, *own):
        return np.array([decay(t, a, k, c) for a, c in np.reshape(own, (-1, 2))])

    box = [bounds[1], *[bounds[0], bounds[2]] * 3]
    start = np.clip([0.8, *OWN.ravel()], *np.transpose(box))
    fit = ho.fit(stacked, T, y, box, x0=start, maxiter=1, **keywords)
    places = [[1, 0, 2], [3, 0, 4], [5, 0, 6]]
    return fit.x[places], fit.stderr[places], fit.fun


@BOTH_KINDS
@pytest.mark.parametrize(
    ("y", "keywords"),
    [
        (Y, {}),
        (Y, {"sigma": RANDOM.uniform(0.03, 0.1, Y.shape), "absolute_sigma": True}),
        (Y + 3 * (RANDOM.random(Y.shape) < 0.05), {"loss": "cauchy", "f_scale": 0.15}),
        (RANDOM.poisson(CLEAN), {"loss": "poisson"}),
        (np.where(RANDOM.random(Y.shape) < 0.2, np.nan, Y), {"nan_policy": "omit"}),
        (Y, {"bounds": [(0, 4.5), (0, 10), (-5, 5)]}),
        (Y, {"bounds": [(0, 10), (0.85, 10), (-5, 5)]}),
    ],
    ids=["plain", "sigma", "outliers", "counts", "gaps", "own bound", "shared bound"],
)
def test_values_and_errors_are_those_of_the_joint_fit(compile, y, keywords):
    x, stderr, fun = by_hand(y, **keywords)
    batch = ho.fit_batch(compile(decay), T, y, **{"bounds": BOX} | keywords, shared=["k"], rng=0)
    assert batch.success.all() and batch.shared == ("k",)
    assert batch.fun.sum() == pytest.approx(fun, rel=1e-8)
    assert (abs(batch.x - x) <= 1e-3 * stderr).all()
    assert batch.stderr == pytest.approx(stderr, rel=1e-3)


def test_a_frequency_that_most_curves_alone_get_wrong():
    wave = ho.jit(lambda t, a, b, w: a * np.sin(w * t) + b * np.cos(w * t))
    random = np.random.default_rng(1)
    t, phases = np.sort(random.uniform(0, 10, 60)), random.uniform(0, 7, (40, 1))
    y = 0.5 * np.sin(23 * t + phases) + random.normal(size=(40, 60))
    bounds = [(-3, 3), (-3, 3), (0, 60)]
    assert np.mean(abs(ho.fit_batch(wave, t, y, bounds, rng=0).params["w"] - 23) < 0.3) < 0.5
    assert ho.fit_batch(wave, t, y, bounds, shared="w", rng=0).x[0, 2] == pytest.approx(23, abs=0.1)


def test_a_peak_that_few_curves_show():
    peak = ho.jit(lambda x, h, c: h * np.exp(-((x - c) ** 2)))
    x, y = np.arange(100.0), np.random.default_rng(2).normal(0, 0.1, (200, 100))
    y[[17, 130]] += peak(x, 3, 61.5)
    batch = ho.fit_batch(peak, x, y, [(0, 10), (0, 100)], shared=["c"], rng=0)
    assert batch.x[0, 1] == pytest.approx(61.5, abs=0.1)


def test_curves_too_short_to_fit_alone_at_their_own_x():
    t = np.random.default_rng(3).uniform(0, 5, (8, 2))
    y = decay(t, np.arange(1, 9)[:, None], 0.8, 0.5)
    batch = ho.fit_batch(ho.jit(decay), t, y, BOX, shared=["k", "c"], rng=0)
    assert batch.success.all() and batch.x[7] == pytest.approx([8, 0.8, 0.5])
    with pytest.raises(ValueError, match="1 fewer points"):
        ho.fit_batch(ho.jit(decay), t, y, BOX, shared=["k"], maxiter=2, rng=0)


def test_a_shared_edge():
    step = ho.jit(lambda t, edge, height: np.where(t > edge, height, 0))
    y = step(T, 2.1, 1) + np.random.default_rng(4).normal(0, 0.7, (30, T.size))
    batch = ho.fit_batch(step, T, y, [(0, 5), (0, 5)], shared="edge", rng=0)
    assert T.searchsorted(batch.x[0, 0]) == T.searchsorted(2.1)


def test_every_parameter_may_be_shared():
    batch = ho.fit_batch(decay, T, Y, BOX, shared=["a", "k", "c"], rng=0)
    right = ho.fit(decay, np.tile(T, 3), Y.ravel(), BOX, rng=0)
    assert batch.x[2] == pytest.approx(right.x, rel=1e-4)
    assert batch.stderr[2] == pytest.approx(right.stderr, rel=1e-4)


@BOTH_KINDS
def test_a_shared_factor_that_the_curves_can_undo_is_undetermined(compile):
    model = compile(lambda t, a, gain, k, c: decay(t, a * gain, k, c))
    batch = ho.fit_batch(model, T, Y, [(0.1, 9), (1, 2), *BOX[1:]], shared=["gain", "k"], rng=0)
    assert batch.undetermined.tolist() == [[True, True, False, False]] * 3
    assert batch.stderr[:, 2:] == pytest.approx(by_hand(Y)[1][:, 1:], rel=1e-2)


def test_a_bad_curve_is_flagged_and_left_out():
    y = np.vstack([Y, np.full(T.size, np.inf)])
    batch = ho.fit_batch(ho.jit(decay), T, y, BOX, shared=["k"], x0={"k": 1}, rng=0)
    assert batch.message[3] == "The item's ydata holds an infinity."
    assert batch.stderr[:3] == pytest.approx(by_hand(Y)[1], rel=1e-3)
    assert not ho.fit_batch(decay, T, y[3:], BOX, shared=["k"]).success.any()


def test_a_store_keeps_the_joint_fit(tmp_path):
    def call(shared):
        return ho.fit_batch(decay, T, Y, BOX, shared=shared, store=tmp_path / "fits.db")

    first = call(["k"])
    for again in (call(["k"]), ho.load(tmp_path / "fits.db")):
        assert again.to_pandas().equals(first.to_pandas()) and repr(again) == repr(first)
    for other in (None, ["c"]):
        with pytest.raises(ho.StoreError):
            call(other)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"shared": ["kk"]}, "did you mean 'k'"),
        ({"bounds": {"k": (np.zeros(3), 9)}}, "cannot differ by item"),
        ({"integrality": [0, 1, 0]}, "integer"),
        ({"constraints": {"type": "ineq", "fun": lambda p: p[0]}}, "constraints"),
    ],
)
def test_refusals(keywords, words):
    with pytest.raises(ValueError, match=words):
        ho.fit_batch(decay, T, Y, **{"bounds": BOX, "shared": ["k"]} | keywords)
