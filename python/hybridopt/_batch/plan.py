"""What is done to each item, and the worker that does it."""

import time
import traceback
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from hybridcore.engine.batch import ItemLoop
from hybridcore.engine.driver import Driver
from hybridcore.engine.random import Random
from hybridcore.leastsq.residuals import Residuals
from hybridcore.objective.base import Objective
from hybridopt._batch.spaces import Spaces
from hybridopt._batch.table import Column, widened
from hybridopt._parallel.items import LONGEST_CHUNK_SECONDS, Unfinished
from hybridopt._parallel.parcel import Outcome
from hybridopt._problem import checks
from hybridopt._problem.faults import Faults
from hybridopt._problem.seed import core_key
from hybridopt._problem.unraisable import call_core
from hybridopt._request import Limits
from hybridopt._result import Status
from hybridopt._run import Problem, build_solver, message_of, succeeded
from hybridopt._types import FloatArray, IndexArray
from hybridopt.methods._base import Method

STATUSES = [status for status in Status if status >= 0]


@dataclass
class Plan(ABC):
    """All of a batch but its items' inputs. Each worker gets it once."""

    kind: ClassVar[str]
    loop_class: ClassVar[type[ItemLoop]] = ItemLoop

    spaces: Spaces
    method: Method
    limits: Limits
    errors: str

    def __post_init__(self) -> None:
        self.raises = checks.choice("errors", self.errors, ("flag", "raise")) == "raise"
        self.constraints = self.spaces.constraints

    @property
    @abstractmethod
    def functions(self) -> tuple[Any, ...]:
        """The user's function, then what else it is called with, for a store to recognise."""

    @property
    @abstractmethod
    def binds(self) -> bool:
        """One objective serves all items, through rows of data; or else each builds its own."""

    @abstractmethod
    def objective(self, inputs: Mapping[Any, Any] | None = None, k: int = 0) -> Objective:
        """That of item k of a chunk's inputs; without them, one to bind or to check."""

    @abstractmethod
    def data(self, inputs: Mapping[Any, Any], faults: Faults) -> FloatArray | None:
        """The rows to bind, if any. Items whose data cannot be used are added to `faults`."""

    def arithmetic(self) -> AbstractContextManager[Any]:
        """In force while the functions are called."""
        return nullcontext()

    def release(self, objective: Objective) -> None:  # noqa: B027
        """The objective has served."""

    def judge(self, rows: FloatArray) -> None:
        """Turn the core's first two columns into the item's status and success."""
        passes = np.array([succeeded(status, self.method, self.limits) for status in STATUSES])
        rows[:, Column.SUCCESS] = passes[rows[:, Column.STATUS].astype(int)]

    def extended(self, rows: FloatArray, lower: FloatArray, upper: FloatArray) -> FloatArray:
        """The core's rows, with any columns that need the bounds, shared or a row for each."""
        return rows

    def messages(self) -> list[str]:
        """By status."""
        return [message_of(status, self.method, self.limits) for status in STATUSES]

    def own_reasons(self, rows: FloatArray) -> dict[str, list[int]]:
        """Messages that the status alone does not give, with their rows."""
        return {}

    def loop(self, objective: Objective, seed: int) -> ItemLoop:
        constraints = None if self.constraints is None else self.constraints.clone()
        problem = Problem(objective, self.spaces.shared, constraints)
        solver = build_solver(problem, self.method, self.limits, Random(0))
        if objective.takes_blocks:
            self.method._check_blocks(objective.has_derivative)
        return self.loop_class(Driver(solver), core_key(seed))


class ResidualPlan(Plan):
    """For systems and fits."""

    def arithmetic(self) -> AbstractContextManager[Any]:
        # A search of the whole box is bound to overflow somewhere, and ranks such points last.
        return np.errstate(all="ignore")

    def release(self, objective: Objective) -> None:
        assert isinstance(objective, Residuals)
        objective.release()


