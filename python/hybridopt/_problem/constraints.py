"""SciPy's forms of constraints, turned into one stack of lower <= c(x) <= upper."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from hybridcore.engine.constraints import Constraints, LinearFunction
from hybridcore.objective.base import VectorFunction
from hybridcore.objective.python import PythonVectorFunction
from hybridopt._problem import checks
from hybridopt._problem.compiled import Compiled
from hybridopt._problem.objective import as_column
from hybridopt._problem.pointers import as_c_function
from hybridopt._problem.space import Space
from hybridopt._types import FloatArray

Constraint: TypeAlias = LinearConstraint | NonlinearConstraint | Bounds | Mapping[str, Any]
ConstraintsLike: TypeAlias = Constraint | Sequence[Constraint] | None


def make_constraints(
    constraints: ConstraintsLike, space: Space, vectorized: bool = False
) -> Constraints | None:
    if constraints is None:
        return None
    listed = constraints if isinstance(constraints, list | tuple) else [constraints]
    parts = [
        _make_part(f"constraints[{i}]", constraint, space, vectorized)
        for i, constraint in enumerate(listed)
    ]
    if not any(function.m for function, _, _ in parts):
        return None
    functions, lower, upper = zip(*parts, strict=True)
    return Constraints(functions, np.concatenate(lower), np.concatenate(upper))


def _make_part(
    name: str, constraint: Any, space: Space, vectorized: bool
) -> tuple[VectorFunction, FloatArray, FloatArray]:
    function: VectorFunction
    if isinstance(constraint, Mapping):
        for key in constraint:
            checks.choice(f"each key of {name}", key, ("type", "fun", "jac", "args"))
        kind = checks.choice(f"{name}['type']", constraint.get("type"), ("ineq", "eq"))
        args = constraint.get("args", ())
        args = checks.arguments(tuple(args) if isinstance(args, list) else args)
        function = _nonlinear(
            name, constraint.get("fun"), constraint.get("jac"), args, space, vectorized
        )
        return function, *_limits(name, 0, np.inf if kind == "ineq" else 0, function.m)
    if isinstance(constraint, NonlinearConstraint):
        function = _nonlinear(name, constraint.fun, constraint.jac, (), space, vectorized)
    elif isinstance(constraint, LinearConstraint):
        function = _linear(name, constraint.A, space.n)
    elif isinstance(constraint, Bounds):
        function = _linear(name, np.eye(space.n), space.n)
    else:
        raise TypeError(
            f"{name} must be a LinearConstraint, a NonlinearConstraint or a dict such as "
            f"{{'type': 'ineq', 'fun': g}}; got {constraint!r}"
        )
    if np.any(constraint.keep_feasible):
        raise ValueError(
            f"{name} has keep_feasible set, but the search needs infeasible points too. "
            "Let fun return NaN where it is undefined"
        )
    return function, *_limits(name, constraint.lb, constraint.ub, function.m)


def _linear(name: str, given: Any, n: int) -> VectorFunction:
    matrix = checks.reals(f"{name}.A", given.toarray() if hasattr(given, "toarray") else given)
    if matrix.shape[1] != n or not np.isfinite(matrix).all():
        raise ValueError(f"{name}.A must be finite, with {n} columns; got shape {matrix.shape}")
    return LinearFunction(matrix)


def _nonlinear(
    name: str, fun: Any, jac: object, args: tuple[Any, ...], space: Space, vectorized: bool
) -> VectorFunction:
    if isinstance(fun, Compiled):
        return fun._vector_function(space.n, args)
    if not callable(fun) or as_c_function(fun, ()):
        raise TypeError(f"the fun of {name} must be a Python or compiled function; got {fun!r}")
    if vectorized:
        fun = as_column(fun)
    m = checks.reals(f"the result of {name}", fun(space.some_point(), *args)).size
    return PythonVectorFunction(fun, space.n, m, args, jac if callable(jac) else None, name)


def _limits(name: str, lb: object, ub: object, m: int) -> tuple[FloatArray, FloatArray]:
    lower, upper = checks.reals(f"{name}.lb", lb).ravel(), checks.reals(f"{name}.ub", ub).ravel()
    if not {lower.size, upper.size} <= {1, m}:
        raise ValueError(f"{name} gives {m} values, but has {lower.size} lb and {upper.size} ub")
    lower, upper = np.broadcast_to(lower, m), np.broadcast_to(upper, m)
    for i in np.flatnonzero(~((lower <= upper) & (lower < np.inf) & (upper > -np.inf)))[:1]:
        raise ValueError(f"{name} needs lb <= ub, but row {i} has ({lower[i]}, {upper[i]})")
    return lower, upper
