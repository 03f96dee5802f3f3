"""Whether a function that looks different still gives the stored answers."""

from collections.abc import Callable

import numpy as np

from hybridopt._problem.space import Space
from hybridopt._types import FloatArray

# Relative steps in x that change a function by more than its rounding. A sum of squares loses no
# digits to cancellation at its minimum, as other functions may.
STEP_FOR_VALUES = 1e-7
STEP_FOR_SQUARES = 1e-11


def same_answers(
    stored: FloatArray, compute: Callable[[], FloatArray], slack: Callable[[], float] = lambda: 0
) -> bool:
    """Whether `compute` gives the stored numbers, up to rounding, `slack` or its own noise."""
    answer = compute()
    if answer.shape != stored.shape:
        return False
    rounding = 1e-12 * np.abs(stored[np.isfinite(stored)]).max(initial=0)

    def within(tolerance: float | FloatArray) -> bool:
        return np.allclose(answer, stored, rtol=1e-9, atol=rounding + tolerance, equal_nan=True)

    if within(0) or within(slack()):
        return True
    answers = [answer, compute(), compute(), compute()]
    with np.errstate(all="ignore"):
        return within(np.nan_to_num(20 * np.ptp(answers, axis=0), nan=0, posinf=0))


def same_minimum(
    stored: float,
    function: Callable[[FloatArray], float],
    x: FloatArray,
    space: Space,
    step: float = STEP_FOR_VALUES,
) -> bool:
    """`same_answers` at a result, whose value may be nothing but rounding, as that of a root is.

    The value cannot tell the scale then, so any difference passes that a tiny step in x makes too.
    """

    def slack() -> float:
        sizes = np.maximum(np.abs(x), np.minimum(space.upper - space.lower, 1))
        # Uneven, or the steps of two variables could cancel.
        move = step * sizes * np.cos(np.arange(x.size)) * ~space.integer
        changes = [function(space.step_inside(x, way)) for way in (move, -move)]
        with np.errstate(all="ignore"):
            # The smaller, as a minimum often lies at the edge of a jump.
            return float(np.nan_to_num(np.abs(np.subtract(changes, function(x))).min(), posinf=0))

    return same_answers(np.array([stored]), lambda: np.array([function(x)]), slack)
