"""The data of a batch of fits: what the curves share, and what each has of its own."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hybridopt._batch.rows import Rows, as_array, side_by_side
from hybridopt._batch.spaces import Faults
from hybridopt._fit.data import SMALLEST_DATA, Data, check_data, check_xdata, is_ordered
from hybridopt._fit.model import Model
from hybridopt._problem.compiled import Compiled, PerItem
from hybridopt._types import FloatArray


@dataclass(frozen=True)
class Curves:
    """A chunk's inputs hold "ydata", and perhaps its "mask", "sigma" and xdata's ("xdata", j).

    Attributes:
        shared: Its x has a PerItem for each part that the items have of their own, and its y is
            NaN at the points that no item can use.
    """

    shared: Data
    own_parts: int
    own_sigma: bool
    omits: bool

    def xdata(self, inputs: Mapping[Any, Any], k: int) -> Any:
        """That of item k."""
        own = (inputs["xdata", j][k] for j in range(self.own_parts))
        return _with_parts(
            self.shared.x,
            [next(own) if isinstance(part, PerItem) else part for part in _parts(self.shared.x)],
        )

    def rows(self, inputs: Mapping[Any, Any], faults: Faults) -> FloatArray:
        """As a Misfit binds them. If xdata is the items' own, a flag for FitLoop ends each."""
        y, shape = inputs["ydata"], self.shared.y.shape
        own = [inputs["xdata", j] for j in range(self.own_parts)]
        named = [("ydata", y), *(("xdata", x) for part in own for x in _predictors(part, shape))]
        sigma = [np.broadcast_to(inputs["sigma"].T, y.T.shape).T] if self.own_sigma else []
        unused = missing = np.broadcast_to(np.isnan(self.shared.y), y.shape)
        if "mask" in inputs and self.shared.whitening is None:
            unused = missing = unused | (inputs["mask"] != 0)
        for name, values in [*named, *(("sigma", values) for values in sigma)]:
            if np.isfinite(values).all():
                continue
            faults.add(np.isinf(values) & ~unused, f"The item's {name} holds an infinity.")
            gaps = np.isnan(values) & ~unused
            missing = missing | gaps
            faults.add(missing.reshape(len(y), -1).all(axis=1), "All the item's points are NaN.")
            if self.shared.whitening is not None:
                faults.add(gaps, f"The item's {name} holds NaN, and sigma is a matrix.")
            elif not self.omits:
                advice = "nan_policy='omit' would leave such points out"
                faults.add(gaps, f"The item's {name} holds NaN; {advice}.")
        for values in sigma:
            faults.add((values <= 0) & ~missing, "The item's sigma is not positive.")
        parts = [np.where(missing, np.nan, y), *sigma, *own]
        if self.shared.whitening is None:
            _flag_tiny(parts[0], sigma[0] if sigma else self.shared.sigma, faults)
        return side_by_side([*parts, self._in_order(own)] if own else parts)

    def _in_order(self, own: list[FloatArray]) -> FloatArray:
        """`is_ordered`, for all items at once."""
        shape = self.shared.y.shape
        ordered = np.full(len(own[0]), is_ordered(self.shared.x, shape))
        for part in own if len(shape) == 1 else ():
            for column in _predictors(part, shape):
                later, earlier = column[:, 1:], column[:, :-1]
                ordered |= (later > earlier).any(axis=1) != (later < earlier).any(axis=1)
        return ordered.astype(np.float64)


def check_curves(
    model: Model, xdata: Any, ydata: Any, sigma: Any, omits: bool, n_args: int
) -> tuple[Curves, dict[Any, Rows]]:
    y = Rows("ydata", ydata)
    if not y.shape or 0 in y.shape:
        raise ValueError(
            f"ydata must have a row of points for each curve; got shape {(y.count, *y.shape)}. "
            "For one curve, use fit"
        )
    sources: dict[Any, Rows] = {"ydata": y}
    if np.ma.isMA(ydata) and not omits:
        sources["mask"] = Rows("ydata", np.ma.getmaskarray(ydata))
    is_table = isinstance(xdata, Mapping) or hasattr(xdata, "columns")
    columns = model._column_names(n_args) if isinstance(model, Compiled) else ()
    if is_table and columns and all(name in xdata for name in columns):
        xdata = tuple(xdata[name] for name in columns)  # a formula binds them in this order
    own = [part for part in _parts(xdata) if _is_own(part, y)]
    if own:
        sources |= {("xdata", j): Rows("xdata", part) for j, part in enumerate(own)}
        parts = [
            PerItem(np.shape(part)[1:]) if _is_own(part, y) else check_xdata(part)
            for part in _parts(xdata)
        ]
        xdata = _with_parts(xdata, parts)
    else:
        xdata = check_xdata(xdata, keep_tuple=isinstance(model, Compiled))
    if own_sigma := sigma is not None and _is_own_sigma(as_array("sigma", sigma).shape, y):
        sources["sigma"], sigma = Rows("sigma", sigma), None
    shared = check_data(xdata, np.zeros(y.shape), sigma, "omit" if omits else "raise")
    return Curves(shared, len(own), own_sigma, omits), sources


def _flag_tiny(y: FloatArray, sigma: FloatArray | None, faults: Faults) -> None:
    with np.errstate(all="ignore"):
        sizes = np.abs(y if sigma is None else y / sigma).reshape(len(y), -1)
    largest = np.fmax.reduce(sizes, axis=1)
    tiny = (largest > 0) & (largest < SMALLEST_DATA)
    faults.add(tiny, "The item's ydata / sigma is too small to be squared.")


def _parts(xdata: Any) -> list[Any]:
    if isinstance(xdata, Mapping):
        return list(xdata.values())
    return list(xdata) if _has_parts(xdata) else [xdata]


def _with_parts(xdata: Any, parts: list[Any]) -> Any:
    if isinstance(xdata, Mapping):
        return dict(zip(xdata, parts, strict=True))
    return tuple(parts) if _has_parts(xdata) else parts[0]


def _has_parts(xdata: Any) -> bool:
    return isinstance(xdata, tuple) and any(isinstance(x, PerItem) or np.ndim(x) for x in xdata)


def _is_own(part: Any, y: Rows) -> bool:
    """It has a row for each item, which holds one predictor or several."""
    try:
        shape = np.shape(part)
    except ValueError:
        return False
    return shape[:1] == (y.count,) and y.shape in (shape[1:], shape[2:], shape[1:-1])


def _is_own_sigma(shape: tuple[int, ...], y: Rows) -> bool:
    per_curve = [(y.count,), (y.count, *[1] * len(y.shape))]
    if shape == (y.count, *y.shape) or (shape in per_curve and shape != y.shape):
        return True
    size = int(np.prod(y.shape))
    if np.prod(shape) != 1 and shape not in (y.shape, (size, size)):
        raise ValueError(
            f"sigma must be one number, or have the shape {y.shape} of a curve, {per_curve[1]} for "
            f"a number per curve, {(y.count, *y.shape)} like ydata, or {(size, size)} for a "
            f"covariance matrix; got shape {shape}"
        )
    return False


def _predictors(part: FloatArray, shape: tuple[int, ...]) -> Iterator[FloatArray]:
    """Of an own part of xdata: arrays in the shape of ydata."""
    if part.shape[1:] == shape:
        yield part
    else:
        yield from np.moveaxis(part, 1 if part.shape[2:] == shape else -1, 0)
