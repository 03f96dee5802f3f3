"""A batch's results as they come in: rows from workers or a store, spread over arrays."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hybridopt._batch.result import BatchResult
from hybridopt._result import MESSAGES, Status
from hybridopt._types import FloatArray, IndexArray


# Plain integers, not an enum: NumPy can swallow a Ctrl-C that arrives while it converts one.
class Column:
    """The start of a row, in the order of the core's ItemLoop. x and any extras follow."""

    STATUS = 0
    SUCCESS = 1
    MERIT = 2
    VALUE = 3
    NFEV = 4
    NJEV = 5
    NIT = 6
    MAXCV = 7
    X = 8


_COUNTS = {"nfev": Column.NFEV, "njev": Column.NJEV, "nit": Column.NIT}


def widened(rows: FloatArray, width: int) -> FloatArray:
    missing = width - rows.shape[1]
    return np.pad(rows, [(0, 0), (0, missing)], constant_values=np.nan) if missing > 0 else rows


def fit_extras(extras: FloatArray, n: int) -> dict[str, FloatArray]:
    """The parts of what follows x in the rows of a fit. The core gives all but the last."""
    return {
        "rss": extras[:, 0],
        "dof": extras[:, 1],
        "stderr": extras[:, 2 : 2 + n],
        "undetermined": extras[:, 2 + n : 2 + 2 * n],
        "outliers": extras[:, 2 + 2 * n],
        "at_bound": extras[:, 3 + 2 * n :],
    }


def fit_rows(result: BatchResult) -> FloatArray:
    """The rows that would give this result of fits without constraints."""
    count, n = result.x.shape
    rows = np.full((count, Column.X + n + _fit_extras_width(n)), np.nan)
    columns = {"status": Column.STATUS, "success": Column.SUCCESS, "maxcv": Column.MAXCV}
    for name, column in (columns | _COUNTS).items():
        rows[:, column] = result[name]
    rows[:, Column.MERIT] = rows[:, Column.VALUE] = result.fun
    rows[:, Column.X : Column.X + n] = result.x
    for name, part in fit_extras(rows[:, Column.X + n :], n).items():
        part[...] = result.get(name, np.nan)
    return rows


def add_fit_fields(result: BatchResult, loss: str, shared: Sequence[int]) -> None:
    """Those that only some batches of fits have. `shared` holds indices of parameters."""
    if loss == "poisson":
        result.deviance = result.rss
    if shared:
        result.shared = tuple(name for j, name in enumerate(result.params) if j in shared)


def _fit_extras_width(n: int) -> int:
    return 3 + 3 * n


class ResultArrays:
    """The arrays of a `BatchResult`. `kind` names the entry point, and `names` the variables."""

    def __init__(self, kind: str, count: int, names: Sequence[str]) -> None:
        self.kind, self.names, n = kind, tuple(names), len(names)
        self.status = np.full(count, int(Status.NOT_RUN), np.int8)
        self.success = np.zeros(count, bool)
        self.message = np.empty(count, object)
        self.message.fill(MESSAGES[Status.NOT_RUN])
        self.merit, self.value, self.maxcv = (np.full(count, np.nan) for _ in range(3))
        self.counts = {name: np.zeros(count, np.int64) for name in _COUNTS}
        self.x = np.full((count, n), np.nan)
        # A fit adds those of `fit_extras`; a system its residuals, whose number comes with them.
        self.extras = np.full((count, _fit_extras_width(n) if kind == "fit_batch" else 0), np.nan)

    def place(
        self,
        items: IndexArray,
        rows: FloatArray,
        reasons: Mapping[str, Sequence[int]],
        messages: Sequence[str],
    ) -> None:
        """`reasons` lists, by text, the rows that have their own; `messages` go by status."""
        status = rows[:, Column.STATUS].astype(np.int8)
        message = np.array(messages, object)[status]
        for reason, positions in reasons.items():
            message[positions] = reason
        # An item that was run again keeps its earlier result if that is better.
        lower = self.merit[items] < rows[:, Column.MERIT]
        new = ~(lower & (self.success[items] >= rows[:, Column.SUCCESS]))
        new |= self.status[items] == int(Status.INTERRUPTED)
        if not new.all():
            items, rows, status, message = items[new], rows[new], status[new], message[new]
        end_of_x = Column.X + len(self.names)
        self.extras = widened(self.extras, rows.shape[1] - end_of_x)
        self.extras[items] = widened(rows[:, end_of_x:], self.extras.shape[1])
        self.x[items] = rows[:, Column.X : end_of_x]
        self.merit[items], self.value[items] = rows[:, Column.MERIT], rows[:, Column.VALUE]
        self.maxcv[items] = rows[:, Column.MAXCV]
        for name, column in _COUNTS.items():
            self.counts[name][items] = rows[:, column]
        self.success[items], self.message[items] = rows[:, Column.SUCCESS], message
        self.status[items] = status  # last, so that Ctrl-C leaves no item half placed as done

    def has(self, *statuses: Status) -> NDArray[np.bool_]:
        return np.isin(self.status, list(map(int, statuses)))

    def result(self, seed: int) -> BatchResult:
        fields: dict[str, Any] = {"x": self.x, "fun": self.value}
        if self.kind == "solve_batch":
            fields["fun"] = self.extras
        if self.kind == "fit_batch":
            extras = fit_extras(self.extras, len(self.names))
            fields |= {"stderr": extras["stderr"], "rss": extras["rss"]}
            fields["dof"] = np.nan_to_num(extras["dof"]).astype(np.int64)
            fields |= {name: extras[name] == 1 for name in ("at_bound", "undetermined")}
        return BatchResult(
            **fields,
            success=self.success,
            status=self.status,
            message=self.message,
            **self.counts,
            maxcv=self.maxcv,
            params=dict(zip(self.names, self.x.T, strict=True)),
            seed=seed,
        )
