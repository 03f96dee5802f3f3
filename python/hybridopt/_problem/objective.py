"""Every kind of `fun` and `jac`, turned into one core objective."""

from collections.abc import Callable
from typing import Any, TypeAlias

from hybridcore.objective.base import Objective
from hybridcore.objective.pointer import (
    NloptObjective,
    ObjectiveWithGradient,
    PointerObjective,
    ScipyDataObjective,
    ScipyObjective,
)
from hybridcore.objective.python import PythonObjective
from hybridcore.objective.relay import RelayObjective
from hybridopt._problem.compiled import Compiled
from hybridopt._problem.pointers import CFunction, as_c_function
from hybridopt._types import FloatArray

# A callable or a C function; the latter have no common type.
FunctionLike: TypeAlias = Any
JacLike: TypeAlias = Callable[..., Any] | bool | None

_SIGNATURES: dict[str, type[PointerObjective]] = {
    "double (unsigned n, const double *x, double *grad, void *data)": NloptObjective,
    "double (int n, double *x)": ScipyObjective,
    "double (int n, double *x, void *data)": ScipyDataObjective,
}


def check_jac(jac: object) -> JacLike:
    # SciPy's names for differences; ours turn from the first kind to the second by themselves.
    if jac is None or jac is False or (isinstance(jac, str) and jac in ("2-point", "3-point")):
        return None
    if as_c_function(jac, ()) is not None:
        raise TypeError("jac cannot be a C function: let fun fill its `grad`, with jac=True")
    if jac is True or callable(jac):
        return jac
    raise TypeError(f"jac must be a callable, True or None (finite differences); got {jac!r}")


def variable_names(fun: object) -> tuple[str, ...] | None:
    return fun._variable_names if isinstance(fun, Compiled) else None


def make_objective(
    fun: FunctionLike, n: int, args: tuple[Any, ...], jac: JacLike, vectorized: bool = False
) -> Objective:
    """`vectorized` concerns Python functions only; the others need no such help."""
    if isinstance(fun, Compiled):
        native = fun._objective(n, args)
    elif c_function := as_c_function(fun, args):
        native = _pointer_objective(c_function, n, jac is True)
    elif not callable(fun):
        raise TypeError(f"fun must be a callable or a C function; got {fun!r}")
    elif vectorized:
        return _vectorized_objective(fun, n, args, jac)
    else:
        return PythonObjective(fun, n, args, jac)
    if callable(jac) and jac != getattr(fun, "grad", None):
        return ObjectiveWithGradient(native, PythonObjective(fun, n, args, jac))
    return native


def _pointer_objective(function: CFunction, n: int, fills_gradient: bool) -> Objective:
    kind = function.select("fun", _SIGNATURES)
    if fills_gradient and kind is not NloptObjective:
        raise TypeError(f"jac=True needs a C function of the form {next(iter(_SIGNATURES))}")
    return kind(function.address, function.data, function.owners, n, fills_gradient)


def as_column(fun: Callable[..., Any]) -> Callable[..., Any]:
    """A vectorized function, as a function of one point."""
    return lambda x, *args: fun(x[:, None], *args)


def _vectorized_objective(
    fun: Callable[..., Any], n: int, args: tuple[Any, ...], jac: JacLike
) -> Objective:
    if jac is True:
        raise ValueError("vectorized=True needs jac to be None or a callable of one point")

    def compute(points: FloatArray) -> Any:
        return fun(points.T, *args)

    return RelayObjective(PythonObjective(as_column(fun), n, args, jac), compute)
