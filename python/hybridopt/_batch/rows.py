"""Inputs with a row for each item. They may lie on disk, so they are read a chunk at a time."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from hybridopt._types import FloatArray, IndexArray

if TYPE_CHECKING:
    from hybridopt._store.identity import Digest

_PIECE_BYTES = 1 << 22


def as_array(name: str, value: Any) -> Any:
    """An array of any library that can be sliced is not copied, as it may lie on disk."""
    if hasattr(value, "iloc"):
        dtypes = value.dtypes if value.ndim == 2 else [value.dtype]
        array = value.to_numpy()
        # Nullable columns, and a mix of truth values and numbers, would give objects.
        is_real = array.dtype == object and all(dtype.kind in "fiub" for dtype in dtypes)
        return value.to_numpy(np.float64, na_value=np.nan) if is_real else array
    if isinstance(value, np.matrix) or hasattr(value, "toarray"):
        return np.asarray(value.toarray() if hasattr(value, "toarray") else value)
    if isinstance(getattr(value, "dtype", None), np.dtype) and hasattr(value, "shape"):
        return value
    try:
        return np.asarray(value)
    except ValueError:
        advice = ""
        if name == "ydata":
            advice = " (pad short curves with NaN, and pass nan_policy='omit')"
        message = f"{name} must have rows of one shape{advice}; got {value!r:.200}"
        raise ValueError(message) from None


def column_names(table: Any) -> list[str]:
    """Those of a data frame, a structured array or a dict. Only strings count as names."""
    names = getattr(getattr(table, "dtype", None), "names", None) or getattr(table, "columns", ())
    return [
        name for name in (table if isinstance(table, Mapping) else names) if isinstance(name, str)
    ]


class Rows:
    """Numbers, which are read as float64, or complex128 if they may be; a masked one is NaN."""

    is_complex = False

    def __init__(self, name: str, value: Any, may_be_complex: bool = False) -> None:
        self.name, self.source = name, as_array(name, value)
        self.is_complex = may_be_complex and self.source.dtype.kind == "c"
        if not (self.source.dtype.kind in "fiub" or self.is_complex):
            raise TypeError(f"{name} must be an array of real numbers; got {value!r:.200}")
        if not self.source.shape:
            raise ValueError(f"{name} must have a row for each item; got {value!r:.200}")
        self.count: int = self.source.shape[0]
        self.shape: tuple[int, ...] = tuple(self.source.shape[1:])

    @property
    def row_bytes(self) -> int:
        return (16 if self.is_complex else 8) * math.prod(self.shape)

    def expect(self, count: int) -> "Rows":
        if self.count != count:
            raise ValueError(f"{self.name} has {self.count} rows, but there are {count} items")
        return self

    def read(self, items: IndexArray) -> Any:
        """A copy of these rows; the items ascend."""
        part = self._take(items)
        rows: FloatArray = np.array(part, complex if self.is_complex else float, order="C")
        if isinstance(part, np.ma.MaskedArray):
            rows[np.ma.getmaskarray(part)] = np.nan
        return rows

    def add_to(self, digest: "Digest") -> None:
        step = max(1, _PIECE_BYTES // max(self.row_bytes, 8))
        for first in range(0, self.count, step):
            self._add(digest, np.arange(first, min(first + step, self.count)))

    def _take(self, items: IndexArray) -> Any:
        first, last = int(items[0]), int(items[-1])
        return self.source[slice(first, last + 1) if last - first < len(items) else items]

    def _add(self, digest: "Digest", items: IndexArray) -> None:
        digest.add_numbers(Rows.read(self, items).view(np.float64))


class AnyRows(Rows):
    """For a Python function: items of any kind. Only floats are converted."""

    def __init__(self, name: str, value: Any) -> None:
        self.name = name
        self.source = value if isinstance(value, Sequence) else as_array(name, value)
        if isinstance(value, str | bytes | Mapping) or getattr(self.source, "shape", 1) == ():
            raise TypeError(f"{name} must be an array or a list of the items; got {value!r:.200}")
        self.count = len(value) if isinstance(value, Sequence) else self.source.shape[0]
        self.shape = tuple(getattr(self.source, "shape", (0,))[1:])

    def read(self, items: IndexArray) -> Any:
        if isinstance(self.source, Sequence):
            return [self.source[i] for i in items.tolist()]
        if self.source.dtype.kind == "f":
            return super().read(items)
        part = self._take(items)
        return part.copy() if isinstance(part, np.ma.MaskedArray) else np.array(part)

    def _add(self, digest: "Digest", items: IndexArray) -> None:
        if isinstance(self.source, Sequence):
            for item in self.read(items):
                digest.add_item(item)
        elif self.source.dtype.kind in "fiub":
            super()._add(digest, items)
        else:
            for item in self.read(items).tolist():
                digest.add_item(item)


class ChosenRows(Rows):
    """Some of the rows of another, in ascending order, numbered from zero."""

    def __init__(self, rows: Rows, chosen: IndexArray) -> None:
        vars(self).update(vars(rows))
        self.count, self._chosen = len(chosen), chosen

    def _take(self, items: IndexArray) -> Any:
        return super()._take(self._chosen[items])


def side_by_side(parts: Sequence[FloatArray]) -> FloatArray:
    """Each item's rows of `parts`, flat and end to end."""
    flat = [part.reshape(len(part), -1) for part in parts]
    return flat[0] if len(flat) == 1 else np.hstack(flat)
