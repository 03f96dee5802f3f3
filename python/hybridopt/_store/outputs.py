"""The journal of solve, find_roots and fit: the vector that each call returned.

Runs are deterministic, so a resumed one asks for the same points, and finds them here. The rows of
"evaluations" have the kinds "outputs", "jacobian" (by rows) and "outputs and jacobian".
"""

from collections import defaultdict, deque
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from hybridopt._problem import checks
from hybridopt._problem.calls import Calls
from hybridopt._result import Result, Status
from hybridopt._store.file import Store, StoreError, as_json, blob, open_store, unblob
from hybridopt._store.fingerprint import fingerprint, same_answers
from hybridopt._types import FloatArray, StoreLike

_SINGLE, _DOUBLE = float(np.finfo(np.float32).eps), float(np.finfo(np.float64).eps)


class OutputJournal:
    def __init__(self, store: Store, calls: Calls) -> None:
        self.seed, self._store, self._calls = store.seed, store, calls
        self._stored: dict[tuple[str, bytes], deque[tuple[float, bytes]]] = defaultdict(deque)
        self._count = 0
        for _, _, kind, precision, x, outputs in store.read("evaluations"):
            self._stored[kind, x].append((precision, outputs))
            self._count += 1
        self._fingerprint = self._take_fingerprint()
        if not store.knows(self._fingerprint):
            self._compare_function()
        store.begin_sitting(functions=[self._fingerprint])

    def recall(self, kind: str, x: FloatArray) -> Any | None:
        if not (found := self._stored.get((kind, blob(x)))):
            return None
        precision, outputs = found.popleft()
        values, jacobian = _split(kind, unblob(outputs), x.size)
        if kind == "jacobian":
            return values.reshape(-1, x.size)
        values = values.astype(np.float32) if precision == _SINGLE else values
        return values if jacobian is None else (values, jacobian)

    def record(self, kind: str, x: FloatArray, result: Any) -> None:
        if (outputs := _flat(kind, result)) is not None:
            values = np.asarray(result[0] if kind == "outputs and jacobian" else result)
            precision = _SINGLE if values.dtype in (np.float32, np.float16) else _DOUBLE
            self._store.write(
                "evaluations", [(self._count, kind, precision, blob(x), blob(outputs))]
            )
            self._count += 1

    def end(self, result: Result) -> None:
        outcome = {name: result[name] for name in ("success", "status", "message", "nfev", "nit")}
        self._store.update_sitting(outcome=outcome, x=as_json(result.x))

    def close(self) -> None:
        """A function that counts its calls is no longer what it was, but is the same function."""
        self._store.update_sitting(functions=[self._fingerprint, self._take_fingerprint()])

    def _take_fingerprint(self) -> str:
        return fingerprint(self._calls.native or self._calls.function)

    def _compare_function(self) -> None:
        calls = self._calls
        keys = [key for key in self._stored if key[0] != "jacobian"]
        for kind, x in dict.fromkeys(keys[:1] + keys[-1:]):
            if kind != calls.kind or not same_answers(
                unblob(self._stored[kind, x][0][1]),
                lambda x=x: np.asarray(_flat(calls.kind, calls.function(unblob(x))), float),  # type: ignore[misc]
            ):
                raise self._store.another("the function gives other values than those stored")


def _flat(kind: str, result: Any) -> FloatArray | None:
    """None for what is not numbers, which the core goes on to refuse."""
    try:
        parts = result if kind == "outputs and jacobian" else [result]
        dense = (part.toarray() if hasattr(part, "toarray") else part for part in parts)
        filled = (np.ma.filled(part, np.nan) if np.ma.isMA(part) else part for part in dense)
        outputs = np.concatenate([checks.reals("result", part).ravel() for part in filled])
    except (TypeError, ValueError):
        return None
    return None if result is None or not outputs.size else outputs


def _split(kind: str, outputs: FloatArray, n: int) -> tuple[FloatArray, FloatArray | None]:
    if kind != "outputs and jacobian":
        return outputs, None
    m = outputs.size // (n + 1)
    return outputs[:m], outputs[m:].reshape(m, n)


@contextmanager
def open_output_journal(
    path: StoreLike, kind: str, problem: Mapping[str, Any], seed: int | None, calls: Calls
) -> Iterator[OutputJournal]:
    """`problem` holds the arrays that must be the same in each call."""
    described = {name: as_json(values) for name, values in problem.items() if values is not None}
    with open_store(path, kind, described, seed) as store:
        journal = OutputJournal(store, calls)
        try:
            yield journal
        finally:
            with suppress(StoreError):  # it must not hide what ended the run
                journal.close()


def from_store(store: Store) -> Result:
    """For `load`. Until the run has ended, x is the point with the least sum of squares."""
    problem = {name: np.array(values, float) for name, values in store.about["problem"].items()}
    n = problem["integrality"].size
    rows = [row[2:] for row in store.read("evaluations") if row[2] != "jacobian"]
    points = unblob(b"".join(x for _, _, x, _ in rows)).reshape(-1, n)
    outputs = np.array([_split(kind, unblob(found), n)[0] for kind, _, _, found in rows])
    result = Result(
        x=np.full(n, np.nan),
        success=False,
        status=Status.INTERRUPTED,
        message="The run was stopped before its end; the same call goes on with it.",
        nfev=len(rows),
        nit=0,
        seed=store.seed,
        all_x=points,
        all_fun=outputs,
    )
    if rows:
        y, sigma = problem.get("ydata", np.zeros(1)), problem.get("sigma", np.ones(1))
        with np.errstate(all="ignore"):
            squares = np.where(np.isnan(y), 0, ((outputs - y) / sigma) ** 2).sum(axis=1)
        result.x = points[np.nan_to_num(squares, nan=np.inf).argmin()]
    if store.sittings and (outcome := store.sittings[-1].get("outcome")):
        x = np.array(store.sittings[-1]["x"], float)
        x = x.reshape(-1, n) if store.about["kind"] == "find_roots" else x
        result.update(outcome, status=Status(outcome["status"]), x=x)
    return result
