"""Thirty functions of Andrei (2008), "An unconstrained optimization test functions collection".

An "extended" function is a sum over separate pairs or quadruples of variables.
"""

from functools import partial
from typing import Any

import numpy as np

from hybridopt._types import FloatArray
from hybridopt.benchmarks._definition import Family, counting
from hybridopt.benchmarks._fixed import beale

ANDREI = Family()
define = partial(ANDREI.define, dimension=100, smallest=2)
define_on_pairs = partial(define, multiple=2)
define_on_quadruples = partial(define, smallest=4, multiple=4)


def _exponential_minimum(slopes: FloatArray) -> float:
    """The least value of sum(exp(x) - slopes x), which is at x = log(slopes)."""
    return float(np.sum(slopes * (1 - np.log(slopes))))


@define_on_pairs(x0=(0.5, -2), x_min=(5, 4))
def extended_freudenstein_roth(x: FloatArray) -> Any:
    a, b = x[::2], x[1::2]
    return np.sum((a - 13 + ((5 - b) * b - 2) * b) ** 2 + (a - 29 + ((b + 1) * b - 14) * b) ** 2)


@define(x0=0.2)
def extended_trigonometric(x: FloatArray) -> Any:
    versine = 1 - np.cos(x)
    return np.sum((np.sum(versine) + counting(len(x)) * versine - np.sin(x)) ** 2)


@define_on_pairs(x0=(-1.2, 1), x_min=1)
def extended_rosenbrock(x: FloatArray) -> Any:
    a, b = x[::2], x[1::2]
    return np.sum(100 * (b - a**2) ** 2 + (1 - a) ** 2)


@define_on_pairs(x0=(-1.2, 1), x_min=1)
def extended_white_holst(x: FloatArray) -> Any:
    a, b = x[::2], x[1::2]
    return np.sum(100 * (b - a**3) ** 2 + (1 - a) ** 2)


@define_on_pairs(x0=(1, 0.8), x_min=(3, 0.5))
def extended_beale(x: FloatArray) -> Any:
    return np.sum(beale(x.reshape(-1, 2).T))


@define(x0=counting, f_min=None, x_min=None)
def extended_penalty(x: FloatArray) -> Any:
    return np.sum((x[:-1] - 1) ** 2) + (np.sum(x**2) - 0.25) ** 2


@define(x0=0.5)
def perturbed_quadratic(x: FloatArray) -> Any:
    return np.sum(counting(len(x)) * x**2) + np.sum(x) ** 2 / 100


@define(x0=1, f_min=lambda n: n * (n + 1) / 20)
def raydan_1(x: FloatArray) -> Any:
    return np.sum(counting(len(x)) / 10 * (np.exp(x) - x))


@define(x0=1, f_min=lambda n: n)
def raydan_2(x: FloatArray) -> Any:
    return np.sum(np.exp(x) - x)


@define(
    x0=lambda n: 1 / n,
    f_min=lambda n: _exponential_minimum(counting(n)),
    x_min=lambda n: np.log(counting(n)),
)
def diagonal_1(x: FloatArray) -> Any:
    return np.sum(np.exp(x) - counting(len(x)) * x)


@define(
    x0=lambda n: 1 / counting(n),
    f_min=lambda n: _exponential_minimum(1 / counting(n)),
    x_min=lambda n: np.log(1 / counting(n)),
)
def diagonal_2(x: FloatArray) -> Any:
    return np.sum(np.exp(x) - x / counting(len(x)))


@define(
    x0=1,
    f_min=lambda n: _exponential_minimum(np.sqrt(counting(n))),
    x_min=lambda n: np.log(counting(n)) / 2,
)
def hager(x: FloatArray) -> Any:
    return np.sum(np.exp(x) - np.sqrt(counting(len(x))) * x)


def _tridiagonal(a: FloatArray, b: FloatArray) -> Any:
    return np.sum((a + b - 3) ** 2 + (a - b + 1) ** 4)


@define(x0=2, f_min=None, x_min=None)
def generalized_tridiagonal_1(x: FloatArray) -> Any:
    return _tridiagonal(x[:-1], x[1:])


@define_on_pairs(x0=2, x_min=(1, 2))
def extended_tridiagonal_1(x: FloatArray) -> Any:
    return _tridiagonal(x[::2], x[1::2])


