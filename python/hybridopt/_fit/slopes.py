"""Finite differences at a fit's minimum, for the errors that are computed outside the core."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from hybridopt._types import FloatArray

FlatFunction: TypeAlias = Callable[[FloatArray], FloatArray]

# Relative steps, in the order in which they are tried. The first is the usual one, eps^(1/3). A
# narrow peak far from zero needs less, and an offset that is all but zero needs much more.
_STEPS = (6e-6, 6e-8, 6e-4, 6e-10, 6e-2, 1e2, 1e6, 1e10, 1e14)
# By how much the slopes of two secants may differ, for a step to be good, or usable at all.
_GOOD, _USABLE = 1e-4, 1e-2


def values_and_slopes(
    function: FlatFunction, x: FloatArray, lower: FloatArray, upper: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The values at x and their Jacobian, from points in the box. A fixed variable gets zeros."""
    values = function(x)
    jacobian = np.zeros((values.size, x.size))
    for j in np.flatnonzero(lower < upper).tolist():
        room, least = (x[j] - lower[j], upper[j] - x[j]), _USABLE
        for step in _STEPS:
            offsets = _offsets(step * (abs(x[j]) or 1), *room)
            slope, disagreement = _slope(function, x, values, j, offsets)
            if disagreement < least or step == _STEPS[0]:
                jacobian[:, j], least = slope, min(least, disagreement)
            if least < _GOOD:
                break
    return values, jacobian


def _offsets(step: float, below: float, above: float) -> tuple[float, float]:
    if step < min(below, above):
        return -step, step
    step = min(step, max(below, above) / 3)
    return (step, 2 * step) if above > below else (-step, -2 * step)


def _slope(
    function: FlatFunction, x: FloatArray, values: FloatArray, j: int, offsets: tuple[float, float]
) -> tuple[FloatArray, float]:
    """That of the parabola through three points, and how far its two secants disagree."""
    first, second = x.copy(), x.copy()
    first[j] += offsets[0]
    second[j] += offsets[1]
    a, b = first[j] - x[j], second[j] - x[j]
    with np.errstate(all="ignore"):
        to_first, to_second = (function(first) - values) / a, (function(second) - values) / b
        slope = (b * to_first - a * to_second) / (b - a)
        return slope, np.fmax.reduce(abs(to_first - to_second)) / np.fmax.reduce(abs(slope))
