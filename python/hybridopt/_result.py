"""What a run returns."""

from contextlib import suppress
from enum import IntEnum
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.optimize import OptimizeResult

from hybridopt._types import FloatArray

if TYPE_CHECKING:
    from hybridcore.engine.evaluator import Evaluator


class Status(IntEnum):
    """Why a run ended."""

    RUNNING = -1
    CONVERGED = 0
    TARGET = 1
    MAXFEV = 2
    MAXITER = 3
    MAXTIME = 4
    CALLBACK = 5
    STALLED = 6
    NO_FINITE_VALUE = 7
    INFEASIBLE = 8
    UNBOUNDED = 9
    INTERRUPTED = 10
    NOT_A_ROOT = 11
    BAD_DATA = 12
    NOT_RUN = 13


AT_A_LIMIT = (Status.MAXFEV, Status.MAXITER, Status.MAXTIME)

MESSAGES = {
    Status.RUNNING: "The run is in progress.",
    Status.CONVERGED: "The search converged.",
    Status.TARGET: "The target was reached.",
    Status.MAXFEV: "The budget of evaluations (maxfev) is spent.",
    Status.MAXITER: "The limit of iterations (maxiter) was reached.",
    Status.MAXTIME: "The time limit (maxtime) was reached.",
    Status.CALLBACK: "The callback stopped the run.",
    Status.STALLED: "The search can make no more progress.",
    Status.NO_FINITE_VALUE: "The objective returned no finite value.",
    Status.INFEASIBLE: "No point satisfied the constraints; x violates them least.",
    Status.UNBOUNDED: "The objective is unbounded.",
    Status.INTERRUPTED: "Ctrl-C or an exception ended the run.",
    Status.NOT_A_ROOT: "No root was found; x is the closest point.",
    Status.BAD_DATA: "The item's data cannot be used.",
    Status.NOT_RUN: "The item was not run.",
}


class Result(OptimizeResult):
    """The outcome of a run: a `scipy.optimize.OptimizeResult`, so a dict with attributes.

    Attributes:
        x: The best point evaluated.
        fun: Its value.
        success: False for a missed target, an infeasible point, no finite value, a run that was
            stopped from outside, or a local method that did not converge.
        status: Why the run ended, and `message` in words.
        nfev: Calls of the objective, those for finite differences included.
        njev: Exact gradients computed.
        nit: Iterations.
        nonfinite: Calls that returned NaN or the worst infinity.
        maxcv: The largest violation of a constraint at `x`.
        seed: Pass it as `rng` to repeat the run.
        history: Rows of (evaluations, best feasible value so far), thinned to one row for each
            3% of growth in the count.
    """

    x: FloatArray
    fun: Any
    success: bool
    status: Status
    message: str
    nfev: int
    njev: int
    nit: int
    nonfinite: int
    maxcv: float
    seed: int
    history: FloatArray

    _SUMMARY: tuple[str, ...] = ("success", "message", "fun", "x", "nfev", "nit", "seed")
    _SUMMARY_IF_NOT_ZERO: tuple[str, ...] = ("maxcv", "njev", "nonfinite")

    if TYPE_CHECKING:

        def __init__(self, **fields: Any) -> None: ...

    def __repr__(self) -> str:
        shown = [name for name in self._SUMMARY if name in self]
        shown += [name for name in self._SUMMARY_IF_NOT_ZERO if self.get(name)]
        width = max(map(len, shown), default=0)
        return "\n".join(f"{name:>{width}}: {_show(self[name], width + 2)}" for name in shown)


def attach_partial(error: BaseException, result: object) -> None:
    with suppress(AttributeError):  # an exception may be frozen
        error.partial_result = result  # type: ignore[attr-defined]


def findings(evaluator: "Evaluator") -> dict[str, Any]:
    """The fields of a result that the evaluator holds."""
    counts = ("nfev", "njev", "nit", "nonfinite", "maxcv", "history")
    best = {"x": evaluator.best_x, "fun": evaluator.best_value}
    return best | {name: getattr(evaluator, name) for name in counts}


def _show(value: object, indent: int) -> str:
    if isinstance(value, np.ndarray):
        return np.array2string(value, 90, precision=8, threshold=30, prefix=" " * indent)
    return f"{value:.12g}" if isinstance(value, float) else str(value)
