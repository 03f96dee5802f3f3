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
