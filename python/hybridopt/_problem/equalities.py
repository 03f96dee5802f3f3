"""How nearly an equality must hold."""

from collections.abc import Callable

import numpy as np

from hybridcore.objective.base import VectorFunction
from hybridopt._problem.space import LARGEST_BOUND, Space
from hybridopt._types import FloatArray

# c(x) = b holds if |c(x) - b| <= min(TOLERANCE * max(1, |b|), RANGE_TOLERANCE * the range of c).
TOLERANCE = 1e-8
RANGE_TOLERANCE = 1e-7
_ROUNDING = 1e-14
_PROBE_STEP = 0.01
_OPEN_WIDTH = 1e15  # bounds this far apart stand for none


def usual_tolerances(lb: FloatArray, ub: FloatArray) -> FloatArray:
    """For each row of lb <= c(x) <= ub; zero for an inequality."""
    return np.where(lb == ub, TOLERANCE * np.maximum(1, np.abs(lb)), 0)


def fitted_tolerances(
    build: Callable[[], VectorFunction], lb: FloatArray, ub: FloatArray, space: Space
) -> FloatArray:
    """The usual ones, tightened for equalities in small units, which would hold everywhere."""
    usual = usual_tolerances(lb, ub)
    if not usual.any():
        return usual
    here, *nearby = map(build().evaluate, _probes(space))
    with np.errstate(all="ignore"):
        changes = [(there - here) / _PROBE_STEP for there in nearby]
        wanted = RANGE_TOLERANCE * np.fmax.reduce(np.abs([here - lb, *changes]))
    if space.integer.any():  # a sum of integers that is off by one is wrong, however large
        usual = np.minimum(usual, np.maximum(0.25, _ROUNDING * np.abs(lb)))
    return np.where(wanted > 0, np.minimum(usual, wanted), usual)


def _probes(space: Space) -> list[FloatArray]:
    """A point, and two that lie a small part of each variable's range from it."""
    centre = space.some_point()
    width = space.upper.clip(max=LARGEST_BOUND) - space.lower.clip(min=-LARGEST_BOUND)
    # An open variable's range is taken as |x|, but at least min(1, max |x|): it may be near 0.
    size = np.maximum(np.abs(centre), min(1, np.abs(centre).max() or 1))
    reach = np.where(width < _OPEN_WIDTH, width, size) * ~space.integer
    probes = [centre]
    for ratio in (0.618, 0.414):  # uneven weights, so that no two variables cancel
        step = _PROBE_STEP * reach * (2 * (np.arange(1, space.n + 1) * ratio % 1) - 1)
        probes.append(space.step_inside(centre, step))
    return probes
