"""The values at a block of points, wherever they are computed. Worker processes import this."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from hybridcore.objective.base import Objective
from hybridcore.objective.relay import fill_block, precision_of
from hybridopt._problem.unraisable import call_core
from hybridopt._types import FloatArray, IndexArray

if TYPE_CHECKING:
    from hybridopt._problem.constraints import ConstraintStack


@dataclass(frozen=True)
class Piece:
    """Some rows of a block, evaluated."""

    rows: IndexArray
    values: FloatArray
    precision: float
    constraints: FloatArray | None = None


def evaluate_points(
    objective: Objective,
    constraints: "ConstraintStack | None",
    check: Callable[[], None],
    emit: Callable[[Piece], None],
    rows: IndexArray,
    points: FloatArray,
) -> None:
    """Emit one piece, with the rows that were finished if there is an exception."""
    values = np.empty(len(points))
    found = None if constraints is None else np.empty((len(points), constraints.m))
    # An objective and its constraints often share a cached simulation, so they take turns.
    at_once = objective.takes_blocks or (constraints is not None and constraints.vectorized)
    step, done = len(points) if at_once else 1, 0
    try:
        while done < len(points):
            check()
            part = slice(done, done + step)
            call_core(objective, fill_block, objective, points[part], values[part])
            if constraints is not None and found is not None:
                found[part] = constraints.rows(points[part])
            done += step
    finally:
        if done:
            found = None if found is None else found[:done]
            emit(Piece(rows[:done], values[:done], precision_of(objective), found))


@dataclass(frozen=True)
class PointJob:
    """Threads clone the caller's objective; another process builds its own from the recipe."""

    recipe: Callable[[], Objective]
    constraints: "ConstraintStack | None"
    objective: Objective | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return PointJob, (self.recipe, self.constraints)

    def __call__(self, check: Callable[[], None]) -> Callable[..., None]:
        objective = self.recipe() if self.objective is None else self.objective.clone()
        constraints = None if self.constraints is None else self.constraints.clone()
        return lambda *task: evaluate_points(objective, constraints, check, *task)
