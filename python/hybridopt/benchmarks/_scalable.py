"""Classic functions of any number of variables."""

from typing import Any

import numpy as np

from hybridopt._types import FloatArray
from hybridopt.benchmarks._definition import Definition, Family, counting

SCALABLE = Family(
    sphere=Definition("sphere", box=(-100, 100)),
    rosenbrock=Definition("rosenbrock", box=(-30, 30), x_min=1, smallest=2),
    rastrigin=Definition("rastrigin", box=(-5.12, 5.12)),
    ackley=Definition("ackley", box=(-32, 32)),
    griewank=Definition("griewank", box=(-600, 600)),
)


@SCALABLE.define(box=(-10, 10))
def alpine(x: FloatArray) -> Any:
    return np.sum(np.abs(x * np.sin(x) + 0.1 * x))


@SCALABLE.define(box=(-100, 100))
def salomon(x: FloatArray) -> Any:
    radius = np.sqrt(np.sum(x**2))
    return 1 - np.cos(2 * np.pi * radius) + 0.1 * radius


@SCALABLE.define(box=(-100, 100), smallest=2)
def pathological(x: FloatArray) -> Any:
    a, b = x[:-1], x[1:]
    wave = np.sin(np.sqrt(100 * a**2 + b**2)) ** 2
    return np.sum(0.5 + (wave - 0.5) / (1 + 0.001 * (a - b) ** 4))


@SCALABLE.define(box=(-5, 5), f_min=lambda n: 1 - n, smallest=2)
def inverted_cosine_wave(x: FloatArray) -> Any:
    a, b = x[:-1], x[1:]
    square = a**2 + b**2 + 0.5 * a * b
    return -np.sum(np.exp(-square / 8) * np.cos(4 * np.sqrt(square)))


@SCALABLE.define(box=(-5.12, 5.12))
def de_jong_quartic(x: FloatArray) -> Any:
    return np.sum(counting(len(x)) * x**4)


@SCALABLE.define(box=(-5.12, 5.12))
def axis_parallel_hyperellipsoid(x: FloatArray) -> Any:
    return np.sum(5 * counting(len(x)) * x**2)


@SCALABLE.define(box=(-100, 100))
def schwefel_1_2(x: FloatArray) -> Any:
    return np.sum(np.cumsum(x) ** 2)


@SCALABLE.define(box=(-100, 100))
def schwefel_2_21(x: FloatArray) -> Any:
    return np.max(np.abs(x))


@SCALABLE.define(box=(-10, 10))
def schwefel_2_22(x: FloatArray) -> Any:
    return np.sum(np.abs(x)) + np.prod(np.abs(x))
