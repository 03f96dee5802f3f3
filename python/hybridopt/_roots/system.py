"""A system of equations, checked and normalised once."""

from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from hybridcore.leastsq.judge import RELATIVE_TOLERANCE
from hybridopt._least_squares import ResidualProblem
from hybridopt._parallel.pool import is_serial
from hybridopt._problem import checks
from hybridopt._problem.calls import Calls
from hybridopt._problem.constraints import ConstraintsLike, make_constraints
from hybridopt._problem.function import Function
from hybridopt._problem.residuals import (
    native_residuals,
    python_calls,
    residuals_of,
    residuals_through,
)
from hybridopt._problem.space import Space
from hybridopt._request import Request
from hybridopt._types import FloatArray


def check_tol(tol: ArrayLike | None) -> FloatArray | None:
    if tol is None:
        return None
    values = checks.reals("tol", tol)
    if values.ndim > 1 or not values.size or not np.all((values >= 0) & (values < np.inf)):
        raise ValueError(
            f"tol must be None, a number from 0 up, or one for each residual; got {tol!r:.200}"
        )
    return values


def check_tol_size(tol: FloatArray | None, m: int) -> None:
    if tol is not None and tol.size not in (1, m):
        raise ValueError(f"tol has {tol.size} values, but there are {m} residuals")


@dataclass(frozen=True)
class System(ResidualProblem):
    tol: FloatArray | None = None

    @classmethod
    def checked(
        cls,
        function: Function,
        space: Space,
        constraints: ConstraintsLike,
        tol: ArrayLike | None,
        m: int | None,
        request: Request,
    ) -> Self:
        residuals, args, jac = function.fun, function.args, function.jac
        tol, vectorized = check_tol(tol), function.vectorized
        m = None if m is None else checks.count("n_residuals", m, 1, 2**31)
        blocks = not is_serial(request.workers)
        check_size = partial(check_tol_size, tol)
        native, calls = native_residuals(residuals, space.n, args, jac, m), None
        if native and not blocks and request.store is None:
            objective = residuals_of(native, check_size)
        else:
            calls = (
                Calls.of_native(native)
                if native
                else python_calls(residuals, args, jac, vectorized)
            )
            m = native.m if native else m
            objective = residuals_through(calls, space.n, m, check_size, blocks)
        stack = make_constraints(constraints, space, vectorized)
        return cls(objective, space, stack, tol=tol, calls=calls)

    def fixed_tolerances(self) -> FloatArray:
        """With every variable fixed, a residual has no variation to be measured against."""
        return np.full(self.objective.m, RELATIVE_TOLERANCE if self.tol is None else self.tol)
