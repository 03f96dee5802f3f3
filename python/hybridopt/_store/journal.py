"""The journal of a single run. Runs are deterministic, so resuming is replaying.

A *search* is one sequence of evaluations, numbered from 0; each call that works on it is a
*sitting*. A replay gets its answers from the journal, under the plan that each sitting had. If it
asks for another point than the stored one, a new search begins, and the evaluator recalls all the
earlier evaluations before it starts.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import numpy as np

from hybridcore.engine.evaluator import Evaluator
from hybridcore.objective.relay import coarsen, precision_of
from hybridopt._parallel.blocks import Blocks, Functions, call_here, local_blocks, relay
from hybridopt._parallel.points import Piece
from hybridopt._result import Result
from hybridopt._run import Problem
from hybridopt._store.file import (
    Store,
    StoreError,
    as_json,
    blob,
    interpreting,
    open_store,
    unblob,
)
from hybridopt._store.fingerprint import fingerprint, same_answers
from hybridopt._types import FloatArray, IndexArray, StoreLike

KIND = "minimize"
_PLAN = ("horizon", "iteration_horizon", "may_stop_early")


class Record(NamedTuple):
    kind: str
    precision: float
    x: bytes
    outputs: bytes

    @property
    def value(self) -> float:
        return float(unblob(self.outputs)[0])


class Contents:
    """What a store holds of a run.

    Attributes:
        values: The calls that count in nfev, by search and number.
        others: The outputs of gradients and constraints, oldest first, by kind and point.
    """

    def __init__(self, store: Store) -> None:
        self.values: dict[tuple[int, int], Record] = {}
        self.others: dict[tuple[str, bytes], deque[bytes]] = defaultdict(deque)
        with interpreting(store):
            self.n = len(store.about["problem"]["integrality"])
            for sitting, number, *fields in store.read("evaluations"):
                record = Record(*fields)
                if len(record.x) != 8 * self.n or len(record.outputs) < 8:
                    raise ValueError("an evaluation has the wrong size")
                if record.kind.startswith("value"):
                    self.values[store.sittings[sitting]["search"], number] = record
                else:
                    self.others[record.kind, record.x].append(record.outputs)
        self.values = dict(sorted(self.values.items()))

    def points(self, records: list[Record]) -> FloatArray:
        return unblob(b"".join(record.x for record in records)).reshape(-1, self.n)

    def constraints_at(self, x: bytes, m: int) -> FloatArray | None:
        found = self.others.get(("constraints", x))
        return unblob(found[0])[:m] if found else None


class Journal:
    """Answers a run's calls from the store, and adds to it those that are new.

    Attributes:
        search: The number of the search in progress.
        known: The points of earlier searches, for the evaluator to recall.
        x0: The problem's, unless it is among those.
    """

    class Diverged(Exception):
        """The replay asked for another point than the stored one."""

    def __init__(self, store: Store, problem: Problem, blocks: Blocks | None) -> None:
        self._store, self._problem, self.seed = store, problem, store.seed
        if blocks is None and problem.objective.takes_blocks:
            blocks = local_blocks(problem.objective, problem.constraints)
        self._blocks = blocks
        self._contents = Contents(store)
        self.search = max((search for search, _ in self._contents.values), default=0)
        self._fingerprints = self._take_fingerprints()
        self._sitting_is_open = False
        if self._contents.values and not store.knows(self._fingerprints[0]):
            self._compare_objective()
        if not store.knows(self._fingerprints[1]):
            self._compare_constraints()

    def functions(self) -> Functions:
        blocks = self._block if self._blocks else None
        return relay(self._problem.objective, self._problem.constraints, blocks, self._answer)

    def begin(self, evaluator: Evaluator) -> None:
        """Take over the plan of `evaluator`, which is that of this sitting."""
        self._evaluator = evaluator
        self._own_plan = {name: getattr(evaluator, name) for name in _PLAN}
        self._begin_search()

    def begin_anew(self) -> None:
        self.search += 1
        self._contents = Contents(self._store)
        self._begin_search()

    def replays(self) -> bool:
        return bool(self._stored)

    def end(self, result: Result) -> None:
        outcome = {name: result[name] for name in ("success", "status", "message", "nit", "njev")}
        self._store.update_sitting(outcome=outcome)

    def close(self) -> None:
        """A function that counts its calls is no longer what it was, but is the same function."""
        if self._sitting_is_open and (now := self._take_fingerprints()) != self._fingerprints:
            self._store.update_sitting(functions=self._fingerprints + now)

    def _begin_search(self) -> None:
        values = self._contents.values.items()
        self._stored = {key[1]: record for key, record in values if key[0] == self.search}
        self._to_recall = deque(record for key, record in values if key[0] < self.search)
        self.known = self._contents.points(list(self._to_recall))
        self.x0 = self._problem.space.x0
        if self.x0 is not None and (self.known == self.x0).all(axis=1).any():
            self.x0 = None
        first = max(self._stored, default=-1) + 1
        constraints = self._problem.constraints
        self._store.begin_sitting(
            search=self.search,
            first=first,
            plan=self._own_plan,
            functions=self._fingerprints,
            tolerances=constraints and as_json(constraints.tolerances),
        )
        self._sitting_is_open = True
        with interpreting(self._store):
            self._plans = deque(
                (sitting["first"], [sitting["plan"][name] for name in _PLAN])
                for sitting in self._store.sittings
                if sitting["search"] == self.search and sitting["first"] <= first
            )
        self._number = 0
        self._advance(0)

    def _advance(self, count: int) -> None:
        """A sitting's plan holds from the moment that the evaluations before it are used up."""
        self._number += count
        while self._plans and self._plans[0][0] <= self._number:
            for name, value in zip(_PLAN, self._plans.popleft()[1], strict=True):
                setattr(self._evaluator, name, value)

    def _answer(self, kind: str, x: FloatArray) -> FloatArray:
        if not kind.startswith("value"):
            found = self._contents.others.get((kind, blob(x)))
            return unblob(found.popleft()) if found else self._evaluate(kind, x)
        if self._to_recall:
            return self._use(self._to_recall.popleft())[:1]
        if self._has(self._number, kind, x):
            found_outputs = self._use(self._stored.pop(self._number))
        else:
            found_outputs = self._evaluate(kind, x)
        self._advance(1)
        return found_outputs

    def _block(self, emit: Callable[[Piece], None], rows: IndexArray, points: FloatArray) -> None:
        numbers = (self._number + rows).tolist()
        has = np.array([self._has(numbers[row], "value", points[row]) for row in rows])
        values = [self._use(self._stored.pop(numbers[row]))[0] for row in rows[has]]
        emit(Piece(rows[has], np.array(values), 0))

        def keep(piece: Piece) -> None:
            emit(piece)
            self._store.write("evaluations", entries(piece))

        def entries(piece: Piece) -> Iterator[tuple[Any, ...]]:
            for i, row in enumerate(piece.rows):
                x = blob(points[row])
                yield numbers[row], "value", piece.precision, x, blob(piece.values[i])
                if piece.constraints is not None:
                    yield (
                        numbers[row],
                        "constraints",
                        piece.precision,
                        x,
                        blob(piece.constraints[i]),
                    )

        if self._blocks and not has.all():
            self._blocks(keep, rows[~has], points[~has])
        self._advance(len(rows))

    def _has(self, number: int, kind: str, x: FloatArray) -> bool:
        record = self._stored.get(number)
        if record is not None and (record.kind, record.x) != (kind, blob(x)):
            raise self.Diverged
        return record is not None

    def _use(self, record: Record) -> FloatArray:
        coarsen(self._problem.objective, record.precision)
        return unblob(record.outputs)

    def _evaluate(self, kind: str, x: FloatArray) -> FloatArray:
        problem = self._problem
        function = problem.constraints if kind.startswith("constraints") else problem.objective
        assert function is not None
        found = call_here(function, kind, x)
        entry = self._number, kind, precision_of(problem.objective), blob(x), blob(found)
        self._store.write("evaluations", [entry])
        return found

    def _take_fingerprints(self) -> list[str]:
        """Those of the objective and of the constraints."""
        constraints = self._problem.constraints
        return [fingerprint(self._problem.recipe), fingerprint(constraints and constraints.parts)]

    def _compare_objective(self) -> None:
        """It looks different, so try it at the first stored point and the best."""
        records = list(self._contents.values.values())
        finite = [record for record in records if np.isfinite(record.value)] or records[:1]
        best = (max if self._problem.maximize else min)(finite, key=lambda record: record.value)
        tried = list(dict.fromkeys([finite[0], best]))
        objective, points = self._problem.objective, self._contents.points(tried)
        if not same_answers(
            np.array([record.value for record in tried]),
            lambda: np.concatenate([call_here(objective, "value", x) for x in points]),
        ):
            raise self._store.another("fun, with its args, gives other values than those stored")

    def _compare_constraints(self) -> None:
        constraints = self._problem.constraints
        x = next((x for kind, x in self._contents.others if kind == "constraints"), None)
        if constraints is None or x is None:
            return
        stored = unblob(self._contents.others["constraints", x][0])
        if not same_answers(stored, lambda: call_here(constraints, "constraints", unblob(x))):
            raise self._store.another("the constraints give other values than those stored")


@contextmanager
def open_journal(
    path: StoreLike, problem: Problem, seed: int | None, blocks: Blocks | None
) -> Iterator[Journal]:
    assert problem.recipe is not None
    space, constraints = problem.space, problem.constraints
    description = {
        "direction": "maximize" if problem.maximize else "minimize",
        "bounds": [as_json(space.lower), as_json(space.upper)],
        "integrality": space.integer.tolist(),
        "constraints": constraints and [as_json(constraints.lb), as_json(constraints.ub)],
    }
    with open_store(path, KIND, description, seed) as store:
        journal = Journal(store, problem, blocks)
        try:
            yield journal
        finally:
            with suppress(StoreError):  # it must not hide what ended the run
                journal.close()
