"""`minimize` and `maximize`."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, ParamSpec

from numpy.typing import ArrayLike

from hybridopt._problem.callback import Callback
from hybridopt._problem.constraints import ConstraintsLike, make_constraints
from hybridopt._problem.function import ObjectiveFunction
from hybridopt._problem.objective import FunctionLike, JacLike, make_objective
from hybridopt._problem.problem import Problem
from hybridopt._problem.space import BoundsLike, Space, StartLike
from hybridopt._request import check_limits, check_request
from hybridopt._result import Result
from hybridopt._run import run
from hybridopt._types import RngLike, StoreLike, WorkersLike
from hybridopt.methods._base import Method
from hybridopt.methods._table import resolve

Arguments = ParamSpec("Arguments")


def minimize(
    fun: FunctionLike,
    bounds: BoundsLike | None = None,
    *,
    x0: StartLike | None = None,
    args: Any = (),
    jac: JacLike = None,
    method: str | Method = "auto",
    options: Mapping[str, Any] | None = None,
    constraints: ConstraintsLike = (),
    integrality: ArrayLike | None = None,
    maxfev: float | None = None,
    maxiter: int | None = None,
    maxtime: float | None = None,
    target: float | None = None,
    rng: RngLike = None,
    callback: Callback | None = None,
    vectorized: bool = False,
    workers: WorkersLike = 1,
    store: StoreLike = None,
    progress: bool = False,
) -> Result:
    """Find the lowest value of `fun` in a box.

    Args:
        fun: `fun(x, *args)` returns one number. It may be a Python callable, a compiled function
            (`jit`, `formula`, a benchmark's), or a C function.
        bounds: A `(low, high)` pair per variable, or a `scipy.optimize.Bounds`. Equal bounds fix
            a variable. `auto` and local methods accept open sides (None or inf), or `x0` alone.
        x0: A point to evaluate first. Local methods need it, and open sides are searched around it.
        args: Further arguments of `fun` and `jac`; for a C function, its user data.
        jac: The gradient as a callable, or True if `fun` returns `(value, gradient)`. With None,
            compiled functions use their exact gradient and others finite differences.
        method: One of `ho.methods.names()`, or a settings object from `ho.methods`.
        options: Changes to the method's settings.
        constraints: SciPy's `LinearConstraint`, `NonlinearConstraint` or dicts.
        integrality: True for each variable that takes integers only.
        maxfev: A hard cap on calls of `fun`.
        maxiter: A cap on the method's iterations.
        maxtime: A cap in seconds.
        target: Stop at a value this low; the run fails if it finds none.
        rng: A seed, or anything that `numpy.random.default_rng` takes.
        callback: Called with the `Result` so far after each iteration. It stops the run by
            returning True or raising StopIteration.
        vectorized: `fun` takes shape (n, S), one point per column, and returns S values.
        workers: Where independent points are evaluated: a count (threads for compiled and C
            functions, processes for Python ones), -1 for all cores, an Executor, a Dask Client
            or a map-like callable. The result does not depend on it.
        store: A file that journals every evaluation. The same call then resumes the run.
        progress: Show a progress bar on standard error.

    Returns:
        The best point evaluated, and how the run went.

    An exception from `fun`, and Ctrl-C, pass through with the best so far as `.partial_result`.
    """
    limits = check_limits(maxfev, maxiter, maxtime, target)
    request = check_request(method, options, limits, rng, workers, store, progress, callback)
    maximizing = isinstance(fun, _ToMaximize)
    function = ObjectiveFunction(fun.fun if maximizing else fun, args, jac, vectorized)
    settings = resolve(method, options)
    space = function.space(bounds, x0, integrality)
    return run(make_problem(function, space, constraints, maximizing), settings, request)


@dataclass(frozen=True)
class _ToMaximize:
    """How `maximize` hands its function to `minimize`, so that their keywords are written once."""

    fun: FunctionLike


def _with_signature_of(
    model: Callable[Arguments, Result],
) -> Callable[[Callable[..., Result]], Callable[Arguments, Result]]:
    def sign(function: Any) -> Any:
        function.__signature__ = inspect.signature(model)
        return function

    return sign


@_with_signature_of(minimize)
def maximize(*arguments: Any, **keywords: Any) -> Result:
    """Find the highest value of `fun` in a box. The arguments are those of `minimize`.

    Values keep their own sign everywhere: in `jac`, `target`, the callback and the result.
    """
    call = inspect.signature(maximize).bind(*arguments, **keywords)
    call.arguments["fun"] = _ToMaximize(call.arguments["fun"])
    return minimize(*call.args, **call.kwargs)


def make_problem(
    function: ObjectiveFunction, space: Space, constraints: ConstraintsLike, maximizing: bool
) -> Problem:
    fun, args, jac, vectorized = function.fun, function.args, function.jac, function.vectorized
    return Problem(
        function.objective(space.n),
        space,
        make_constraints(constraints, space, vectorized),
        maximizing,
        recipe=partial(make_objective, fun, space.n, args, jac is True or None, vectorized),
        jac=jac,
    )
