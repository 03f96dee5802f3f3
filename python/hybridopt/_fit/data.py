"""The data of a fit, checked and normalised once."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hybridopt._problem import checks
from hybridopt._types import FloatArray

# Below this, squares underflow, and any parameters would pass for a perfect fit.
SMALLEST_DATA = 1e-150


@dataclass(frozen=True)
class Data:
    x: Any
    y: FloatArray
    """NaN where a point is left out, for whatever reason."""
    sigma: FloatArray | None
    """Standard deviations, in the shape of y."""
    whitening: FloatArray | None
    """For correlated errors, the matrix that makes the flat residuals independent."""


def is_table(xdata: object) -> bool:
    return isinstance(xdata, Mapping) or hasattr(xdata, "columns")


def check_xdata(xdata: Any, keep_tuple: bool = False) -> Any:
    """As in curve_fit, numbers become float64 and anything else is the model's business.

    Arrays are read-only copies, since every call of the model gets the same ones.
    """
    holds_arrays = isinstance(xdata, tuple) and any(map(np.ndim, xdata))
    if holds_arrays and (keep_tuple or len(set(map(np.shape, xdata))) > 1):
        return tuple(map(check_xdata, xdata))
    if is_table(xdata):
        return xdata
    if not (isinstance(xdata, list | tuple | range) or hasattr(xdata, "__array__")):
        return xdata
    try:
        array = _unmasked("xdata", xdata)
    except TypeError:
        return xdata
    array.flags.writeable = False
    return array


def _unmasked(name: str, value: object) -> FloatArray:
    array = checks.reals(name, value)
    if isinstance(value, np.ma.MaskedArray):
        array[np.ma.getmaskarray(value)] = np.nan
    return array


def predictors(xdata: Any, shape: tuple[int, ...]) -> Iterator[FloatArray]:
    """The parts of checked xdata that have one value for each point."""
    if is_table(xdata):
        xdata = tuple(check_xdata(xdata[name]) for name in xdata)
    if isinstance(xdata, tuple):
        for part in xdata:
            yield from predictors(part, shape)
    elif isinstance(xdata, np.ndarray) and xdata.dtype == np.float64:
        if xdata.shape == shape:
            yield xdata
        elif xdata.shape[1:] == shape:
            yield from xdata
        elif xdata.shape[:-1] == shape:
            yield from np.moveaxis(xdata, -1, 0)


def is_ordered(xdata: Any, shape: tuple[int, ...]) -> bool:
    """Whether neighbouring points are near each other, so that their residuals can be compared."""
    if len(shape) > 1:
        return True
    steps = (np.diff(column) for column in predictors(xdata, shape))
    return any((step > 0).any() != (step < 0).any() for step in steps)


def check_data(xdata: Any, ydata: ArrayLike, sigma: ArrayLike | None, nan_policy: str) -> Data:
    """`xdata` comes from `check_xdata`."""
    y = np.atleast_1d(_unmasked("ydata", ydata))
    if y.size == 0:
        raise ValueError("ydata is empty")
    deviations, covariance = _check_sigma(sigma, y.shape)
    # A table may well have gaps in columns that the model does not read.
    columns = [] if is_table(xdata) and nan_policy == "raise" else list(predictors(xdata, y.shape))
    named = [("ydata", y), *(("xdata", column) for column in columns)]
    missing = np.ma.getmaskarray(ydata if np.ma.isMA(ydata) else y).reshape(y.shape)
    for name, values in named if deviations is None else [*named, ("sigma", deviations)]:
        _refuse(name, values, np.isinf(values) & ~missing, "data must be finite")
        if nan_policy == "raise":
            advice = "pass nan_policy='omit' to leave such points out"
            _refuse(name, values, np.isnan(values) & ~missing, advice)
        missing = missing | np.isnan(values)
    if missing.all():
        raise ValueError("no point is left to fit: each has NaN in xdata, ydata or sigma")
    y[missing] = np.nan
    if deviations is not None:
        _refuse("sigma", deviations, (deviations <= 0) & ~missing, "it must be positive")
    if covariance is None:
        _check_size(y if deviations is None else y / np.where(missing, 1, deviations))
    whitening = None if covariance is None else _whitening(covariance, ~missing.ravel())
    return Data(xdata, y, deviations, whitening)


def _check_size(weighted: FloatArray) -> None:
    if 0 < (largest := np.nanmax(np.abs(weighted))) < SMALLEST_DATA:
        raise ValueError(
            f"ydata / sigma is at most {largest:.3g}, too small to be squared; "
            "use another unit, or pass a sigma of the data's size"
        )


def _refuse(name: str, values: FloatArray, bad: NDArray[np.bool_], advice: str) -> None:
    if bad.any():
        index = tuple(map(int, np.argwhere(bad)[0]))
        place = ", ".join(map(str, index))
        raise ValueError(f"{name} is {values[index]} at point {place}; {advice}")


def _check_sigma(
    sigma: ArrayLike | None, shape: tuple[int, ...]
) -> tuple[FloatArray | None, FloatArray | None]:
    """Standard deviations or a covariance matrix."""
    if sigma is None:
        return None, None
    values, size = _unmasked("sigma", sigma), int(np.prod(shape))
    if values.size == 1 or values.shape == shape:
        return np.full(shape, values.item() if values.size == 1 else values), None
    if values.shape != (size, size):
        raise ValueError(
            f"sigma must be one number, have the shape of ydata, {shape}, or be a covariance "
            f"matrix of shape {(size, size)}; got shape {values.shape}"
        )
    return None, values


def _whitening(covariance: FloatArray, used: NDArray[np.bool_]) -> FloatArray:
    from scipy.linalg import solve_triangular

    kept = covariance[np.ix_(used, used)]
    try:
        if not np.isfinite(kept).all() or abs(kept - kept.T).max() > 1e-6 * abs(kept).max():
            raise np.linalg.LinAlgError
        factor = np.linalg.cholesky(kept)
    except np.linalg.LinAlgError:
        raise ValueError("sigma, as a matrix, must be symmetric and positive definite") from None
    whitening = np.zeros_like(covariance)
    whitening[np.ix_(used, used)] = solve_triangular(factor, np.eye(len(kept)), lower=True)
    return whitening
