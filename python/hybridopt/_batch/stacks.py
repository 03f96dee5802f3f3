"""Curves in an array of any shape, perhaps with xarray's labels, as a flat list of items."""

import math
import sys
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds

from hybridopt._batch.lazy import as_rows
from hybridopt._batch.rows import as_array
from hybridopt._fit.model import ModelFunction
from hybridopt._problem.compiled import Compiled
from hybridopt._types import FloatArray


@dataclass(frozen=True)
class Stack:
    """How ydata's axes divide into those over the items, of `shape`, and those of a curve.

    Attributes:
        labelled: ydata with the curve's dimensions last, if it is a DataArray.
    """

    shape: tuple[int, ...]
    curve_shape: tuple[int, ...]
    labelled: Any = field(default=None, repr=False)

    def labels(self) -> tuple[tuple[Hashable, ...], dict[Hashable, Any]]:
        """The dimensions of the items, and the coordinates along them."""
        dims = self.labelled.dims[: len(self.shape)]
        coords = self.labelled.coords.items()
        return dims, {name: x.variable.compute() for name, x in coords if set(x.dims) <= set(dims)}

    def data(self, value: Any) -> Any:
        """ydata, sigma or xdata, with one axis over the items if it has values for each."""
        if len(self.shape) < 2 and self.labelled is None:
            return as_rows(value, 1) if hasattr(value, "dask") and value.ndim > 1 else value
        if isinstance(value, Mapping):
            return {name: self.data(part) for name, part in value.items()}
        if isinstance(value, tuple) and any(map(np.ndim, value)):
            return tuple(map(self.data, value))
        value = self._aligned(value)
        per_curve = (self.shape, (*self.shape, *[1] * len(self.curve_shape)))
        if np.shape(value) == (*self.shape, *self.curve_shape):
            return as_rows(as_array("ydata", value), len(self.shape))
        if np.shape(value) in per_curve and np.shape(value) != self.curve_shape:
            return np.reshape(np.asarray(value), (-1, *[1] * len(self.curve_shape)))
        return value

    def settings(self, value: Any, own_axes: int) -> Any:
        """bounds or x0, likewise. One item's have so many axes: two for bounds, one for x0."""
        if len(self.shape) < 2 and self.labelled is None:
            return value
        if isinstance(value, Bounds):
            return Bounds(self.settings(value.lb, 1), self.settings(value.ub, 1))
        if isinstance(value, Mapping):
            return {name: self._entry(entry) for name, entry in value.items()}
        if isinstance(value, list | tuple):
            return type(value)(map(self._entry, value))
        return self._flat(value, own_axes)

    def _entry(self, entry: Any) -> Any:
        if isinstance(entry, list | tuple):
            return type(entry)(map(self._entry, entry))
        return self._flat(self._aligned(entry), 0)

    def _flat(self, value: Any, own_axes: int) -> Any:
        shape, axes = np.shape(value), len(self.shape)
        if shape[:axes] != self.shape or len(shape) != axes + own_axes:
            return value
        return np.reshape(np.asarray(value), (-1, *shape[axes:]))

    def _aligned(self, value: Any) -> Any:
        """A DataArray along ydata's dimensions, spread over all the items' or all the curve's."""
        y = self.labelled
        if y is None or not is_labelled(value) or not set(value.dims) <= set(y.dims):
            return value
        groups = y.dims[: len(self.shape)], y.dims[len(self.shape) :]
        dims = [dim for group in groups if set(group) & set(value.dims) for dim in group]
        aligned = value.variable.set_dims({dim: y.sizes[dim] for dim in dims})
        # Only an array as large as ydata is worth reading lazily.
        return aligned if len(dims) == y.ndim and value.dtype.kind not in "mM" else aligned.values


def is_labelled(value: Any) -> bool:
    xarray = sys.modules.get("xarray")  # whoever has a DataArray has imported it
    return xarray is not None and isinstance(value, xarray.DataArray)


def labelled_stack(xdata: Any, ydata: Any) -> Stack | None:
    """If xdata tells the curve's dimensions of a DataArray."""
    if not is_labelled(ydata):
        return None
    parts = xdata.values() if isinstance(xdata, Mapping) else xdata
    parts = list(parts) if isinstance(xdata, Mapping | tuple) else [xdata]
    along = {dim for part in parts if is_labelled(part) for dim in part.dims} & set(ydata.dims)
    if not along:
        return None
    if along == set(ydata.dims):
        common = [part.dims for part in parts if is_labelled(part) and part.ndim < ydata.ndim]
        along = set(common[0]) if common else set(ydata.dims[1:])  # as for plain arrays
    y = ydata.transpose(..., *(dim for dim in ydata.dims if dim in along))
    axes = y.ndim - len(along)
    return Stack(y.shape[:axes], y.shape[axes:], y) if 0 < axes < y.ndim else None


def plain_stack(
    function: ModelFunction, xdata: Any, ydata: Any, some_point: Callable[[], FloatArray | None]
) -> Stack:
    """A curve takes the last axes that the model's values fill; if in doubt, all but one."""
    y = as_array("ydata", ydata)
    shape, axes = tuple(y.shape), 1
    if len(shape) > 2 and (point := some_point()) is not None:
        size = _size_of_model(function, xdata, point, y.dtype.kind == "c")
        filled = (k for k in range(1, len(shape)) if math.prod(shape[k:]) == size > 1)
        axes = next(filled, 1)
    return Stack(shape[:axes], shape[axes:], ydata if is_labelled(ydata) else None)


def _size_of_model(function: ModelFunction, xdata: Any, point: FloatArray, is_complex: bool) -> int:
    try:
        if isinstance(function.fun, Compiled):
            outputs = function.fun._model(point.size, xdata, args=function.args).m
            return outputs // 2 if is_complex else outputs
        return int(np.size(function.at(xdata, point)))
    except Exception:  # such as for xdata with a row for each item; the fit reports a real fault
        return 0


def first_point(function: ModelFunction, bounds: Any, x0: Any) -> FloatArray | None:
    """A point in the first item's bounds. None if they are faulty, which later checks explain."""

    def first(values: Any, own_axes: int = 0) -> Any:
        array: NDArray[Any] = np.asarray(values)
        return array[(0,) * max(array.ndim - own_axes, 0)]

    def of_entry(entry: Any) -> Any:
        is_pair = isinstance(entry, list | tuple) or np.shape(entry) == (2,)
        return tuple(map(first, entry)) if is_pair else first(entry)

    try:
        if isinstance(bounds, Bounds):
            bounds = Bounds(first(bounds.lb, 1), first(bounds.ub, 1))
        elif isinstance(bounds, Mapping):
            bounds = {name: of_entry(entry) for name, entry in bounds.items()}
        elif isinstance(bounds, list | tuple):
            bounds = list(map(of_entry, bounds))
        elif bounds is not None:
            bounds = first(bounds, 2)
        if isinstance(x0, Mapping):
            x0 = {name: first(values) for name, values in x0.items()}
        elif x0 is not None:
            x0 = first(x0, 1)
        return function.space(bounds, x0, None).some_point()
    except (TypeError, ValueError, IndexError):
        return None
