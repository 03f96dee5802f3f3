"""The journal of solve, find_roots and fit: the vector that each call returned.

Runs are deterministic, so a resumed one asks for the same points, and finds them here. The rows of
"evaluations" have the kinds "outputs", "jacobian" (by rows) and "outputs and jacobian".
"""

from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import compress
from typing import Any

import numpy as np

from hybridopt._fit import FitResult
from hybridopt._problem import checks
from hybridopt._problem.calls import Calls
from hybridopt._result import Result, Status
from hybridopt._roots import RootsResult, SolveResult
from hybridopt._store.answers import same_answers
from hybridopt._store.evaluations import UNFINISHED
from hybridopt._store.file import Store, StoreError, as_json, blob, open_store, unblob
from hybridopt._store.fingerprint import fingerprint
from hybridopt._types import FloatArray, StoreLike

_VALUES, _JACOBIAN = 0, 1
_SINGLE, _DOUBLE = float(np.finfo(np.float32).eps), float(np.finfo(np.float64).eps)
_RESULTS = {"solve": SolveResult, "find_roots": RootsResult, "fit": FitResult}
# Of a result's fields, these follow from what else a store holds.
_NOT_KEPT = ("seed", "params", "residuals")
# Those of its arrays that are not float64.
_TYPES = {"counts": np.int64, "isolated": np.bool_}


