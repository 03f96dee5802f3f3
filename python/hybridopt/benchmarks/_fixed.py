"""Classic functions of a fixed number of variables."""

from functools import partial
from typing import Any

import numpy as np
from numpy import cos, exp, log, pi, sin

from hybridopt._types import FloatArray
from hybridopt.benchmarks._definition import Family

FIXED = Family()
define = partial(FIXED.define, dimension=2, smallest=None)


@define(box=(-4.5, 4.5), x_min=(3, 0.5))
def beale(x: FloatArray) -> Any:
    a, b = x
    return (1.5 - a + a * b) ** 2 + (2.25 - a + a * b**2) ** 2 + (2.625 - a + a * b**3) ** 2


@define(box=(-2, 2), f_min=3, x_min=(0, -1))
def goldstein_price(x: FloatArray) -> Any:
    a, b = x
    first = (a + b + 1) ** 2 * (19 - 14 * a + 3 * a**2 - 14 * b + 6 * a * b + 3 * b**2)
    second = (2 * a - 3 * b) ** 2 * (18 - 32 * a + 12 * a**2 + 48 * b - 36 * a * b + 27 * b**2)
    return (1 + first) * (30 + second)


@define(box=(-10, 10), x_min=(1, 3))
def booth(x: FloatArray) -> Any:
    a, b = x
    return (a + 2 * b - 7) ** 2 + (2 * a + b - 5) ** 2


@define(box=(-10, 10))
def matyas(x: FloatArray) -> Any:
    a, b = x
    return 0.26 * (a**2 + b**2) - 0.48 * a * b


@define(box=(-10, 10), x_min=1)
def levi_13(x: FloatArray) -> Any:
    a, b = x
    return (
        sin(3 * pi * a) ** 2
        + (a - 1) ** 2 * (1 + sin(3 * pi * b) ** 2)
        + (b - 1) ** 2 * (1 + sin(2 * pi * b) ** 2)
    )


@define(box=(-5, 5))
def three_hump_camel(x: FloatArray) -> Any:
    a, b = x
    return 2 * a**2 - 1.05 * a**4 + a**6 / 6 + a * b + b**2


@define(box=(-5, 5), f_min=-1.0316284534898774, x_min=(0.08984201310031806, -0.7126564030207396))
def six_hump_camel(x: FloatArray) -> Any:
    a, b = x
    return 4 * a**2 - 2.1 * a**4 + a**6 / 3 + a * b - 4 * b**2 + 4 * b**4


@define(box=(-100, 100), f_min=-1, x_min=pi)
def easom(x: FloatArray) -> Any:
    a, b = x
    return -cos(a) * cos(b) * exp(-((a - pi) ** 2) - (b - pi) ** 2)


@define(box=(-5, 5), f_min=-5.004025373244022, x_min=(5, -0.028400539198040666), lower_outside=True)
def adjiman(x: FloatArray) -> Any:
    a, b = x
    return cos(a) * sin(b) - a / (b**2 + 1)


@define(
    box=(-2 * pi, 2 * pi), f_min=-106.76453674926468, x_min=(4.701043130249553, 3.15293850372493)
)
def bird(x: FloatArray) -> Any:
    a, b = x
    return sin(a) * exp((1 - cos(b)) ** 2) + cos(b) * exp((1 - sin(a)) ** 2) + (a - b) ** 2


@define(box=(-100, 100))
def bohachevsky_1(x: FloatArray) -> Any:
    a, b = x
    return a**2 + 2 * b**2 - 0.3 * cos(3 * pi * a) - 0.4 * cos(4 * pi * b) + 0.7


@define(box=(-100, 100))
def bohachevsky_2(x: FloatArray) -> Any:
    a, b = x
    return a**2 + 2 * b**2 - 0.3 * cos(3 * pi * a) * cos(4 * pi * b) + 0.3


@define(box=(-100, 100))
def bohachevsky_3(x: FloatArray) -> Any:
    a, b = x
    return a**2 + 2 * b**2 - 0.3 * cos(3 * pi * a + 4 * pi * b) + 0.3


BRANIN_AMPLITUDE = 10 * (1 - 1 / (8 * pi))


def _branin_valley(a: Any, b: Any) -> Any:
    return (b - 5.1 / (4 * pi**2) * a**2 + 5 / pi * a - 6) ** 2 + 10


@define(box=((-5, 0), (10, 15)), f_min=10 / (8 * pi), x_min=(pi, 2.275))
def branin_1(x: FloatArray) -> Any:
    a, b = x
    return _branin_valley(a, b) + BRANIN_AMPLITUDE * cos(a)


@define(
    box=(-5, 5),
    f_min=-9.558770295515256,
    x_min=(3.452917641906478, 0.1710625849116011),
    lower_outside=True,
)
def branin_2(x: FloatArray) -> Any:
    a, b = x
    return _branin_valley(a, b) + BRANIN_AMPLITUDE * cos(a) * cos(b) * log(a**2 + b**2 + 1)


# As Goh et al. print it: the bracket is not squared, so the minimum is in a corner.
@define(box=((-15, -3), (-5, 3)), f_min=-424.75, x_min=(-15, -3), lower_outside=True)
def bukin_2(x: FloatArray) -> Any:
    a, b = x
    return 100 * (b - 0.01 * a**2 + 1) + 0.01 * (a + 10) ** 2


KOWALIK_INPUTS = 1 / np.array([0.25, 0.5, 1, 2, 4, 6, 8, 10, 12, 14, 16])
KOWALIK_RATES = np.array(
    [0.1957, 0.1947, 0.1735, 0.16, 0.0844, 0.0627, 0.0456, 0.0342, 0.0323, 0.0235, 0.0246]
)


@define(
    dimension=4,
    box=(-5, 5),
    f_min=0.00030748598780560644,
    x_min=(0.1928334529825086, 0.19083623878262898, 0.12311729627785722, 0.13576598998153694),
)
def kowalik(x: FloatArray) -> Any:
    u = KOWALIK_INPUTS
    return np.sum((KOWALIK_RATES - x[0] * (u**2 + u * x[1]) / (u**2 + u * x[2] + x[3])) ** 2)


# Bansal et al. do not print their shift; this is the one of CEC 2005's F6.
CEC_2005_SHIFT = np.array(
    [81.0232, -48.395, 19.2316, -2.5231, 70.4338, 47.1774, -7.8358, -86.6693, 57.8532, -9.9533]
)


@define(dimension=10, box=(-100, 100), f_min=390, x_min=CEC_2005_SHIFT, tolerance=0.1)
def shifted_rosenbrock_10(x: FloatArray) -> Any:
    z = x - CEC_2005_SHIFT + 1
    return np.sum(100 * (z[1:] - z[:-1] ** 2) ** 2 + (z[:-1] - 1) ** 2) + 390
