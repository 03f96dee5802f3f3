"""Models that jump, where no derivative leads to the minimum."""

import numpy as np
import pytest

import hybridopt as ho
from fit.decay import BOTH_KINDS

T = np.linspace(0, 10, 300)
NOISE = np.random.default_rng(0).normal(size=T.size)
STEP_BOX = [(0, 10), (-5, 5), (-5, 5)]


def step(t, edge, a, b):
    return np.where(t > edge, a, b)


def lowest_step(y):
    """The least sum of squares, by trying every gap."""
    return min(k * y[:k].var() + (y.size - k) * y[k:].var() for k in range(1, y.size))


@BOTH_KINDS
@pytest.mark.parametrize("noise", [0, 0.2, 1.5])
def test_a_step_ends_in_the_best_gap(noise, compile):
    y = step(T, 3.71, 2, 0.5) + noise * NOISE
    result = ho.fit(compile(step), T, y, STEP_BOX, rng=0)
    assert result.success
    assert result.rss == pytest.approx(lowest_step(y), rel=1e-9, abs=1e-20)


def test_an_edge_has_no_standard_error_and_the_rest_have_theirs():
    result = ho.fit(ho.jit(step), T, step(T, 3.71, 2, 0.5) + 0.2 * NOISE, STEP_BOX, rng=0)
    points = np.array([np.sum(result.x[0] < T), np.sum(result.x[0] >= T)])
    assert np.isnan(result.stderr[0])
    assert result.stderr[1:] == pytest.approx(np.sqrt(result.rss / result.dof / points))
    assert result.undetermined == ()


@pytest.mark.parametrize(
    "keywords",
    [{"integrality": [1, 0, 0]}, {"bounds": None, "x0": (900, 1, 1)}, {"loss": "huber"}],
    ids=["integer", "open bounds", "robust"],
)
def test_a_step_among_thousands_of_points(keywords):
    t = np.arange(2000.0)
    y = step(t, 1371.5, 2, 0.5) + 0.1 * np.resize(NOISE, t.size)
    keywords = {"bounds": [(0, 2000), (-5, 5), (-5, 5)], **keywords}
    assert 1371 <= ho.fit(ho.jit(step), t, y, rng=0, **keywords).x[0] < 1372


def test_each_curve_of_a_batch_finds_its_own_edge():
    rows = [step(T, edge, 2, 0.5) + 0.5 * NOISE for edge in (1, 4.4, 9)]
    batch = ho.fit_batch(ho.jit(step), T, rows, STEP_BOX, rng=0)
    assert batch.rss == pytest.approx([lowest_step(y) for y in rows])


MODELS = {
    "dip": (
        lambda t, centre, width, depth, c: c - np.where(np.abs(t - centre) < width, depth, 0),
        (6.13, 0.4, 1, 3),
        [(0, 10), (0, 3), (0, 5), (0, 5)],
    ),
    "onset": (
        lambda t, edge, a, k: np.where(t > edge, a * np.exp(-k * (t - edge)), 0),
        (2.33, 3, 0.9),
        [(0, 10), (0, 10), (0, 5)],
    ),
    "three steps": (
        lambda t, *p: sum(np.where(t > p[k], p[k + 1], 0) for k in (0, 2, 4)),
        (2.11, 1, 5.31, -2, 8.01, 0.7),
        [(0, 10), (-5, 5)] * 3,
    ),
    "square wave": (
        lambda t, a, w, phase: a * np.sign(np.sin(w * t + phase)),
        (1, 3.3, 0.4),
        [(0, 5), (0, 10), (-np.pi, np.pi)],
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_no_worse_than_the_true_parameters(name):
    model, truth, bounds = MODELS[name]
    result = ho.fit(ho.jit(model), T, model(T, *truth) + 0.15 * NOISE, bounds, rng=0)
    assert result.success
    assert result.rss <= 0.15**2 * NOISE @ NOISE
    assert result.undetermined == ()
