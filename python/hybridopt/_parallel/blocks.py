"""A run's blocks of points, spread over workers, and the core functions that stand for them."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from hybridcore.engine.feasibility import Feasibility
from hybridcore.objective.base import Function, Objective
from hybridcore.objective.relay import RelayObjective, RelayVectorFunction, outputs
from hybridopt._parallel.points import Evaluated, PointJob, evaluate_points
from hybridopt._parallel.pool import MapPool, Pool, is_serial, open_pool
from hybridopt._problem.problem import Problem
from hybridopt._problem.unraisable import call_core
from hybridopt._types import FloatArray, IndexArray, WorkersLike

# blocks(emit, rows, points) evaluates the points, and emits them in any order with their `rows`.
Blocks: TypeAlias = Callable[[Callable[[Evaluated], None], IndexArray, FloatArray], None]
# answer(kind, x) gives the outputs of one call.
Answer: TypeAlias = Callable[[str, FloatArray], FloatArray]
Functions: TypeAlias = tuple[Objective, Feasibility | None]

# Points share a task up to this much work, which saves round trips and still evens the load.
TASK_SECONDS = 0.1


@contextmanager
def open_blocks(problem: Problem, workers: WorkersLike) -> Iterator[Blocks | None]:
    """None if the core is best left to evaluate blocks itself."""
    constraints = problem.shared_constraints
    if is_serial(workers):
        vectorized = constraints is not None and constraints.vectorized
        yield local_blocks(problem) if vectorized else None
        return
    source = problem.build_source()
    threads = not source.needs_gil
    if threads and constraints is not None and constraints.needs_gil:
        constraints = None  # Python constraints gain nothing from threads, and may not expect them
    job = PointJob(problem.build_source, constraints, problem.FLOAT_ERRORS, source)
    with open_pool(workers, job, threads=threads) as pool:
        yield _Spread(pool, source.needs_blocks)


def local_blocks(problem: Problem) -> Blocks:
    constraints = problem.shared_constraints
    vectorized = constraints if constraints is not None and constraints.vectorized else None
    return partial(evaluate_points, problem.objective.source, vectorized, lambda: None)


class _Spread:
    def __init__(self, pool: Pool, vectorized: bool) -> None:
        self.pool, self.vectorized, self.evaluated = pool, vectorized, 0
        if isinstance(pool, MapPool):
            pool.wave = None

    def __call__(
        self, emit: Callable[[Evaluated], None], rows: IndexArray, points: FloatArray
    ) -> None:
        tasks = min(len(rows), self._task_count(len(rows)))
        size, longer = divmod(len(rows), tasks)
        ends = [k * size + min(k, longer) for k in range(tasks + 1)]
        self.pool.run(((rows[a:b], points[a:b]) for a, b in pairwise(ends)), emit)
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


def relay(problem: Problem, blocks: Blocks | None, answer: Answer | None = None) -> Functions:
    """The problem's functions, with blocks from `blocks` and single calls from `answer`."""
    source, constraints = problem.objective.source, problem.shared_constraints
    if blocks is None and answer is None:
        return problem.objective, problem.constraints
    # The evaluator asks for constraints point by point, after the block that brought them.
    brought: dict[bytes, FloatArray] = {}
    compute = None if blocks is None else partial(_gather, source, blocks, brought)
    if isinstance(source, Objective):
        objective = problem.objective.with_source(RelayObjective(source, compute, answer))
    else:
        objective = problem.objective.with_source(RelayVectorFunction(source, compute, answer))
    if constraints is None:
        return objective, problem.constraints
    otherwise = answer or partial(call_here, constraints)

    def constraint_answer(kind: str, x: FloatArray) -> FloatArray:
        found = brought.get(bytes(x)) if kind == "constraints" else None
        return otherwise(kind, x) if found is None else found

    stand_in = RelayVectorFunction(constraints, None, constraint_answer, "constraints")
    return objective, Feasibility([stand_in], constraints.lb, constraints.ub)


def _gather(
    source: Function, blocks: Blocks, brought: dict[bytes, FloatArray], points: FloatArray
) -> FloatArray:
    """A row of outputs for each point. Any constraints that come along go into `brought`."""
    found = None

    def keep(part: Evaluated) -> None:
        nonlocal found
        source.check_size(part.outputs[0])
        source.coarsen(part.precision)
        if found is None:
            found = np.full((len(points), part.outputs.shape[1]), np.nan)
        found[part.rows] = part.outputs
        if part.constraints is not None:
            rows = np.ascontiguousarray(part.constraints)
            brought.update(zip(map(bytes, points[part.rows]), rows, strict=True))

    brought.clear()
    try:
        blocks(keep, np.arange(len(points)), points)
    except BaseException as error:
        if found is None:
            raise
        source.abort(error)  # the finished rows still count
    assert found is not None
    return found
