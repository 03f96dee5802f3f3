"""What a FitResult can do."""

import pickle
from xml.etree import ElementTree

import numpy as np
import pytest

import hybridopt as ho
from fit.decay import BOX, NOISE, T, Y, decay
from hybridopt._fit.report import rounded


def test_the_result_pickles_and_prints():
    result = pickle.loads(pickle.dumps(ho.fit(lambda t, a, k, c: decay(t, a, k, c), T, Y, BOX)))
    assert result.predict(2.0) == pytest.approx(decay(2.0, *result.x))
    name, value, error = repr(result).splitlines()[2].split()
    assert name == "k"
    assert (float(value), float(error)) == pytest.approx((result.x[1], result.stderr[1]), abs=5e-4)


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


@pytest.mark.parametrize(
    ("value", "error", "shown"),
    [
        (0.8123456, 0.01234, ("0.812", "0.012")),
        (24027.9312, 0.0996, ("24027.93", "0.10")),
        (-0.0001, 2.04, ("0.0", "2.0")),
        (9.9996, 0.3, ("10.00", "0.30")),
        (1234.5, 23.4, ("1234", "23")),
        (123456, 2345, ("1.235e+05", "2.3e+03")),
        (1.23456e-9, 3e-12, ("1.2346e-09", "3.0e-12")),
        (9.987e-6, 2.7e-8, ("9.987e-06", "2.7e-08")),
        (1e-12, 7e-5, ("0", "7.0e-05")),
        (2.0, 1e-30, ("2.00000000000000", "1.0e-30")),
        (1 / 3, np.inf, ("0.333333", "inf")),
    ],
)
def test_a_value_is_rounded_to_its_error(value, error, shown):
    assert rounded(value, error) == shown


def test_the_html_has_the_table_and_escapes_names():
    result = ho.fit(lambda t, *p: decay(t, *p), T, Y, {"<a>": (0, 9), "k": (0, 9), "c": 0.5}, rng=0)
    rows = ElementTree.fromstring(result._repr_html_()).iter("tr")
    cells = [[cell.text for cell in row] for row in rows]
    assert cells[1][:3] == repr(result).splitlines()[1].split() and cells[1][0] == "<a>"
    assert cells[3] == ["c", "0.5", None, "fixed"]


def test_a_result_without_its_model_says_so():
    bare = ho.FitResult(**ho.fit(decay, T, Y, BOX, rng=0))
    for method in (bare.predict, bare.plot, bare.interval, bare.band):
        with pytest.raises(ValueError, match="no model"):
            method()
