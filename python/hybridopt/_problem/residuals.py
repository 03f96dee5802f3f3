"""Every kind of residual function, turned into one core objective."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hybridcore.leastsq.functions import PointerResiduals
from hybridcore.leastsq.residuals import Residuals
from hybridcore.objective.base import VectorFunction
from hybridcore.objective.python import PythonVectorFunction
from hybridcore.objective.relay import RelayVectorFunction
from hybridopt._problem import checks
from hybridopt._problem.compiled import Compiled
from hybridopt._problem.objective import FunctionLike, JacLike
from hybridopt._problem.pointers import as_c_function
from hybridopt._types import FloatArray

C_SIGNATURE = (
    "void (unsigned m, double *result, unsigned n, const double *x, double *grad, void *data)"
)
_NOT_A_COMPARISON = "residuals must be numbers, not True or False; for lhs = rhs, return lhs - rhs"


def _native_function(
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
    function = _native_function(fun, n, args, jac, m)
    if function is None:
        function = _python_function(fun, n, args, jac, m or 0, vectorized)
    return Residuals(function, mean=True, on_size=check_size)


def _python_function(
    fun: Callable[..., Any], n: int, args: tuple[Any, ...], jac: JacLike, m: int, vectorized: bool
) -> VectorFunction:
    """If m is zero, the first call tells it."""
    if not vectorized:
        return PythonVectorFunction(fun, n, m, args, jac, "residuals", _count)
    if jac is True:
        raise ValueError("vectorized=True needs jac to be None or a callable of one point")

    def rows_at(points: FloatArray) -> Any:
        count, columns = len(points), np.array(fun(points.T, *args))
        if columns.shape[-1:] != (count,):
            raise ValueError(
                f"residuals, given {count} points, must return shape (m, {count}), "
                f"but returned {columns.shape}"
            )
        return columns.reshape(-1, count).T

    single = _python_function(lambda x, *_: rows_at(x[None])[0], n, args, jac, m, False)
    return RelayVectorFunction(single, rows_at)


def _count(result: Any) -> int:
    if result is None or not (size := checks.reals("the result of residuals", result).size):
        raise TypeError(f"residuals must return one or more numbers, but returned {result!r}")
    if np.asarray(result).dtype == bool:
        raise TypeError(_NOT_A_COMPARISON)
    return size
