"""The outputs at a block of points, wherever they are computed. Worker processes import this."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from hybridcore.objective.base import Function
from hybridopt._problem.unraisable import call_core
from hybridopt._types import FloatArray, IndexArray

if TYPE_CHECKING:
    from hybridopt._problem.constraints import ConstraintStack


class Evaluated(NamedTuple):
    """Some rows of a block. `outputs` and `constraints` have a row for each of `rows`."""

    rows: IndexArray
    outputs: FloatArray
    precision: float
    constraints: FloatArray | None = None


def evaluate_points(
    function: Function,
    constraints: "ConstraintStack | None",
    check: Callable[[], None],
    emit: Callable[[Evaluated], None],
    rows: IndexArray,
    points: FloatArray,
) -> None:
    """Emit once, with the rows that were finished if there is an exception."""
    # An objective and its constraints often share a cached simulation, so they take turns.
    at_once = function.takes_blocks or (constraints is not None and constraints.vectorized)
    outputs, constraint_rows, done = [], [], 0
    try:
        for part in [points] if at_once else points[:, None]:
            check()
            outputs.append(call_core(function, function.evaluate_rows, part))
            if constraints is not None:
                constraint_rows.append(constraints.rows(part))
            done += len(part)
    finally:
        if done:
            found = _joined(outputs)[:done].reshape(done, -1)
            of_constraints = _joined(constraint_rows)[:done] if constraint_rows else None
            emit(Evaluated(rows[:done], found, function.precision, of_constraints))


def _joined(parts: list[FloatArray]) -> FloatArray:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


@dataclass(frozen=True)
class PointJob:
    """Threads clone the caller's `function`; another process calls `build` for its own."""

    build: Callable[[], Function]
    constraints: "ConstraintStack | None"
    float_errors: Literal["ignore"] | None
    function: Function | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return PointJob, (self.build, self.constraints, self.float_errors)

    def __call__(self, check: Callable[[], None]) -> Callable[..., None]:
        function = self.build() if self.function is None else self.function.clone()
        constraints = None if self.constraints is None else self.constraints.clone()

        def work(*task: Any) -> None:
            with np.errstate(all=self.float_errors):
                evaluate_points(function, constraints, check, *task)

        return work
