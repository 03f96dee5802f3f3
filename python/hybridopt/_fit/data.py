"""The data of a fit, checked and normalised once."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hybridopt._problem import checks
from hybridopt._problem.faults import Refusal
from hybridopt._types import FloatArray

# Below this, squares underflow, and any parameters would pass for a perfect fit.
SMALLEST_DATA = 1e-150
OMIT_ADVICE = "pass nan_policy='omit' to leave such points out"


@dataclass(frozen=True)
class Data:
    x: Any
    y: FloatArray
    """NaN where a point is left out, for whatever reason."""
    sigma: FloatArray | None
    """Standard deviations, in the shape of y."""
    whitening: FloatArray | None
    """For correlated errors, the matrix that makes the flat residuals independent."""
    is_complex: bool = False
    """Then y has a first axis of two, for the real parts and the imaginary parts."""

    @property
    def shape(self) -> tuple[int, ...]:
        """That of ydata as it was given."""
        return self.y.shape[1:] if self.is_complex else self.y.shape

    def deviations(self) -> FloatArray | None:
        """The standard deviation of each point, also where sigma was a covariance matrix."""
        if self.whitening is None:
            return self.sigma
        used = np.isfinite(self.y)
        factor = np.linalg.inv(self.whitening[np.ix_(used.ravel(), used.ravel())])
        sigma = np.full(self.y.shape, np.nan)
        sigma[used] = np.linalg.norm(factor, axis=1)
        return sigma

    def as_given(self, values: FloatArray) -> NDArray[Any]:
        """An array like y, in the form of ydata."""
        return from_parts(values) if self.is_complex else values


def as_parts(values: Any, axis: int = 0) -> FloatArray:
    """The real and the imaginary parts, along a new axis."""
    return np.stack([np.real(values), np.imag(values)], axis)


def from_parts(parts: FloatArray) -> NDArray[np.complex128]:
    values = np.array(parts[0], np.complex128)
    values.imag = parts[1]
    return values


def sigma_parts(sigma: Any, axis: int = 0) -> FloatArray:
    """For complex data. A real sigma holds for both parts, and a complex one has one for each."""
    return as_parts(sigma, axis) if np.iscomplexobj(sigma) else np.stack([sigma, sigma], axis)


def is_complex(values: Any) -> bool:
    try:
        return bool(np.iscomplexobj(values))
    except ValueError:  # ragged, which the checks that follow will say
        return False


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


def _measured(name: str, value: Any) -> NDArray[Any]:
    """Like `_unmasked`, but complex numbers will do."""
    if is_complex(value):
        return np.array(np.ma.filled(np.ma.asarray(value, np.complex128), np.nan), order="C")
    return _unmasked(name, value)


def predictors(xdata: Any, shape: tuple[int, ...], item_axes: int = 0) -> Iterator[FloatArray]:
    """The parts of checked xdata that have one value for each point, after any axis of items."""
    if is_table(xdata):
        xdata = tuple(check_xdata(xdata[name]) for name in xdata)
    if isinstance(xdata, tuple):
        for part in xdata:
            yield from predictors(part, shape, item_axes)
    elif isinstance(xdata, np.ndarray) and xdata.dtype == np.float64:
        own_shape = xdata.shape[item_axes:]
        if own_shape == shape:
            yield xdata
        elif own_shape[1:] == shape:
            yield from np.moveaxis(xdata, item_axes, 0)
        elif own_shape[:-1] == shape:
            yield from np.moveaxis(xdata, -1, 0)


def check_data(xdata: Any, ydata: ArrayLike, sigma: ArrayLike | None, omits: bool) -> Data:
    """`xdata` comes from `check_xdata`. `omits`: points with NaN are left out, not refused."""
    y = np.atleast_1d(_measured("ydata", ydata))
    if y.size == 0:
        raise ValueError("ydata is empty")
    deviations, covariance = _check_sigma(sigma, y.shape, is_complex(y))
    # A table may well have gaps in columns that the model does not read.
    columns = [] if is_table(xdata) and not omits else predictors(xdata, y.shape)
    masked = np.ma.getmaskarray(ydata if np.ma.isMA(ydata) else y).reshape(y.shape)
    faults = Refusal()
    missing = missing_points(y, columns, deviations, masked, None if omits else "", faults)
    if missing.all():
        raise ValueError("no point is left to fit: each has NaN in xdata, ydata or sigma")
    if has_parts := is_complex(y):
        y, missing = as_parts(y), np.stack([missing, missing])
        deviations = None if deviations is None else sigma_parts(deviations)
    y[missing] = np.nan
    if covariance is not None:
        return Data(xdata, y, None, _whitening(covariance, ~missing.ravel()), has_parts)
    check_size(y, deviations, faults)
    return Data(xdata, y, deviations, None, has_parts)


def missing_points(
    y: FloatArray,
    columns: Iterable[FloatArray],
    sigma: FloatArray | None,
    missing: NDArray[np.bool_],
    no_nan: str | None,
    faults: Refusal,
) -> NDArray[np.bool_]:
    """Those `missing` already, and those with NaN. The others must be finite, with sigma > 0.

    If NaN is a fault too, `no_nan` ends the sentence that tells an item of a batch why.
    """
    named = [("ydata", y), *(("xdata", column) for column in columns)]
    if sigma is not None:
        named.append(("sigma", sigma))
    for name, values in named:
        if np.isfinite(values).all():
            continue
        explain = partial(_bad_point, name, values)
        infinite, gaps = np.isinf(values) & ~missing, np.isnan(values) & ~missing
        missing = missing | gaps
        reason = f"The item's {name} holds"
        faults.add(infinite, f"{reason} an infinity.", partial(explain, "data must be finite"))
        faults.add(faults.by_item(missing).all(axis=-1), "All the item's points are NaN.")
        if no_nan is not None:
            faults.add(gaps, f"{reason} NaN{no_nan}", partial(explain, OMIT_ADVICE))
    if sigma is not None:
        explain = partial(_bad_point, "sigma", sigma, "it must be positive")
        least = np.minimum(sigma.real, sigma.imag) if is_complex(sigma) else sigma
        faults.add((least <= 0) & ~missing, "The item's sigma is not positive.", explain)
    return missing


def _bad_point(name: str, values: FloatArray, advice: str, *index: int) -> str:
    return f"{name} is {values[index]} at point {', '.join(map(str, index))}; {advice}"


def check_size(y: FloatArray, sigma: FloatArray | None, faults: Refusal) -> None:
    with np.errstate(all="ignore"):
        sizes = np.abs(y if sigma is None else y / sigma)
    largest = np.fmax.reduce(faults.by_item(sizes), axis=-1)
    faults.add(
        (largest > 0) & (largest < SMALLEST_DATA),
        "The item's ydata / sigma is too small to be squared.",
        lambda: (
            f"ydata / sigma is at most {largest:.3g}, too small to be squared; "
            "use another unit, or pass a sigma of the data's size"
        ),
    )


def check_counts(y: FloatArray, faults: Refusal) -> None:
    advice = "loss='poisson' needs the counts as recorded, so fit a background, not subtract it"
    faults.add(y < 0, "The item has a negative count.", partial(_bad_point, "ydata", y, advice))


def check_enough_points(y: FloatArray, is_free: NDArray[np.bool_], faults: Refusal) -> None:
    points, free = faults.by_item(np.isfinite(y)).sum(axis=-1), is_free.sum(axis=-1)
    faults.add(
        points < free,
        "The item has fewer points than free parameters.",
        lambda: (
            f"ydata has {points} points to use, which cannot determine {free} free parameters; "
            "fix some by their bounds"
        ),
    )


def _check_sigma(
    sigma: ArrayLike | None, shape: tuple[int, ...], complex_data: bool
) -> tuple[FloatArray | None, FloatArray | None]:
    """Standard deviations or a covariance matrix."""
    if sigma is None:
        return None, None
    values = _measured("sigma", sigma) if complex_data else _unmasked("sigma", sigma)
    size = int(np.prod(shape)) * (2 if complex_data else 1)
    if values.size == 1 or values.shape == shape:
        return np.full(shape, values.item() if values.size == 1 else values), None
    if values.shape != (size, size) or is_complex(values):
        raise ValueError(
            f"sigma must be one number, have the shape of ydata, {shape}, or be a real "
            f"covariance matrix of shape {(size, size)}; got shape {values.shape}"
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
