"""Every kind of residual function, turned into one core objective."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hybridcore.leastsq.functions import PointerResiduals
from hybridcore.leastsq.residuals import Residuals
from hybridcore.objective.base import VectorFunction
from hybridopt._problem import checks
from hybridopt._problem.calls import Calls, Keep
from hybridopt._problem.compiled import Compiled
from hybridopt._problem.objective import FunctionLike, JacLike
from hybridopt._problem.pointers import as_c_function
from hybridopt._types import FloatArray

C_SIGNATURE = (
    "void (unsigned m, double *result, unsigned n, const double *x, double *grad, void *data)"
)
_NOT_A_COMPARISON = "residuals must be numbers, not True or False; for lhs = rhs, return lhs - rhs"


def native_residuals(
    fun: FunctionLike, n: int, args: tuple[Any, ...], jac: JacLike, m: int | None
) -> VectorFunction | None:
    """The core's function if `fun` is compiled or C, with m outputs (by default n) if it is C."""
    native: VectorFunction
    if isinstance(fun, Compiled):
        native = fun._vector_function(n, args)
        if fun._gives_truth(n, args):
            raise TypeError(_NOT_A_COMPARISON)
    elif c_function := as_c_function(fun, args):
        kind = c_function.select("residuals", {C_SIGNATURE: PointerResiduals})
        native = kind(
            c_function.address, c_function.data, c_function.owners, n, m or n, jac is True
        )
    elif callable(fun):
        return None
    else:
        raise TypeError(f"residuals must be a callable or a C function; got {fun!r}")
    if callable(jac) and jac != getattr(fun, "grad", None):
        raise TypeError(
            "jac cannot be a callable here: compiled residuals have their own Jacobian, "
            "and a C function fills its `grad` with jac=True"
        )
    if m not in (None, native.m):
        raise ValueError(f"n_residuals is {m}, but residuals returns {native.m} numbers")
    return native


def make_residuals(
    fun: FunctionLike,
    n: int,
    args: tuple[Any, ...],
    jac: JacLike,
    *,
    m: int | None = None,
    vectorized: bool = False,
    check_size: Callable[[int], None] = lambda m: None,
) -> Residuals:
    """The mean square of `fun`. `check_size` sees the number of residuals once it is known.

    In a batch, `args` may hold a PerItem for a compiled function; a C function gets the row.
    """
    if native := native_residuals(fun, n, args, jac, m):
        return residuals_of(native, check_size)
    return residuals_through(python_calls(fun, args, jac, vectorized), n, m, check_size)


def residuals_of(native: VectorFunction, check_size: Callable[[int], None]) -> Residuals:
    check_size(native.m)
    return Residuals(native, mean=True)


def python_calls(
    fun: Callable[..., Any], args: tuple[Any, ...], jac: JacLike, vectorized: bool
) -> Calls:
    function = _with_arguments(fun, args)
    derivative = _with_arguments(jac, args) if callable(jac) else jac
    if not vectorized:
        return Calls(function, derivative)
    if jac is True:
        raise ValueError("vectorized=True needs jac to be None or a callable of one point")

    def rows_at(points: FloatArray) -> Any:
        count, columns = len(points), np.array(function(points.T))
        if columns.shape[-1:] != (count,):
            raise ValueError(
                f"residuals, given {count} points, must return shape (m, {count}), "
                f"but returned {columns.shape}"
            )
        return columns.reshape(-1, count).T

    def spread(numbered: list[tuple[int, FloatArray]], keep: Keep) -> None:
        numbers, points = zip(*numbered, strict=True)
        for found in zip(numbers, rows_at(np.array(points)), strict=True):
            keep(found)

    calls = Calls(lambda x: rows_at(x[None])[0], derivative)
    calls.spread = spread
    return calls


def residuals_through(
    calls: Calls, n: int, m: int | None, check_size: Callable[[int], None], blocks: bool = False
) -> Residuals:
    """With m None, the first call tells it. `blocks`: `calls` is yet to be given its `spread`."""

    def measure(x: FloatArray) -> int:
        result = calls.peek(x)
        if calls.jac is True and isinstance(result, tuple | list) and len(result) == 2:
            result = result[0]
        if result is None or not (size := checks.reals("the result of residuals", result).size):
            raise TypeError(f"residuals must return one or more numbers, but returned {result!r}")
        if np.asarray(result).dtype == bool:
            raise TypeError(_NOT_A_COMPARISON)
        check_size(size)
        return size

    if m:
        check_size(m)
    prefetch = calls.prefetch if blocks or calls.spread else None
    function = calls.core_function(n, m or 0, "residuals")
    return Residuals(function, mean=True, measure=measure, prefetch=prefetch)


def _with_arguments(function: Callable[..., Any], args: tuple[Any, ...]) -> Callable[..., Any]:
    return (lambda x: function(x, *args)) if args else function
