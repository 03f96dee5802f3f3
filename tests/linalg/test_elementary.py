import math
from functools import cache

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_array_equal

NAMES = ["sin", "cos", "exp", "log"]
SPECIAL = np.array([np.nan, np.inf, -np.inf, 0.0, -0.0, 5e-324, -5e-324, 1e-310, -1e-200])


def apply(kernels, name, x):
    out = np.empty_like(x)
    getattr(kernels, f"vector_{name}")(len(x), x, out)
    return out


def with_neighbours(x):
    x = np.array(x, float)
    return np.concatenate([x, np.nextafter(x, np.inf), np.nextafter(x, -np.inf)])


def closest_to_quarter_turns():
    """In each binade, the doubles that continued fractions find nearest a multiple of pi / 2."""
    found = []
    with mpmath.workprec(1400):
        for exponent in [*range(-52, 0), *range(0, 972, 7), 971]:
            rest = 1 / mpmath.frac(mpmath.ldexp(2 / mpmath.pi, exponent))
            previous, mantissa = 0, 1
            while (following := int(rest) * mantissa + previous) < 2**53:
                rest, previous, mantissa = 1 / mpmath.frac(rest), mantissa, following
            found.append(math.ldexp(mantissa, exponent))
    return found


@cache
def arguments(name):
    rng = np.random.default_rng(0)
    if name == "exp":
        edges = [708, -708, 709.78, -708.4, -745.1, -746, *(np.arange(-40, 40) + 0.5) * np.log(2)]
        parts = [rng.uniform(-2, 2, 800), rng.uniform(-750, 709.7, 800), with_neighbours(edges)]
    elif name == "log":
        edges = [1, 2, 0.5**0.5, 2**0.5, 2.2250738585072014e-308, 1.7976931348623155e308]
        parts = [rng.uniform(0.3, 3, 1000), 10 ** rng.uniform(-323, 308, 400)]
        parts += [1 + rng.normal(size=300) * 1e-8, with_neighbours(edges)]
    else:
        turns = np.concatenate([np.arange(1, 100), rng.integers(1, 2**31, 100)]) * np.pi / 4
        parts = [rng.uniform(-10, 10, 800), 10 ** rng.uniform(-9, 11, 400)]
        parts += [-(10 ** rng.uniform(9, 308, 100)), [6381956970095103 * 2.0**797]]
        parts += [with_neighbours([1e9, *turns, *closest_to_quarter_turns()])]
    return np.concatenate([*parts, np.logspace(-320, -10, 50)])


@pytest.mark.parametrize("name", NAMES)
def test_within_two_ulp(kernels, name):
    x = arguments(name)
    with mpmath.workprec(120):
        for argument, result in zip(x.tolist(), apply(kernels, name, x).tolist(), strict=True):
            exact = getattr(mpmath, name)(argument)
            assert abs(result - exact) < 2 * math.ulp(float(exact)), argument


@pytest.mark.parametrize("name", NAMES)
def test_special_values_follow_ieee(kernels, name):
    x = np.append(SPECIAL, {"exp": [710, 1e308, -1e308, -746.5], "log": [1, -1]}.get(name, []))
    with np.errstate(all="ignore"):
        expected = getattr(np, name)(x)
    result = apply(kernels, name, x)
    np.testing.assert_allclose(result, expected, rtol=3e-16)
    assert_array_equal(np.signbit(result[expected == 0]), np.signbit(expected[expected == 0]))


@pytest.mark.parametrize("name", NAMES)
def test_a_result_depends_on_its_argument_alone(kernels, name):
    rng = np.random.default_rng(1)
    x = np.concatenate([SPECIAL, [1e22, -720, -800], rng.choice(arguments(name), 100)])
    alone = np.concatenate([apply(kernels, name, x[i : i + 1]) for i in range(len(x))])
    for n in range(40):
        chosen = rng.choice(len(x), n)
        in_place = np.append(x[chosen], 7.0)
        getattr(kernels, f"vector_{name}")(n, in_place, in_place)
        assert_array_equal(in_place, [*alone[chosen], 7.0])


def test_sincos_equals_sin_and_cos(kernels):
    x = np.concatenate([SPECIAL, arguments("sin")])
    for n in [*range(20), len(x)]:
        sines, cosines = x[:n].copy(), np.empty(n)
        kernels.vector_sincos(n, sines, sines, cosines)
        assert_array_equal(sines, apply(kernels, "sin", x[:n]))
        assert_array_equal(cosines, apply(kernels, "cos", x[:n]))