class Worker:
    """Runs chunks in one thread. It emits (items, rows, reasons, the first exception)."""

    def __init__(self, plan: Plan, seed: int, check: Callable[[], None]) -> None:
        self.plan, self.seed, self.check = plan, seed, check
        self._shared: ItemLoop | None = None

    def __call__(self, emit: Callable[[Any], None], chunk: IndexArray, inputs: Any) -> None:
        plan, faults = self.plan, Faults(len(chunk))
        spaces = plan.spaces.of_chunk(inputs, faults)
        arrays = [plan.data(inputs, faults), *spaces]
        sound = np.flatnonzero(faults.sound)
        if len(sound) < len(chunk):
            arrays = [None if array is None else array[sound] for array in arrays]
        sheet = _Sheet(chunk, plan, faults)
        deadline, done = time.monotonic() + LONGEST_CHUNK_SECONDS, 0
        try:
            while done < len(sound) and (done == 0 or time.monotonic() < deadline):
                self.check()
                part = slice(done, None if plan.binds else done + 1)
                given = [None if array is None else array[part] for array in arrays]
                with self._loop_for(inputs, sound[done]) as loop, plan.arithmetic():
                    seconds = deadline - time.monotonic()
                    objective = loop.evaluator.objective
                    rows = call_core(objective, loop.run, chunk[sound[part]], *given, seconds)
                    rows = plan.extended(rows, *self._bounds(given[1:3], len(rows)))
                    self._take(loop, sheet, sound[done : done + len(rows)], rows)
                done += len(rows)
        finally:
            if sheet.filled.any():
                emit(sheet.output())
        if done < len(sound):
            emit(Unfinished(chunk[sound[done:]]))

    def value_at(self, inputs: Any, x: FloatArray) -> float:
        """Of the one item in `inputs`."""
        data = self.plan.data(inputs, Faults(1))
        with self._loop_for(inputs, 0) as loop, self.plan.arithmetic():
            return call_core(loop.evaluator.objective, loop.value_at, data, x)

    def _bounds(self, own: list[Any], count: int) -> list[FloatArray]:
        shared = self.plan.spaces.shared
        return [shared.lower, shared.upper] if own[0] is None else [side[:count] for side in own]

    def _take(self, loop: ItemLoop, sheet: "_Sheet", positions: Any, rows: FloatArray) -> None:
        sheet.fill(positions, rows)
        try:
            loop.evaluator.raise_if_interrupted()
        except BaseException as error:
            sheet.filled[positions[-1]] = False
            if self.plan.raises or not isinstance(error, Exception):
                if not isinstance(error, KeyboardInterrupt):
                    BaseException.add_note(error, f"in item {sheet.chunk[positions[-1]]}")
                raise
            self.check()  # the exception may have been the order to stop
            sheet.flag(int(positions[-1]), error)

    @contextmanager
    def _loop_for(self, inputs: Any, k: int) -> Iterator[ItemLoop]:
        plan = self.plan
        loop = self._shared or plan.loop(
            plan.objective(None if plan.binds else inputs, k), self.seed
        )
        loop.evaluator.monitor = self.check
        self._shared = loop if plan.binds else None
        try:
            yield loop
        finally:
            if not plan.binds:
                plan.release(loop.evaluator.objective)


class _Sheet:
    """The rows of one chunk."""

    def __init__(self, chunk: IndexArray, plan: Plan, faults: Faults) -> None:
        self.chunk, self.plan = chunk, plan
        self.rows = np.full((len(chunk), Column.X + plan.spaces.shared.n), np.nan)
        self.rows[:, Column.STATUS] = int(Status.BAD_DATA)
        self.rows[:, [Column.SUCCESS, Column.NFEV, Column.NJEV, Column.NIT]] = 0
        self.filled, self.reasons = ~faults.sound, faults.reasons
        self.first_error: Exception | None = None

    def fill(self, positions: IndexArray, rows: FloatArray) -> None:
        self.plan.judge(rows)
        self.rows = widened(self.rows, rows.shape[1])
        self.rows[positions, : rows.shape[1]] = rows
        self.filled[positions] = True

    def flag(self, position: int, error: Exception) -> None:
        reason = "".join(traceback.format_exception_only(error)).strip()
        self.reasons.setdefault(reason[:500].encode(errors="replace").decode(), []).append(position)
        self.rows[position, Column.X + self.plan.spaces.shared.n :] = np.nan
        self.filled[position] = True
        if self.first_error is None:
            self.first_error = error

    def output(self) -> tuple[Any, ...]:
        rows, renumbered = self.rows[self.filled], np.cumsum(self.filled) - 1
        reasons = {
            text: renumbered[where].tolist() for text, where in self.reasons.items() if where
        }
        # As an Outcome, an exception survives the way from another process.
        error = Outcome([], self.first_error, 0)
        return self.chunk[self.filled], rows, reasons | self.plan.own_reasons(rows), error
