"""What the search reads from a model: where to look, which form to give, and what to say."""

import numpy as np
import pytest
from scipy.optimize import curve_fit

import hybridopt as ho

both_ways = pytest.mark.parametrize("compile", [lambda f: f, ho.jit], ids=["plain", "compiled"])
X = np.linspace(0, 10, 80)


def noise(shape, size=0.02, seed=0):
    return np.random.default_rng(seed).normal(0, size, shape)


def lorentzian(x, height, centre, width, base):
    return base + height / (1 + ((x - centre) / width) ** 2)


def edge(x, height, centre, width, base):
    return base + height / (1 + np.exp((x - centre) / width))


def least_rss(model, x, y, truth):
    return np.sum((model(x, *curve_fit(model, x, y, truth)[0]) - y) ** 2)


@both_ways
@pytest.mark.parametrize("model", [lorentzian, edge])
@pytest.mark.parametrize("seed", range(12))
def test_units_offsets_and_boxes_do_not_matter(model, compile, seed):
    generator = np.random.default_rng(seed)
    x_unit, y_unit = 10.0 ** generator.uniform(-12, 12, 2)
    offset, room = 10.0 ** generator.uniform(0, 5), 10.0 ** generator.uniform(0.5, 6)
    truth = np.array([-1, generator.uniform(2, 8), 0.3, 2])
    y = model(X, *truth) + noise(X.size, seed=seed)
    sizes = room * np.array([y_unit, (offset + 10) * x_unit, x_unit, y_unit])
    bounds = None if seed % 2 else [(-size, size) for size in sizes]
    result = ho.fit(compile(model), (X + offset) * x_unit, y * y_unit, bounds, rng=seed)
    assert result.success and result.message == "The search converged."
    assert result.rss / y_unit**2 == pytest.approx(least_rss(model, X, y, truth), rel=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_a_weak_cycle_on_a_strong_trend(seed):
    def model(t, base, rise, rate, swing, frequency, phase):
        return base + rise * np.exp(rate * t) + swing * np.sin(2 * np.pi * frequency * t + phase)

    t = np.arange(400) / 8
    y = model(t, 90, 30, 0.03, 1.5, 1.7, 2) + 0.5 * np.sin(0.3 * t) + noise(t.size, 0.4)
    result = ho.fit(ho.jit(model), t, y, {"frequency": (0, 4)}, rng=seed)
    assert result.params["frequency"] == pytest.approx(1.7, abs=2e-3)


def test_two_rates_in_one_term_without_bounds():
    def uptake(t, dose, rise, fall):
        return dose * rise / (rise - fall) * (np.exp(-fall * t) - np.exp(-rise * t))

    t, truth = np.linspace(600, 86400, 24), [1e-5, 4e-4, 3e-5]
    rows = uptake(t, *truth) + noise((20, t.size), 1.5e-7)
    least = [least_rss(uptake, t, y, truth) for y in rows]
    assert ho.fit_batch(ho.jit(uptake), t, rows, rng=0).rss == pytest.approx(least, 1e-5, 0)


def test_a_linear_parameter_stays_in_its_bounds():
    y = lorentzian(X, -3, 7, 0.4, 0) + lorentzian(X, 1, 2, 0.4, 0)
    result = ho.fit(lorentzian, X, y, {"height": (0, 9), "width": (0.1, 1)}, rng=0)
    assert result.params["centre"] == pytest.approx(2, abs=0.2)


@both_ways
def test_all_rows_of_a_batch_take_one_form(compile):
    def model(x, a, m, s, b, n, u):
        return lorentzian(x, a, m, s, 0) + lorentzian(x, b, n, u, 0)

    rows = model(X, 1, 7, 0.5, 2, 3, 0.3) + noise((12, X.size))
    found = ho.fit_batch(compile(model), X, rows, rng=0).x
    assert np.abs(found - [2, 3, 0.3, 1, 7, 0.5]).max() < 0.1


def test_an_amplitude_is_positive_and_its_phase_within_a_turn():
    rows = -2 * np.cos(3 * X + 1) + noise((12, X.size))
    found = ho.fit_batch(ho.jit(lambda x, a, w, p: a * np.cos(w * x + p)), X, rows, rng=0).x
    assert np.abs(found - [2, 3, 1 - np.pi]).max() < 0.03


def test_an_item_depends_only_on_the_seed_its_index_and_its_data():
    centres = np.linspace(1, 9, 30)[:, None]
    rows, model = lorentzian(X, 1, centres, 0.3, 0) + noise((30, X.size)), ho.jit(lorentzian)
    others = np.vstack([noise((29, X.size), 5), rows[-1]])
    first, second = (ho.fit_batch(model, X, data, rng=3) for data in (rows, others))
    assert first.x[-1].tolist() == second.x[-1].tolist() and first.nfev[-1] == second.nfev[-1]
    assert np.median(first.nit) == 1


def test_a_fit_to_noise_says_that_it_explains_nothing():
    result = ho.fit(lorentzian, X, noise(X.size), rng=0)
    assert "explains no more" in repr(result) and result.agreeing == 0


def test_a_wrong_model_says_that_it_leaves_a_pattern():
    rows = np.array([X, X**2]) + noise((2, X.size))
    messages = ho.fit_batch(lambda x, a, b: a + b * x, X, rows, rng=0).message
    assert ["pattern" in message for message in messages] == [False, True]
    assert "pattern" in repr(ho.fit(lambda x, a, b: a + b * x, X, rows[1], rng=0))


def test_a_huge_error_is_undetermined_without_bounds():
    y = np.r_[1, noise(X.size - 1, 1e-3)]
    y[1] = -abs(y[1])  # so the decay is over by the second point, at any rate beyond some
    result = ho.fit(ho.jit(lambda x, a, k: a * np.exp(-k * x)), X, y, rng=0)
    assert list(result.undetermined) == ["k"]
