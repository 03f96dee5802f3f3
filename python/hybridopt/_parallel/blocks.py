"""A run's blocks of points: spread over workers, or handed whole to vectorized constraints."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TypeAlias

import numpy as np

from hybridcore.engine.constraints import Constraints
from hybridcore.objective.base import Function, Objective
from hybridcore.objective.relay import RelayConstraints, RelayObjective, coarsen, outputs
from hybridopt._parallel.points import Piece, PointJob, evaluate_points
from hybridopt._parallel.pool import MapPool, Pool, is_serial, open_pool
from hybridopt._problem.constraints import ConstraintStack
from hybridopt._problem.unraisable import call_core
from hybridopt._types import FloatArray, IndexArray, WorkersLike

# blocks(emit, rows, points) evaluates the points, and emits pieces that carry their `rows`.
Blocks: TypeAlias = Callable[[Callable[[Piece], None], IndexArray, FloatArray], None]
# answer(kind, x) gives the outputs of one call.
Answer: TypeAlias = Callable[[str, FloatArray], FloatArray]
Functions: TypeAlias = tuple[Objective, Constraints | None]

# Points share a task up to this much work, which saves round trips and still evens the load.
TASK_SECONDS = 0.1


@contextmanager
def open_blocks(
    objective: Objective,
    constraints: ConstraintStack | None,
    recipe: Callable[[], Objective] | None,
    workers: WorkersLike,
) -> Iterator[Blocks | None]:
    """None if the core is best left to evaluate blocks itself."""
    if is_serial(workers):
        vectorized = constraints is not None and constraints.vectorized
        yield local_blocks(objective, constraints) if vectorized else None
        return
    assert recipe is not None
    template = recipe()
    threads = not template.needs_gil
    if threads and constraints is not None and constraints.needs_gil:
        constraints = None  # Python constraints gain nothing from threads, and may not expect them
    with open_pool(workers, PointJob(recipe, constraints, template), threads=threads) as pool:
        yield _Spread(pool, template.takes_blocks)


def local_blocks(objective: Objective, constraints: ConstraintStack | None) -> Blocks:
    vectorized = constraints if constraints is not None and constraints.vectorized else None
    return partial(evaluate_points, objective, vectorized, lambda: None)


class _Spread:
    def __init__(self, pool: Pool, vectorized: bool) -> None:
        self.pool, self.vectorized, self.evaluated = pool, vectorized, 0
        if isinstance(pool, MapPool):
            pool.wave = None

    def __call__(self, emit: Callable[[Piece], None], rows: IndexArray, points: FloatArray) -> None:
        tasks = min(len(rows), self._task_count(len(rows)))
        parts = zip(np.array_split(rows, tasks), np.array_split(points, tasks), strict=True)
        self.pool.run(parts, emit)
        self.evaluated += len(rows)

    def _task_count(self, count: int) -> int:
        size = self.pool.size
        if self.vectorized:
            return size
        if not self.evaluated or isinstance(self.pool, MapPool):
            return count
        seconds = count * self.pool.busy_seconds / self.evaluated
        return size * max(1, math.ceil(seconds / (size * TASK_SECONDS)))


def call_here(function: Function, kind: str, x: FloatArray) -> FloatArray:
    return call_core(function, outputs, function, kind, x)


def relay(
    objective: Objective,
    constraints: ConstraintStack | None,
    blocks: Blocks | None,
    answer: Answer | None = None,
) -> Functions:
    """Core functions that get blocks from `blocks`, and all else from `answer` if it is given."""
    # The evaluator asks for constraints point by point, after the block that brought them.
    brought: dict[bytes, FloatArray] = {}

    def compute(points: FloatArray, values: FloatArray) -> None:
        def keep(piece: Piece) -> None:
            values[piece.rows] = piece.values
            coarsen(objective, piece.precision)
            if piece.constraints is not None:
                brought.update(zip(map(bytes, points[piece.rows]), piece.constraints, strict=True))

        assert blocks is not None
        brought.clear()
        blocks(keep, np.arange(len(points)), points)

    relayed = RelayObjective(objective, compute if blocks else None, answer)
    if constraints is None:
        return relayed, constraints
    otherwise = answer or partial(call_here, constraints)

    def constraint_answer(kind: str, x: FloatArray) -> FloatArray:
        found = brought.get(bytes(x)) if kind == "constraints" else None
        return otherwise(kind, x) if found is None else found

    stand_in = RelayConstraints(constraints, constraint_answer)
    return relayed, Constraints([stand_in], constraints.lb, constraints.ub, constraints.tolerances)
