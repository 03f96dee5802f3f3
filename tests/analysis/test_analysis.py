import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import pyplot

from hybridopt import analysis

COEFFICIENTS = st.integers(-24, 24).map(lambda k: k / 16)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(COEFFICIENTS, COEFFICIENTS, st.integers(-5, 5), st.booleans())
def test_the_trajectory_follows_the_closed_form(psi, phi, partner, reverse):
    eigenvalue = analysis.eigenvalues(psi, phi)[reverse]
    rest = analysis.equilibrium(psi, phi, partner, reverse=reverse)
    path = analysis.trajectory(0.7, phi, partner, psi=psi, steps=6, reverse=reverse)
    assert path[1] == pytest.approx(psi * 0.7 + phi * (0.7 - partner) * (-1 if reverse else 1))
    assert np.isnan(rest) == (eigenvalue == 1)
    if eigenvalue != 1:
        assert path == pytest.approx(rest + eigenvalue ** np.arange(7) * (0.7 - rest), abs=1e-10)


def test_the_region_is_the_open_diamond():
    psi, phi = np.meshgrid(*[np.arange(-12, 13) / 8] * 2)
    assert np.array_equal(analysis.is_convergent(psi, phi), abs(psi) + abs(phi) < 1)
    assert not analysis.is_convergent(1, np.linspace(-1, 1, 101)).any()


def test_the_ordinary_colony_rests_at_its_partner():
    for reverse in (False, True):
        assert (analysis.equilibrium(1, [0.1, -0.7, 1e-20], 0.3, reverse=reverse) == 0.3).all()
    assert np.isnan(analysis.equilibrium([1, 0.7], [0, 0.3], 2)).all()


def test_advection_solves_its_equation():
    def solution(index):
        return analysis.advection(lambda i: i**2, 0.3, steps=4, index=index, offset=2)

    by_time = (solution(1)[2:] - solution(1)[:-2]) / 2
    by_index = (solution(2) - solution(0))[1:-1] / 2
    assert by_time == pytest.approx(-2 * 0.3 * by_index)
    assert solution(3)[0] == 9


def test_the_first_rows_of_table_2():
    phi, partners = [-0.45, 0.22], [0.77027, -0.85826]
    moved = analysis.trajectory(np.sin(1), phi, partners, reverse=True)
    assert moved == pytest.approx([0.84147, 0.87351, 0.49252], abs=1e-5)
    assert analysis.advection(np.sin, phi) == pytest.approx([0.84147, 0.99271, 0.53118], abs=1e-5)


def test_divergence_is_silent():
    assert analysis.trajectory(1, 5, 0, psi=5, steps=400)[-1] == np.inf


def test_the_plots_show_the_numbers():
    region = analysis.plot_region([0.2, 4], [0.1, 0]).axes[0]
    assert region.lines[-1].get_xydata().tolist() == [[0.2, 0.1], [4, 0]]
    assert region.get_xlim()[1] > 4
    moved, carried = analysis.plot_trajectory(np.cos, 0.2, [1, 2, 3], psi=0.5).axes[0].lines
    assert np.array_equal(
        moved.get_ydata(), analysis.trajectory(np.cos(1), 0.2, [1, 2, 3], psi=0.5)
    )
    assert np.array_equal(carried.get_ydata(), analysis.advection(np.cos, 0.2, steps=3))
    pyplot.close("all")


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: analysis.eigenvalues("a", 1), TypeError, "psi"),
        (lambda: analysis.is_convergent(0, np.nan), ValueError, "phi must be finite"),
        (lambda: analysis.trajectory(0, [1, 2], [1, 2, 3]), ValueError, r"phi \(2,\), partner"),
        (lambda: analysis.trajectory(0, 1, 1), ValueError, "steps is needed"),
        (lambda: analysis.trajectory(0, [1, 2], 1, steps=3), ValueError, "steps is 3"),
        (lambda: analysis.trajectory(0, [[1]], 1), ValueError, "number or a sequence"),
        (lambda: analysis.advection(3, [1]), TypeError, "profile"),
        (lambda: analysis.advection(lambda i: [i, i], [1]), ValueError, "one number"),
        (lambda: analysis.plot_region(psi=1), ValueError, "together"),
    ],
)
def test_bad_input(call, error, words):
    with pytest.raises(error, match=words):
        call()
