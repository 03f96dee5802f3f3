"""`solve`: one root."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from hybridcore.engine.evaluator import Evaluator
from hybridcore.engine.random import Random
from hybridcore.engine.solver import Solver
from hybridcore.leastsq.roots import RootSearch
from hybridopt._least_squares import ResidualSearch, search_settings
from hybridopt._problem.callback import Callback
from hybridopt._problem.constraints import ConstraintsLike
from hybridopt._problem.objective import FunctionLike, JacLike
from hybridopt._problem.space import BoundsLike, Space, StartLike
from hybridopt._request import check_limits, check_request
from hybridopt._result import AT_A_LIMIT, MESSAGES, Result, Status
from hybridopt._roots.system import Equations, System, check_tol
from hybridopt._run import run
from hybridopt._types import FloatArray, RngLike, StoreLike, WorkersLike
from hybridopt.methods import _policies
from hybridopt.methods._base import Method


class SolveResult(Result):
    """The outcome of `solve`. `history` holds the mean square of the residuals.

    Attributes:
        x: A root if `success`, and otherwise the point with the least sum of squares.
        fun: The residuals at `x`.
        tol: What each residual was held against; NaN if the run ended before that was known.
    """

    tol: FloatArray


@dataclass(frozen=True, kw_only=True)
class RootMethod(ResidualSearch):
    """Builds a core RootSearch, whose run ends CONVERGED at a root and STALLED without one."""

    tol: FloatArray | None = None

    def _search(self, evaluator: Evaluator, random: Random, guide: Solver | None) -> Solver:
        return RootSearch(evaluator, random, guide, self.effort, self.tol, _policies.ROOT_SEARCH)

    def _check(self, space: Space, constrained: bool) -> None:
        super()._check(space, constrained)
        if space.x0 is None:
            space.require_finite("without x0, solve")


def root_message(status: Status) -> str:
    if status in AT_A_LIMIT:
        return f"{MESSAGES[status]} {MESSAGES[Status.NOT_A_ROOT]}"
    return "A root was found." if status == Status.CONVERGED else MESSAGES[status]


class _OneRoot(System):
    KIND = "solve"

    def describe(self, result: Result, solver: Solver) -> Result:
        residuals = solver.evaluator.best_row
        status = Status(int(self.equations.final_status(int(result.status), residuals, self.space)))
        if isinstance(solver, RootSearch):
            tol = solver.tol
        else:
            tol = np.full(residuals.size, self.equations.fixed_tol)
        message = root_message(status)
        if status == Status.NOT_A_ROOT and not residuals.any():
            message = "No root was found; the residuals are zero at x only because they underflow."
        changes = {"fun": residuals, "status": status, "message": message, "tol": tol}
        return SolveResult(**{**result, **changes, "success": status == Status.CONVERGED})


def solve(
    residuals: FunctionLike,
    bounds: BoundsLike | None = None,
    *,
    tol: ArrayLike | None = None,
    x0: StartLike | None = None,
    args: Any = (),
    jac: JacLike = None,
    n_residuals: int | None = None,
    method: str | Method = "auto",
    options: Mapping[str, Any] | None = None,
    constraints: ConstraintsLike = (),
    integrality: ArrayLike | None = None,
    maxfev: float | None = None,
    maxiter: int | None = None,
    maxtime: float | None = None,
    rng: RngLike = None,
    callback: Callback | None = None,
    vectorized: bool = False,
    workers: WorkersLike = 1,
    store: StoreLike = None,
    progress: bool = False,
) -> SolveResult:
    """Find one point of a box where all residuals are zero.

    Args:
        residuals: `residuals(x, *args)` returns one number for each equation; there may be more
            or fewer than variables. It may be a Python callable, compiled, or a C function.
        bounds: A `(low, high)` pair per variable. They may be open if there is an `x0`.
        tol: The largest absolute residual of a root, for all equations or for each. By default
            each residual must be under 1e-8 of its own variation nearby, whatever its unit.
            A root is refined to the last digit either way.
        jac: The Jacobian, of shape (m, n), as a callable; or True if `residuals` returns
            `(values, jacobian)` or is a C function that fills `grad`.
        n_residuals: The number of equations of a C function; by default that of the variables.
        method: "auto" runs Levenberg-Marquardt from many starts, and has the option "effort".
            Any other method minimises the mean square of the residuals.
        maxiter: A cap on the starts, or on a named method's iterations.
        vectorized: `residuals` takes shape (n, S), one point per column, and returns (m, S).
        workers: Share out the screened points and the finite differences of slow residuals.

    The other arguments are those of `minimize`.

    Returns:
        A root, or the closest point with `success` false.
    """
    settings = search_settings(method, options)
    limits = check_limits(maxfev, maxiter, maxtime, None)
    request = check_request(method, options, limits, rng, workers, store, progress, callback)
    equations = Equations(residuals, args, jac, vectorized, n_residuals, check_tol(tol))
    system = _OneRoot.checked(equations, equations.space(bounds, x0, integrality), constraints)
    search = RootMethod(tol=equations.tol, **settings)
    return cast(SolveResult, run(system, search, request))