@define_on_pairs(x0=0.1, f_min=lambda n: n * np.sqrt(2) * np.exp(-0.1), x_min=(-np.log(2) / 2, 0))
def extended_three_exponential_terms(x: FloatArray) -> Any:
    a, b = x[::2], x[1::2]
    return np.sum(np.exp(a + 3 * b - 0.1) + np.exp(a - 3 * b - 0.1) + np.exp(-a - 0.1))


@define_on_pairs(x0=1)
def diagonal_4(x: FloatArray) -> Any:
    return np.sum(x[::2] ** 2 + 100 * x[1::2] ** 2) / 2


@define(x0=1.1, f_min=lambda n: n * np.log(2))
def diagonal_5(x: FloatArray) -> Any:
    return np.sum(np.log(np.exp(x) + np.exp(-x)))


@define_on_pairs(x0=1, x_min=(3, 2))
def extended_himmelblau(x: FloatArray) -> Any:
    a, b = x[::2], x[1::2]
    return np.sum((a**2 + b - 11) ** 2 + (a + b**2 - 7) ** 2)


@define_on_pairs(x0=(3, 0.1), f_min=None, x_min=None)
def extended_psc1(x: FloatArray) -> Any:
    a, b = x[::2], x[1::2]
    return np.sum((a**2 + b**2 + a * b) ** 2 + np.sin(a) ** 2 + np.cos(b) ** 2)


@define_on_quadruples(x0=(3, -1, 0, 1))
def extended_powell(x: FloatArray) -> Any:
    a, b, c, d = x[::4], x[1::4], x[2::4], x[3::4]
    return np.sum((a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4)


@define_on_pairs(x0=0.1, x_min=1)
def extended_bd1(x: FloatArray) -> Any:
    a, b = x[::2], x[1::2]
    return np.sum((a**2 + b**2 - 2) ** 2 + (np.exp(a - 1) - b) ** 2)


@define_on_pairs(x0=(1.1, 0.1), f_min=None, x_min=None)
def extended_maratos(x: FloatArray) -> Any:
    a, b = x[::2], x[1::2]
    return np.sum(a + 100 * (a**2 + b**2 - 1) ** 2)


@define_on_quadruples(x0=(-3, -1), x_min=1)
def extended_wood(x: FloatArray) -> Any:
    a, b, c, d = x[::4], x[1::4], x[2::4], x[3::4]
    valleys = 100 * (a**2 - b) ** 2 + (a - 1) ** 2 + 90 * (c**2 - d) ** 2 + (c - 1) ** 2
    return np.sum(valleys + 10.1 * ((b - 1) ** 2 + (d - 1) ** 2) + 19.8 * (b - 1) * (d - 1))


@define(x0=1, f_min=lambda n: -0.5 / n, x_min=lambda n: (counting(n) == n) / n)
def quadratic_qf1(x: FloatArray) -> Any:
    return np.sum(counting(len(x)) * x**2) / 2 - x[-1]


@define(x0=0, x_min=1)
def fletchcr(x: FloatArray) -> Any:
    return 100 * np.sum((x[1:] - x[:-1] + 1 - x[:-1] ** 2) ** 2)


@define(x0=1, x_min=lambda n: np.ldexp(1.0, -np.arange(n)))
def tridia(x: FloatArray) -> Any:
    return (x[0] - 1) ** 2 + np.sum(counting(len(x))[1:] * (2 * x[1:] - x[:-1]) ** 2)


@define(x0=1, x_min=lambda n: counting(n) < n)
def arwhead(x: FloatArray) -> Any:
    return np.sum(3 - 4 * x[:-1] + (x[:-1] ** 2 + x[-1] ** 2) ** 2)


@define(x0=3, smallest=3)
def dqdrtic(x: FloatArray) -> Any:
    return np.sum(x[:-2] ** 2 + 100 * x[1:-1] ** 2 + 100 * x[2:] ** 2)


@define(x0=4, x_min=1)
def liarwhd(x: FloatArray) -> Any:
    return np.sum(4 * (x**2 - x[0]) ** 2 + (x - 1) ** 2)


@define(x0=2, f_min=None, x_min=None)
def engval1(x: FloatArray) -> Any:
    return np.sum((x[:-1] ** 2 + x[1:] ** 2) ** 2 - 4 * x[:-1] + 3)
