"""What a FitResult can do."""

import pickle

import numpy as np
import pytest

import hybridopt as ho
from fit.decay import BOX, NOISE, T, Y, decay


def test_the_result_pickles_and_prints():
    result = pickle.loads(pickle.dumps(ho.fit(lambda t, a, k, c: decay(t, a, k, c), T, Y, BOX)))
    assert result.predict(2.0) == pytest.approx(decay(2.0, *result.x))
    name, value, error = repr(result).splitlines()[2].split()
    assert name == "k"
    assert (float(value), float(error)) == pytest.approx((result.x[1], result.stderr[1]), rel=1e-2)


def test_the_plot_shows_data_curve_and_residuals():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    pyplot.switch_backend("agg")
    result = ho.fit(decay, T, Y, BOX, sigma=0.05, rng=0)
    top, bottom = result.plot().axes
    assert np.array_equal(top.lines[0].get_ydata(), Y)
    x, y = top.lines[-1].get_data()
    assert len(x) > 500
    assert y == pytest.approx(decay(x, *result.x))
    assert np.array_equal(bottom.lines[-1].get_ydata(), result.residuals)
    plane = ho.fit(lambda x, a, b: a * x[0] + b * x[1], (T, NOISE), Y, [(-9, 9)] * 2, rng=0)
    assert plane.plot().axes[1].get_xlabel() == "fitted value"
    pyplot.close("all")


def test_a_printed_value_reaches_into_its_error():
    y = 1.934e14 + 1e3 * NOISE
    result = ho.fit(ho.jit(lambda t, c: c), T, y, [(0, 1e15)], rng=0)
    assert float(repr(result).splitlines()[1].split()[1]) == pytest.approx(y.mean(), abs=10)


def test_a_result_without_its_model_says_so():
    bare = ho.FitResult(**ho.fit(decay, T, Y, BOX, rng=0))
    for method in (bare.predict, bare.plot):
        with pytest.raises(ValueError, match="no model"):
            method()
