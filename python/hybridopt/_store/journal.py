"""The journal of a single run: it answers calls from the store, and adds those that are new.

Runs are deterministic, so resuming is running again. The subclasses say which stored record
answers a call: `Replay` for minima, `OutputJournal` for roots and fits.
"""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from hybridcore.engine.evaluator import Evaluator
from hybridcore.objective.base import Function
from hybridopt._parallel.blocks import Blocks, Functions, call_here, local_blocks, relay
from hybridopt._parallel.points import Evaluated
from hybridopt._problem.problem import Problem
from hybridopt._result import Result, Status
from hybridopt._store.answers import same_answers
from hybridopt._store.evaluations import Record
from hybridopt._store.file import Store, StoreError, blob, open_store, unblob
from hybridopt._store.fingerprint import fingerprint
from hybridopt._store.verification import Verifier
from hybridopt._types import FloatArray, IndexArray, StoreLike


class Entry(NamedTuple):
    """A new row of the table "evaluations"."""

    number: int
    kind: str
    precision: float
    x: bytes
    outputs: bytes


class Journal(ABC):
    # The kind of a record that holds the source's outputs alone.
    VALUES: ClassVar[str]

    def __init__(self, store: Store, problem: Problem, blocks: Blocks | None) -> None:
        self._store, self._problem, self.seed = store, problem, store.seed
        self._source, self._constraints = problem.objective.source, problem.shared_constraints
        if blocks is None and self._source.takes_blocks:
            blocks = local_blocks(problem)
        self._blocks = blocks
        self._verifier = Verifier(store, self._take_fingerprints)
        self._number = 0  # of the next evaluation

    @classmethod
    @contextmanager
    def open(
        cls, path: StoreLike, problem: Problem, seed: int | None, blocks: Blocks | None
    ) -> Iterator[Self]:
        with open_store(path, problem.KIND, cls._identity(problem), seed) as store:
            journal = cls(store, problem, blocks)
            with journal._verifier:
                try:
                    yield journal
                except BaseException as error:
                    if isinstance(partial := getattr(error, "partial_result", None), Result):
                        with suppress(StoreError):  # it must not hide what ended the run
                            journal._interrupted(partial)
                    raise

    def functions(self) -> Functions:
        return relay(self._problem, self._block if self._blocks else None, self._answer)

    @abstractmethod
    def resume(self, evaluator: Evaluator, drive: Callable[..., Status], horizon: int) -> Status:
        """Begin a sitting, and `drive` its search. Schedules may plan for `horizon` evaluations."""

    @abstractmethod
    def end(self, result: Result) -> None:
        """Store what `load` cannot tell from the evaluations."""

    @staticmethod
    @abstractmethod
    def _identity(problem: Problem) -> dict[str, Any]:
        """As JSON, what must be the same in each call."""

    @abstractmethod
    def _take(self, kind: str, x: FloatArray, number: int) -> Record | None:
        """The record that answers this call, if there is one. Each serves once."""

    def _interrupted(self, partial: Result) -> None:  # noqa: B027
        """An exception has ended the run."""

    def _to_store(self, kind: str, outputs: FloatArray) -> FloatArray:
        """The core's outputs, in the order that the file has."""
        return outputs

    def _write(self, entries: list[Entry], seconds: float) -> None:
        """Store new evaluations, each of which took about `seconds`."""
        self._store.write("evaluations", entries)

    def _advance(self, count: int) -> None:
        self._number += count

    def _answer(self, kind: str, x: FloatArray) -> FloatArray:
        record = self._take(kind, x, self._number)
        outputs = self._evaluate(kind, x) if record is None else self._use(record)
        if kind.startswith(self.VALUES):
            self._advance(1)
        return outputs

    def _block(
        self, emit: Callable[[Evaluated], None], rows: IndexArray, points: FloatArray
    ) -> None:
        numbers = (self._number + rows).tolist()
        records = [self._take(self.VALUES, points[row], numbers[row]) for row in rows]
        is_new = np.array([record is None for record in records])
        if stored := [self._use(record) for record in records if record is not None]:
            emit(Evaluated(rows[~is_new], np.array(stored), 0))

        started = time.perf_counter()

        def keep(part: Evaluated) -> None:
            emit(part)
            seconds = (time.perf_counter() - started) / len(part.rows)
            self._write(list(entries(part)), seconds)

        def entries(part: Evaluated) -> Iterator[Entry]:
            for i, row in enumerate(part.rows):
                number, place = numbers[row], (part.precision, blob(points[row]))
                yield Entry(number, self.VALUES, *place, blob(part.outputs[i]))
                if part.constraints is not None:
                    yield Entry(number, "constraints", *place, blob(part.constraints[i]))

        if self._blocks and is_new.any():
            self._blocks(keep, rows[is_new], points[is_new])
        self._advance(len(rows))

    def _use(self, record: Record) -> FloatArray:
        if record.kind.startswith(self.VALUES):
            self._source.coarsen(record.precision)
        return unblob(record.outputs)

    def _function_for(self, kind: str) -> Function:
        function = self._constraints if kind.startswith("constraints") else self._source
        assert function is not None
        return function

    def _evaluate(self, kind: str, x: FloatArray) -> FloatArray:
        started = time.perf_counter()
        found = call_here(self._function_for(kind), kind, x)
        seconds = time.perf_counter() - started
        outputs = blob(self._to_store(kind, found))
        self._write([Entry(self._number, kind, self._source.precision, blob(x), outputs)], seconds)
        return found

    def _take_fingerprints(self) -> dict[str, str]:
        of_source = fingerprint(self._problem.build_source)
        return {
            "fun": of_source,
            "constraints": fingerprint(self._constraints and self._constraints.parts),
            "jac": fingerprint((of_source, self._problem.jac)),
        }

    def _still_gives(
        self, name: str, records: list[Record], tried: list[Record] | None = None, **details: Any
    ) -> bool:
        """Whether a function made these records, or repeats `tried`: by default, the two ends."""
        if not records:
            return True
        since, probes = min(each.sitting for each in records), tried or [records[0], records[-1]]
        return self._verifier.accepts(name, since, lambda: self._repeats(probes), **details)

    def _repeats(self, records: list[Record]) -> bool:
        """They are compared together, as the outputs at a root give no scale for rounding."""
        tried = list(dict.fromkeys(records))
        calls = [(self._function_for(each.kind), each.kind, unblob(each.x)) for each in tried]
        for function, kind, _ in calls:
            if kind.endswith(("gradient", "jacobian")) and not function.has_derivative:
                return False
        return same_answers(
            unblob(b"".join(record.outputs for record in tried)),
            lambda: np.concatenate([call_here(*call) for call in calls]),
        )
