import numpy as np
import pytest
from matplotlib import pyplot

import hybridopt as ho


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    pyplot.close("all")


@pytest.mark.parametrize(
    ("x", "scale"),
    [
        ([0, 1, 2, 3], "linear"),
        ([-1, 1e-9, 1e-7, 1e-5, 1e-3], "linear"),
        ([1e-9, 1e-7, 1e-5, 1e-3], "log"),
        ([0, 1e-9, 1e-7, 1e-5, 1e-3], "symlog"),
    ],
)
def test_doses_get_a_logarithmic_axis_even_with_a_zero(x, scale):
    result = ho.fit(lambda x, a: a * x, x, x, [(0, 2)], rng=0)
    assert result.plot().axes[0].get_xscale() == scale


def test_a_model_that_needs_its_own_points_is_drawn_through_them():
    x = np.arange(1.0, 6)
    result = ho.fit(lambda x, a: a * np.cumsum(x), x, np.cumsum(x), [(0, 2)], rng=0)
    assert result.plot().axes[0].lines[-1].get_ydata() == pytest.approx(np.cumsum(x))


X = np.linspace(0, 4, 20)
HEIGHTS = np.array([[1.0], [2], [3]])


@pytest.mark.parametrize(
    ("model", "x", "count"),
    [
        (lambda x, k: HEIGHTS * np.exp(-k * x), X, 3),
        (lambda x, k: HEIGHTS.T * np.exp(-k * x), X[:, None], 3),
        (lambda x, k: HEIGHTS * np.exp(-k * x), np.tile(X, (3, 1)), 3),
        (lambda x, k: np.exp(-k * x * (1 + 2j)), X, 2),
    ],
)
def test_several_curves_and_complex_data_are_drawn_against_x(model, x, count):
    top, bottom = ho.fit(model, x, model(x, 1), [(0, 5)], rng=0).plot().axes
    assert bottom.get_xlabel() == "x"
    assert len(top.containers) == count
    assert all(np.array_equal(dots.lines[0].get_xdata(), X) for dots in top.containers)


def test_the_band_is_drawn_on_the_users_axes():
    fit = ho.fit(lambda x, a: a * x, X, X + np.cos(9 * X), rng=0)
    figure, (left, right) = pyplot.subplots(1, 2)
    left.set_xlabel("time")
    assert fit.plot(ax=left) is figure and not right.lines and left.get_xlabel() == "time"
    assert left.collections[0].get_paths()[0].vertices[:, 1].max() == pytest.approx(fit.band(4)[1])
    with pytest.raises(TypeError, match="ax must be"):
        fit.plot(ax=figure)


@pytest.mark.parametrize(("rate", "scale"), [(0.5, "linear"), (3, "log"), (30, "linear")])
def test_a_decay_over_decades_gets_a_logarithmic_axis(rate, scale):
    fit = ho.fit(lambda x, k: np.exp(-k * x), X, np.exp(-rate * X), [(0, 50)], rng=0)
    assert fit.plot().axes[0].get_yscale() == scale