class OutputJournal:
    def __init__(self, store: Store, calls: Calls, names: Sequence[str] | None) -> None:
        self.seed, self._store, self._calls = store.seed, store, calls
        self._stored: dict[tuple[str, bytes], deque[tuple[float, bytes]]] = defaultdict(deque)
        self._count, since = 0, len(store.sittings)
        for sitting, _, kind, precision, x, outputs in store.read("evaluations"):
            self._stored[kind, x].append((precision, outputs))
            self._count, since = self._count + 1, min(since, sitting)
        self._fingerprint = self._take_fingerprint()
        if not store.knows(self._fingerprint, since):
            self._compare_functions()
        store.begin_sitting(names, functions=[self._fingerprint])

    def recall(self, kind: str, x: FloatArray) -> Any | None:
        if not (found := self._stored.get((kind, blob(x)))):
            return None
        precision, outputs = found.popleft()
        values, jacobian = _split(kind, unblob(outputs), x.size)
        values = values.astype(np.float32) if precision == _SINGLE else values
        jacobian = jacobian.reshape(-1, x.size)
        return {"outputs": values, "jacobian": jacobian}.get(kind, (values, jacobian))

    def record(self, kind: str, x: FloatArray, result: Any) -> None:
        if (outputs := _flat(kind, result)).size:
            values = np.asarray(result[0] if kind == "outputs and jacobian" else result)
            precision = _SINGLE if values.dtype in (np.float32, np.float16) else _DOUBLE
            self._store.write(
                "evaluations", [(self._count, kind, precision, blob(x), blob(outputs))]
            )
            self._count += 1

    def end(self, result: Result) -> None:
        outcome, arrays = {}, {}
        for name, value in result.items():
            if name in _NOT_KEPT:
                continue
            if isinstance(value, np.ndarray | float):
                arrays[name] = [np.shape(value), as_json(value)]
            else:
                outcome[name] = value.item() if isinstance(value, np.generic) else value
        self._store.update_sitting(outcome=outcome, arrays=arrays)

    def close(self) -> None:
        """A function that counts its calls is no longer what it was, but is the same function."""
        self._store.update_sitting(functions=[self._fingerprint, self._take_fingerprint()])

    def _take_fingerprint(self) -> str:
        return fingerprint(self._calls.native or (self._calls.function, self._calls.jac))

    def _compare_functions(self) -> None:
        calls = self._calls
        with_values = [key for key in self._stored if key[0] != "jacobian"]
        if not self._repeats(with_values, calls.kind, calls.function, _VALUES):
            raise self._store.another("the function gives other values than those stored")
        # Jacobians of another kind than this call's are never recalled.
        for kind, function in (("jacobian", calls.jac), (calls.kind, calls.function)):
            keys = [key for key in self._stored if key[0] == kind != "outputs"]
            if callable(function) and not self._repeats(keys, kind, function, _JACOBIAN):
                raise self._store.another("jac gives other values than those stored")

    def _repeats(
        self, keys: list[tuple[str, bytes]], kind: str, function: Callable[..., Any], part: int
    ) -> bool:
        """At the first and the last together, as residuals at a root are no scale for rounding."""
        tried = keys[:1] + keys[1:][-1:]

        def stored(key: tuple[str, bytes]) -> FloatArray:
            return _split(key[0], unblob(self._stored[key][0][1]), len(key[1]) // 8)[part]

        def anew(key: tuple[str, bytes]) -> FloatArray:
            return _split(kind, _flat(kind, function(unblob(key[1]))), len(key[1]) // 8)[part]

        return not tried or same_answers(
            np.concatenate(list(map(stored, tried))), lambda: np.concatenate(list(map(anew, tried)))
        )


def _flat(kind: str, result: Any) -> FloatArray:
    """Empty for what is not numbers, which the core goes on to refuse."""
    try:
        parts = result if kind == "outputs and jacobian" else [result]
        dense = (part.toarray() if hasattr(part, "toarray") else part for part in parts)
        filled = (np.ma.filled(part, np.nan) if np.ma.isMA(part) else part for part in dense)
        outputs = np.concatenate([checks.reals("result", part).ravel() for part in filled])
    except (TypeError, ValueError):
        return np.empty(0)
    return np.empty(0) if result is None else outputs


def _split(kind: str, outputs: FloatArray, n: int) -> tuple[FloatArray, FloatArray]:
    """The values and the flat Jacobian, of which one may be empty."""
    m = {"outputs": outputs.size, "jacobian": 0}.get(kind, outputs.size // (n + 1))
    return outputs[:m], outputs[m:]


@contextmanager
def open_output_journal(
    path: StoreLike,
    kind: str,
    problem: Mapping[str, Any],
    names: Sequence[str] | None,
    seed: int | None,
    calls: Calls,
) -> Iterator[OutputJournal]:
    """`problem` holds the arrays that must be the same in each call."""
    described = {name: as_json(values) for name, values in problem.items() if values is not None}
    with open_store(path, kind, described, seed) as store:
        journal = OutputJournal(store, calls, names)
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
    kind, names = store.about["kind"], store.names(n)
    if kind == "fit":
        fields["params"] = dict(zip(names, fields["x"].tolist(), strict=True))
    return _RESULTS[kind](**fields, seed=store.seed, names=names, all_x=points, all_fun=outputs)


def _ended(sitting: Mapping[str, Any]) -> dict[str, Any]:
    fields: dict[str, Any] = {**sitting["outcome"], "status": Status(sitting["outcome"]["status"])}
    fields |= {name: tuple(value) for name, value in fields.items() if isinstance(value, list)}
    for name, (shape, values) in sitting["arrays"].items():
        array: Any = np.array(values, float).astype(_TYPES.get(name, np.float64)).reshape(shape)
        fields[name] = array if shape else array.item()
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
        "message": UNFINISHED,
        "nfev": count,
        "njev": 0,
        "nit": 0,
        "nonfinite": int((~np.isfinite(outputs)).any(axis=1).sum()),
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
    if kind == "solve":
        fields["tol"] = np.full(outputs.shape[1], np.nan)
    if kind == "fit":
        lower, upper = np.array(problem["bounds"], float).reshape(2, n)
        fields |= {
            "stderr": np.full(n, np.nan),
            "cov": np.full((n, n), np.nan),
            "rss": fields["fun"],
            "dof": int(np.isfinite(y).sum() - (lower < upper).sum()),
            "fixed": tuple(compress(store.names(n), lower == upper)),
            "at_bound": (),
            "undetermined": (),
            "agreeing": 0,
        }
    return fields
