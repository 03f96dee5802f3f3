"""The journal of a single run. Runs are deterministic, so resuming is replaying.

A *search* is one sequence of evaluations, numbered from 0; each call that works on it is a
*sitting*. A replay gets its answers from the journal, under the plan that each sitting had. If it
asks for another point than the stored one, a new search begins, and the evaluator recalls all the
earlier evaluations before it starts.
"""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from hybridcore.engine.evaluator import Evaluator
from hybridcore.objective.base import Function
from hybridcore.objective.relay import coarsen, precision_of
from hybridopt._parallel.blocks import Blocks, Functions, call_here, local_blocks, relay
from hybridopt._parallel.points import Piece
from hybridopt._result import Result
from hybridopt._run import Problem
from hybridopt._store.answers import same_answers
from hybridopt._store.evaluations import Contents, Record
from hybridopt._store.file import Store, StoreError, as_json, blob, interpreting, open_store, unblob
from hybridopt._store.fingerprint import fingerprint
from hybridopt._store.identity import describe_space
from hybridopt._types import FloatArray, IndexArray, StoreLike

# Attributes of the evaluator, which a sitting stores under the same names.
_PLAN = ("horizon", "iteration_horizon", "may_stop_early")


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
        of_objective, of_constraints, of_gradient = self._fingerprints
        self._compare_objective(of_objective)
        self._compare_constraints(of_constraints)
        if not self._has_the_same_derivatives(of_gradient, of_constraints):
            self.search += 1  # a replay would follow the old ones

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
            self._problem.space.names,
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
            if kind == "constraints":
                found = self._contents.constraints.get(blob(x))
            else:
                found = self._contents.derivatives.get((self.search, kind, blob(x)))
            return unblob(found.popleft().outputs) if found else self._evaluate(kind, x)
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
                number, place = numbers[row], (piece.precision, blob(points[row]))
                yield number, "value", *place, blob(piece.values[i])
                if piece.constraints is not None:
                    yield number, "constraints", *place, blob(piece.constraints[i])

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

    def _function_for(self, kind: str) -> Function:
        problem = self._problem
        function = problem.constraints if kind.startswith("constraints") else problem.objective
        assert function is not None
        return function

    def _evaluate(self, kind: str, x: FloatArray) -> FloatArray:
        found = call_here(self._function_for(kind), kind, x)
        entry = self._number, kind, precision_of(self._problem.objective), blob(x), blob(found)
        self._store.write("evaluations", [entry])
        return found

    def _take_fingerprints(self) -> list[str]:
        """Those of the objective, of the constraints and of the objective's gradient."""
        constraints, objective = self._problem.constraints, fingerprint(self._problem.recipe)
        gradient = fingerprint((objective, self._problem.jac))
        return [objective, fingerprint(constraints and constraints.parts), gradient]

    def _is_trusted(self, mark: str, records: list[Record], **details: Any) -> bool:
        since = min((record.sitting for record in records), default=None)
        return since is None or self._store.knows(mark, since, **details)

    def _repeats(self, records: list[Record]) -> bool:
        """Whether the functions still give these records."""
        tried = list(dict.fromkeys(records))
        calls = [(self._function_for(each.kind), each.kind, unblob(each.x)) for each in tried]
        return same_answers(
            unblob(b"".join(record.outputs for record in tried)),
            lambda: np.concatenate([call_here(*call) for call in calls]),
        )

    def _compare_objective(self, mark: str) -> None:
        """If it looks different, try it at the first stored point and the best."""
        records = list(self._contents.values.values())
        if self._is_trusted(mark, records):
            return
        finite = [record for record in records if np.isfinite(record.value)] or records[:1]
        best = (max if self._problem.maximize else min)(finite, key=lambda record: record.value)
        tried = [
            each._replace(kind="value", outputs=each.outputs[:8]) for each in (finite[0], best)
        ]
        if not self._repeats(tried):
            raise self._store.another("fun, with its args, gives other values than those stored")

    def _compare_constraints(self, mark: str) -> None:
        records = [found[0] for found in self._contents.constraints.values()]
        if not (self._is_trusted(mark, records) or self._repeats([records[0], records[-1]])):
            raise self._store.another("the constraints give other values than those stored")

    def _has_the_same_derivatives(self, of_gradient: str, of_constraints: str) -> bool:
        """As those that the search in progress has stored."""
        records = self._contents.with_derivatives(self.search)
        for kind in dict.fromkeys(record.kind for record in records):
            found = [record for record in records if record.kind == kind]
            mark = of_constraints if kind.startswith("constraints") else of_gradient
            if self._is_trusted(mark, found, search=self.search):
                continue
            if not (
                self._function_for(kind).has_derivative and self._repeats([found[0], found[-1]])
            ):
                return False
        return True


@contextmanager
def open_journal(
    path: StoreLike, problem: Problem, seed: int | None, blocks: Blocks | None
) -> Iterator[Journal]:
    assert problem.recipe is not None
    description = {
        "direction": "maximize" if problem.maximize else "minimize",
        **describe_space(problem.space, problem.constraints),
    }
    with open_store(path, "minimize", description, seed) as store:
        journal = Journal(store, problem, blocks)
        try:
            yield journal
        finally:
            with suppress(StoreError):  # it must not hide what ended the run
                journal.close()
