"""The journal of solve, find_roots and fit: the vector that each call returned.

Runs are deterministic, so a resumed one asks for the same points, and finds them here. The rows of
"evaluations" have the kinds "outputs", "jacobian" (by rows) and "outputs and jacobian".
"""

from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import compress
from typing import Any

import numpy as np

from hybridopt._problem import checks
from hybridopt._problem.calls import Calls
from hybridopt._result import Result, Status
from hybridopt._roots.all_roots import RootsResult
from hybridopt._store.file import Store, StoreError, as_json, blob, open_store, unblob
from hybridopt._store.fingerprint import fingerprint, same_answers
from hybridopt._types import FloatArray, StoreLike

_SINGLE, _DOUBLE = float(np.finfo(np.float32).eps), float(np.finfo(np.float64).eps)
# The fields of a result that a store keeps.
_PLAIN = (
    *("success", "status", "message", "nfev", "njev", "nit", "nonfinite"),
    *("continuum", "dof", "agreeing"),
)
_NAMES = ("fixed", "at_bound", "undetermined")
_ARRAYS = ("x", "fun", "maxcv", "history", "tol", "counts", "isolated", "stderr", "cov", "rss")
_TYPES = {"counts": np.int64, "isolated": np.bool_}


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
        self._store.update_sitting(
            outcome={name: result[name] for name in (*_PLAIN, *_NAMES) if name in result},
            arrays={
                name: [np.shape(result[name]), as_json(result[name])]
                for name in _ARRAYS
                if name in result
            },
            names=list(result.get("params", ())),
        )

    def close(self) -> None:
        """A function that counts its calls is no longer what it was, but is the same function."""
        self._store.update_sitting(functions=[self._fingerprint, self._take_fingerprint()])

    def _take_fingerprint(self) -> str:
        return fingerprint(self._calls.native or (self._calls.function, self._calls.jac))

    def _compare_function(self) -> None:
        calls = self._calls
        keys = [key for key in self._stored if key[0] != "jacobian"]
        for kind, x in dict.fromkeys(keys[:1] + keys[-1:]):
            if kind != calls.kind or not self._repeats(calls.function, kind, x):
                raise self._store.another("the function gives other values than those stored")
        for kind, x in [key for key in self._stored if key[0] == "jacobian"][:1]:
            if callable(calls.jac) and not self._repeats(calls.jac, kind, x):
                raise self._store.another("jac gives other values than those stored")

    def _repeats(self, function: Callable[[FloatArray], Any], kind: str, x: bytes) -> bool:
        stored = unblob(self._stored[kind, x][0][1])
        return same_answers(stored, lambda: np.asarray(_flat(kind, function(unblob(x))), float))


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
        except BaseException as error:
            if isinstance(partial := getattr(error, "partial_result", None), Result):
                with suppress(StoreError):
                    journal.end(partial)
            raise
        finally:
            with suppress(StoreError):  # it must not hide what ended the run
                journal.close()


def from_store(store: Store) -> Result:
    """For `load`: the result that the latest call left, or else what its evaluations tell."""
    n = len(store.about["problem"]["integrality"])
    rows = [row[2:] for row in store.read("evaluations") if row[2] != "jacobian"]
    points = unblob(b"".join(x for _, _, x, _ in rows)).reshape(-1, n)
    vectors = [_split(kind, unblob(found), n)[0] for kind, _, _, found in rows]
    # A vector of another length ended its run with an error.
    usable = [vector.size == vectors[0].size for vector in vectors]
    points = points[usable] if rows else points
    outputs = np.array(list(compress(vectors, usable))) if rows else np.empty((0, 0))
    latest = store.sittings[-1] if store.sittings else {}
    fields = _ended(latest) if "outcome" in latest else _unfinished(store, points, outputs)
    kind = RootsResult if store.about["kind"] == "find_roots" else Result
    return kind(**fields, seed=store.seed, all_x=points, all_fun=outputs)


def _ended(sitting: Mapping[str, Any]) -> dict[str, Any]:
    fields: dict[str, Any] = {**sitting["outcome"], "status": Status(sitting["outcome"]["status"])}
    fields |= {name: tuple(fields[name]) for name in _NAMES if name in fields}
    for name, (shape, values) in sitting["arrays"].items():
        array: Any = np.array(values, float).astype(_TYPES.get(name, np.float64)).reshape(shape)
        fields[name] = array if shape else array.item()
    if sitting["names"]:
        fields["params"] = dict(zip(sitting["names"], fields["x"].tolist(), strict=True))
    return fields


def _unfinished(store: Store, points: FloatArray, outputs: FloatArray) -> dict[str, Any]:
    """Of a call that was killed: x has the least sum of squares, and no root has been checked."""
    (count, n), kind, problem = points.shape, store.about["kind"], store.about["problem"]
    y, sigma = np.array(problem.get("ydata", 0), float), np.array(problem.get("sigma", 1), float)
    fields: dict[str, Any] = {
        "x": np.full(n, np.nan),
        "fun": np.nan,
        "success": False,
        "status": Status.INTERRUPTED,
        "message": "The run was stopped before its end; the same call goes on with it.",
        "nfev": count,
        "njev": 0,
        "nit": 0,
        "maxcv": np.nan,
        "history": np.empty((0, 2)),
    }
    if kind == "find_roots":
        fields |= {"x": points[:0], "fun": outputs[:0], "continuum": False}
        fields |= {name: np.empty(0, dtype) for name, dtype in _TYPES.items()}
    elif count:
        with np.errstate(all="ignore"):
            squares = np.where(np.isnan(y), 0, ((outputs - y) / sigma) ** 2).sum(axis=1)
        best = np.where(np.isnan(squares), np.inf, squares).argmin()
        fields |= {"x": points[best], "fun": squares[best] if kind == "fit" else outputs[best]}
    return fields
