"""Whether fit reaches the best minimum."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import hybridopt as ho
from fit.curves import CASES, oscillation, two_exponentials
from fit.decay import BOX, NOISE, T, Y, agrees, decay, scipy_fit
from support import ONE_SEED, assert_success_rate

# The other cases have not been seen to miss.
REQUIRED_RATES = {"narrow peak": {"at_least": 5, "of": 7}}  # measured: 56 of 57


@pytest.mark.parametrize("name", CASES)
def test_hard_cases(name):
    case = CASES[name]
    y = case.data()
    model, lowest = ho.jit(case.model), case.reference(y)

    def succeeds(seed):
        result = ho.fit(model, case.x, y, case.bounds, rng=seed)
        return result.success and result.rss <= lowest * (1 + 1e-6) + 1e-26

    assert_success_rate(succeeds, **REQUIRED_RATES.get(name, ONE_SEED))


@pytest.mark.parametrize(
    "name", ["shifted power", "expansion", "ageing", "three decays", "nanoseconds", "timestamps"]
)
def test_differences_give_what_exact_derivatives_do(name):
    case = CASES[name]
    plain, exact = (
        ho.fit(model, case.x, case.data(), case.bounds, rng=0)
        for model in (case.model, ho.jit(case.model))
    )
    assert np.sort(plain.x) == pytest.approx(np.sort(exact.x), rel=1e-6, abs=0)
    assert np.sort(plain.stderr) == pytest.approx(np.sort(exact.stderr), rel=1e-4, abs=0)


def test_an_ill_conditioned_polynomial():
    x = np.linspace(-9, -3, 80)
    truth = np.polynomial.Polynomial.fromroots(np.linspace(-8.5, -3.5, 8)).coef
    y = np.polyval(truth[::-1], x) + 1e-3 * np.random.default_rng(0).normal(size=80)
    model = ho.jit(lambda x, *c: sum(a * x**k for k, a in enumerate(c)))
    result = ho.fit(model, x, y, [(0, 10 * c) for c in truth], rng=0)
    assert result.x == pytest.approx(np.polynomial.Polynomial.fit(x, y, 8).convert().coef, rel=1e-6)
    assert result.undetermined == ()


def test_the_lowest_alias_of_a_frequency():
    t = np.arange(40.0)
    y = oscillation(t, 2, 0.05, 1.1, 0.3) + 0.02 * NOISE
    for seed, model in enumerate([oscillation, *[ho.jit(oscillation)] * 4]):
        result = ho.fit(model, t, y, [(0, 5), (0, 1), (0, 12), (-3, 3)], rng=seed)
        assert result.x[2] == pytest.approx(1.1, abs=0.01)


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_the_unit_of_the_data_does_not_matter(unit):
    result = ho.fit(decay, T, Y * unit, [(0, 10 * unit), (0, 10), (-5 * unit, 5 * unit)], rng=0)
    x, cov = scipy_fit()
    units = np.array([unit, 1, unit])
    assert agrees(result, x * units, cov * np.outer(units, units))


def test_badly_scaled_parameters():
    t = np.linspace(0, 1e-8, 50)
    for x0 in (None, (1e6, 1e-8)):
        result = ho.fit(
            lambda t, a, b: a * np.exp(-t / b),
            t,
            2e6 * np.exp(-t / 3e-9),
            [(0, 1e7), (1e-10, 1e-7)],
            x0=x0,
            rng=0,
        )
        assert result.success
        assert result.x == pytest.approx((2e6, 3e-9), rel=1e-12, abs=0)


def test_single_precision():
    t = np.arange(10, dtype=np.float32)
    for model in (lambda t, a, b: a * t + b, lambda t, a, b: (a * t + b).astype(np.float32)):
        result = ho.fit(model, t, 2 * t + 1, x0=(1, 0), rng=0)
        assert result.success
        assert result.x == pytest.approx((2, 1), rel=1e-6)
    rough = ho.fit(lambda t, *p: decay(t, *p).astype(np.float32), T, Y, BOX, rng=0)
    x, cov = scipy_fit()
    assert rough.x == pytest.approx(x, rel=1e-4)
    assert rough.stderr == pytest.approx(np.sqrt(cov.diagonal()), rel=1e-2)


def test_a_constraint_settles_the_order_of_terms():
    y = two_exponentials(T, 1, 5, 2, 0.5) + 0.01 * NOISE
    faster_first, compiled = LinearConstraint([0, 1, 0, -1], 0), ho.jit(two_exponentials)
    for seed, model in enumerate([two_exponentials, *[compiled] * 4]):
        result = ho.fit(model, T, y, [(0, 9)] * 4, constraints=faster_first, rng=seed)
        assert result.x == pytest.approx((1, 5, 2, 0.5), rel=0.1)


def test_an_integer_parameter():
    y = 2 * T**3 + 0.1 * NOISE
    result = ho.fit(lambda t, a, n: a * t**n, T, y, [(0, 9), (0, 9)], integrality=[0, 1], rng=0)
    assert result.x == pytest.approx((2, 3), rel=1e-3)
    assert result.undetermined == ()


def test_it_stops_early_and_effort_holds_it():
    usual = ho.fit(decay, T, Y, BOX, rng=0)
    assert usual.nit < 20
    assert usual.agreeing >= 4
    assert ho.fit(decay, T, Y, BOX, options={"effort": 5}, rng=0).agreeing >= 20
    assert ho.fit(decay, T, Y, BOX, target=1.0, rng=0).status == ho.Status.TARGET
    assert not ho.fit(decay, T, Y, BOX, target=1e-3, rng=0).success


def test_an_added_constant_does_not_matter():
    result = ho.fit(decay, T, Y + 1e6, [*BOX[:2], (0, 2e6)], rng=0)
    assert result.success
    assert result.x - (0, 0, 1e6) == pytest.approx(scipy_fit()[0], rel=1e-4)


def test_a_short_period_among_hundreds_of_dips():
    model = ho.jit(lambda t, a, period, phase: a * np.sin(2 * np.pi * t / period + phase))
    for seed in range(40):
        generator = np.random.default_rng(seed)
        t = np.sort(generator.uniform(0, 100, 60))
        y = model(t, 1, 0.83, 1) + generator.normal(0, 0.3, 60)
        result = ho.fit(model, t, y, [(0, 3), (0.5, 50), (-4, 4)], rng=0)
        assert result.x[1] == pytest.approx(0.83, abs=0.002)


@pytest.mark.parametrize("compile", [lambda model: model, ho.jit], ids=["plain", "compiled"])
@pytest.mark.parametrize("row", [[1, -1], [1, 0]], ids=["a = b", "a = 0"])
def test_an_equality_is_met_to_rounding_near_zero(row, compile):
    t, tied = np.linspace(0, 5, 40), LinearConstraint([row], 0, 0)
    y = np.random.default_rng(0).normal(0, 0.3, t.size)
    result = ho.fit(
        compile(lambda t, a, b: a + b * t), t, y, [(-9, 9)] * 2, constraints=tied, rng=0
    )
    column = t - row[1]
    assert result.success and result.nfev < 2000
    assert result.x[1] == pytest.approx(column @ y / (column @ column), rel=1e-5)
