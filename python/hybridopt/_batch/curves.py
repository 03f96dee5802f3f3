"""The data of a batch of fits: what the curves share, and what each has of its own."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hybridopt._batch.rows import Rows, as_array, side_by_side
from hybridopt._fit.data import (
    Data,
    as_parts,
    check_data,
    check_size,
    check_xdata,
    is_table,
    missing_points,
    predictors,
    sigma_parts,
)
from hybridopt._fit.layout import landmarks
from hybridopt._fit.model import Model
from hybridopt._problem.compiled import Compiled, PerItem
from hybridopt._problem.faults import Faults
from hybridopt._types import FloatArray


@dataclass(frozen=True)
class Curves:
    """A chunk's inputs hold "ydata", and perhaps its "mask", "sigma" and xdata's ("xdata", j).

    Attributes:
        shared: Its x has a PerItem for each part that the items have of their own, and its y is
            NaN at the points that no item can use.
        per_item: Those of "ydata", "sigma" and "xdata" that differ between the items.
    """

    shared: Data
    per_item: frozenset[str]
    omits: bool

    def of_item(self, inputs: Mapping[Any, Any], k: int) -> Data:
        """The shared data, with the xdata of item k."""
        own = (part[k] for part in _own_xdata(inputs))
        parts = [next(own) if isinstance(part, PerItem) else part for part in _parts(self.shared.x)]
        return replace(self.shared, x=check_xdata(_with_parts(self.shared.x, parts)))

    def rows(self, inputs: Mapping[Any, Any], faults: Faults) -> FloatArray:
        """A row for each item, as a core Misfit reads it: ydata, then any own sigma and xdata.

        After own xdata come its `landmarks`, for FitLoop.
        """
        y, own, shared = inputs["ydata"], _own_xdata(inputs), self.shared
        sigma = np.broadcast_to(inputs["sigma"].T, y.T.shape).T if "sigma" in inputs else None
        missing = np.broadcast_to(np.isnan(shared.as_given(shared.y)), y.shape)
        if shared.whitening is not None:
            no_nan: str | None = ", and sigma is a matrix."
        else:
            no_nan = None if self.omits else "; nan_policy='omit' would leave such points out."
            if "mask" in inputs:
                missing = missing | (inputs["mask"] != 0)
        columns = predictors(own, shared.shape, item_axes=1)
        missing = missing_points(y, columns, sigma, missing, no_nan, faults)
        if shared.is_complex:
            y, missing = as_parts(y, axis=1), missing[:, None]
            sigma = None if sigma is None else sigma_parts(sigma, axis=1)
        y = np.where(missing, np.nan, y)
        if shared.whitening is None:
            check_size(y, shared.sigma if sigma is None else sigma, faults)
        parts = [y] if sigma is None else [y, sigma]
        if own:
            axes = [*predictors(own, shared.shape, 1), *predictors(shared.x, shared.shape)]
            parts += [*own, landmarks(axes, shared.shape, len(y))]
        return side_by_side(parts)


def check_curves(
    model: Model, xdata: Any, ydata: Any, sigma: Any, omits: bool, n_args: int
) -> tuple[Curves, dict[Any, Rows]]:
    y = Rows("ydata", ydata, may_be_complex=True)
    if not y.shape or 0 in y.shape:
        raise ValueError(
            f"ydata must have a row of points for each curve; got shape {(y.count, *y.shape)}. "
            "For one curve, use fit"
        )
    sources: dict[Any, Rows] = {"ydata": y}
    if np.ma.isMA(ydata) and not omits:
        sources["mask"] = Rows("ydata", np.ma.getmaskarray(ydata))
    columns = model._column_names(n_args) if isinstance(model, Compiled) else ()
    if is_table(xdata) and columns and all(name in xdata for name in columns):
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
    if sigma is not None and _is_own_sigma(as_array("sigma", sigma).shape, y):
        sources["sigma"], sigma = Rows("sigma", sigma, y.is_complex), None
    shared = check_data(xdata, np.zeros(y.shape, complex if y.is_complex else float), sigma, omits)
    return Curves(shared, frozenset(rows.name for rows in sources.values()), omits), sources


def _own_xdata(inputs: Mapping[Any, Any]) -> tuple[FloatArray, ...]:
    return tuple(
        rows for key, rows in inputs.items() if isinstance(key, tuple) and key[0] == "xdata"
    )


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
    size = int(np.prod(y.shape)) * (2 if y.is_complex else 1)
    if np.prod(shape) != 1 and shape not in (y.shape, (size, size)):
        raise ValueError(
            f"sigma must be one number, or have the shape {y.shape} of a curve, {per_curve[1]} for "
            f"a number per curve, {(y.count, *y.shape)} like ydata, or {(size, size)} for a "
            f"covariance matrix; got shape {shape}"
        )
    return False
