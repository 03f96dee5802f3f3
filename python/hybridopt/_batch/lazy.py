"""An array with several axes over the items, read as rows without loading all of it."""

import math
from abc import ABC, abstractmethod
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hybridopt._types import IndexArray


def as_rows(array: Any, item_axes: int) -> Any:
    """With its first `item_axes` merged into one, along which it can be indexed."""
    shape = (math.prod(array.shape[:item_axes]), *array.shape[item_axes:])
    if getattr(array, "chunks", None) and hasattr(array, "dims"):
        array = array.data  # what xarray wraps
    if hasattr(array, "dask"):
        return _DaskRows(array.reshape(shape), shape)
    if isinstance(array, np.ndarray) and (array.flags.c_contiguous or np.ma.isMA(array)):
        return array.reshape(shape)
    if item_axes == 1:
        return array
    return _SlicedRows(array, shape)


class _LazyRows(ABC):
    def __init__(self, array: Any, shape: tuple[int, ...]) -> None:
        self.array, self.shape, self.ndim, self.dtype = array, shape, len(shape), array.dtype

    def __getitem__(self, items: slice | IndexArray) -> NDArray[Any]:
        """The items ascend."""
        wanted = np.arange(items.start, items.stop) if isinstance(items, slice) else items
        pieces = self._piece_of(wanted)
        cuts = [0, *(np.flatnonzero(np.diff(pieces)) + 1).tolist(), len(wanted)]
        return np.concatenate([self._read(int(pieces[a]), wanted[a:b]) for a, b in pairwise(cuts)])

    @abstractmethod
    def _piece_of(self, items: IndexArray) -> IndexArray:
        """For each item, the number of the piece that it is read with."""

    @abstractmethod
    def _read(self, piece: int, items: IndexArray) -> NDArray[Any]: ...


class _SlicedRows(_LazyRows):
    """For anything that takes slices. A piece is a line along the last of the items' axes."""

    def __init__(self, array: Any, shape: tuple[int, ...]) -> None:
        super().__init__(array, shape)
        *self._lines, self._length = array.shape[: len(array.shape) - len(shape) + 1]

    def _piece_of(self, items: IndexArray) -> IndexArray:
        return np.asarray(items // self._length)

    def _read(self, piece: int, items: IndexArray) -> NDArray[Any]:
        places = items % self._length
        line = map(int, np.unravel_index(piece, self._lines))
        found = np.asarray(self.array[(*line, slice(int(places[0]), int(places[-1]) + 1))])
        return np.asarray(found[places - places[0]])


class _DaskRows(_LazyRows):
    """A piece is one of Dask's chunks. The latest is kept, since a batch reads it bit by bit."""

    def __init__(self, array: Any, shape: tuple[int, ...]) -> None:
        super().__init__(array, shape)
        self._edges = np.cumsum([0, *array.chunks[0]])
        self._latest: tuple[int, NDArray[Any]] = -1, np.empty(0)

    def _piece_of(self, items: IndexArray) -> IndexArray:
        return np.asarray(self._edges.searchsorted(items, side="right") - 1)

    def _read(self, piece: int, items: IndexArray) -> NDArray[Any]:
        first, end = self._edges[piece : piece + 2]
        if self._latest[0] != piece:
            self._latest = piece, np.ma.filled(self.array[first:end].compute(), np.nan)
        return np.asarray(self._latest[1][items - first])
