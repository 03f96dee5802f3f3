"""Our methods, in the form that `scipy.optimize.minimize` and `basinhopping` accept."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from hybridopt._minimize import minimize
from hybridopt._problem.callback import Callback, asks_for_result
from hybridopt._problem.space import check_space
from hybridopt._result import Result
from hybridopt.methods._base import Method
from hybridopt.methods._table import option_names, resolve

_RUN_KEYWORDS = set(inspect.signature(minimize).parameters) - {"fun", "x0", "method", "options"}


def scipy_method(
    method: str | Method = "auto", options: Mapping[str, Any] | None = None
) -> Callable[..., Result]:
    """A callable for SciPy's `method=`.

    SciPy's `options` may hold the method's settings and the keywords of `ho.minimize`, such as
    `maxfev` and `rng`; `tol` sets `gtol`, and `disp` shows progress. As SciPy requires, others are
    ignored. As in SciPy's own methods, x0 is moved into the bounds.
    """
    settings = resolve(method, options)
    known = option_names(settings)

    def solve(fun: Callback, x0: Any, **given: Any) -> Result:
        if given.get("tol") is not None:
            given.setdefault("gtol", given["tol"])
        given.setdefault("progress", bool(given.get("disp")))
        if given.get("callback") is not None:
            given["callback"] = _in_scipy_style(given["callback"])
        if given.get("bounds") is not None:
            space = check_space(given["bounds"])
            if space.n in (1, np.size(x0)):
                x0 = np.clip(x0, space.lower, space.upper)
        return minimize(
            fun,
            x0=x0,
            method=settings,
            options={name: value for name, value in given.items() if name in known},
            **{name: value for name, value in given.items() if name in _RUN_KEYWORDS},
        )

    return solve


def _in_scipy_style(callback: Callback) -> Callback:
    """SciPy passes x unless asked for the result, and stops only for StopIteration."""
    wants_result = asks_for_result(callback)

    def call(result: Result) -> None:
        if wants_result:
            callback(intermediate_result=result)
        else:
            callback(result.x)

    return call
