"""Every kind of residual function, turned into one core objective."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import Any

import numpy as np

from hybridcore.leastsq.functions import PointerResiduals
from hybridcore.leastsq.residuals import Residuals
from hybridcore.objective.base import VectorFunction
from hybridcore.objective.python import PythonVectorFunction
from hybridopt._problem import checks
from hybridopt._problem.compiled import Compiled
from hybridopt._problem.objective import FunctionLike, JacLike
from hybridopt._problem.pointers import as_c_function
from hybridopt._types import FloatArray

C_SIGNATURE = (
    "void (unsigned m, double *result, unsigned n, const double *x, double *grad, void *data)"
)
_NOTHING = object()


class Calls:
    """A Python function whose next results may be computed ahead of the core's calls."""

    def __init__(
        self,
        function: Callable[..., Any],
        compute: Callable[[FloatArray], Iterable[Any]] | None = None,
    ) -> None:
        self.function, self.compute = function, compute
        self._ahead: Iterator[Any] = iter(())

    def __call__(self, x: FloatArray) -> Any:
        result = next(self._ahead, _NOTHING)
        return self.function(x) if result is _NOTHING else result

    def prefetch(self, points: FloatArray) -> None:
        assert self.compute
        self._ahead = iter(self.compute(points))

    def peek(self, x: FloatArray) -> Any:
        """The result of the next call, which will be at x."""
        result = self(x)
        self._ahead = chain([result], self._ahead)
        return result


def with_arguments(function: Callable[..., Any], args: tuple[Any, ...]) -> Callable[..., Any]:
    return (lambda x: function(x, *args)) if args else function


def native_residuals(
    fun: FunctionLike, n: int, args: tuple[Any, ...], jac: JacLike, m: int | None
) -> VectorFunction | None:
    """The core's function if `fun` is compiled or C, with m outputs (by default n) if it is C."""
    native: VectorFunction
    if isinstance(fun, Compiled):
        native = fun._vector_function(n, args)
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
        if m not in (None, native.m):
            raise ValueError(f"n_residuals is {m}, but residuals returns {native.m} numbers")
        check_size(native.m)
        return Residuals(native, mean=True)
    calls = Calls(with_arguments(fun, args))
    if vectorized:
        if jac is True:
            raise ValueError("vectorized=True needs jac to be None or a callable of one point")
        calls = _vectorized(calls.function)

    def measure(x: FloatArray) -> int:
        result = calls.peek(x)
        if jac is True and isinstance(result, tuple | list) and len(result) == 2:
            result = result[0]
        size = checks.reals("the result of residuals", result).size
        if size == 0:
            raise ValueError("residuals must return at least one number")
        check_size(size)
        return size

    if m:
        check_size(m)
    derivative = with_arguments(jac, args) if callable(jac) else jac
    function = PythonVectorFunction(calls, n, m or 0, (), derivative, "residuals")
    prefetch = calls.prefetch if calls.compute else None
    return Residuals(function, mean=True, measure=measure, prefetch=prefetch)


def _vectorized(function: Callable[..., Any]) -> Calls:
    def compute(points: FloatArray) -> Any:
        count, columns = len(points), np.asarray(function(points.T))
        if columns.shape[-1:] != (count,):
            raise ValueError(
                f"residuals, given {count} points, must return shape (m, {count}), "
                f"but returned {columns.shape}"
            )
        return columns.reshape(-1, count).T

    return Calls(lambda x: compute(x[None])[0], compute)
