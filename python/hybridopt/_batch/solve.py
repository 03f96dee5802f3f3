"""`solve_batch`."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from hybridcore.leastsq.batch import RootLoop
from hybridcore.leastsq.judge import RELATIVE_TOLERANCE
from hybridcore.leastsq.residuals import Residuals
from hybridopt._batch.minimize import DataPlan, check_data_plan
from hybridopt._batch.plan import ResidualPlan
from hybridopt._batch.result import BatchResult
from hybridopt._batch.running import run_batch
from hybridopt._batch.table import Column
from hybridopt._least_squares import search_settings
from hybridopt._problem import checks
from hybridopt._problem.constraints import ConstraintsLike
from hybridopt._problem.function import check_function
from hybridopt._problem.objective import FunctionLike, JacLike
from hybridopt._problem.residuals import make_residuals
from hybridopt._request import check_limits, check_request
from hybridopt._result import MESSAGES, Status
from hybridopt._roots.one_root import RootMethod
from hybridopt._roots.system import check_tol, check_tol_size
from hybridopt._types import FloatArray, RngLike, StoreLike, WorkersLike
from hybridopt.methods._base import Method


@dataclass(frozen=True, kw_only=True)
class RootPlan(ResidualPlan, DataPlan):
    kind = "solve_batch"
    loop_class = RootLoop

    method: RootMethod
    n_residuals: int | None

    def objective(self, inputs: Mapping[Any, Any] | None = None, k: int = 0) -> Residuals:
        return make_residuals(
            self.fun,
            self.spaces.shared.n,
            self.arguments(inputs, k),
            self.jac,
            m=self.n_residuals,
            vectorized=self.vectorized,
            check_size=partial(check_tol_size, self.method.tol),
        )

    def judge(self, rows: FloatArray) -> None:
        status, space = rows[:, Column.STATUS], self.spaces.shared
        if not space.free.any():  # then no search has checked the point
            tol = RELATIVE_TOLERANCE if self.method.tol is None else self.method.tol
            misses = ~np.all(np.abs(rows[:, Column.X + space.n :]) <= tol, axis=1)
            status[misses & (status == int(Status.CONVERGED))] = int(Status.STALLED)
        status[status == int(Status.STALLED)] = int(Status.NOT_A_ROOT)
        rows[:, Column.SUCCESS] = status == int(Status.CONVERGED)

    def messages(self) -> list[str]:
        messages = super().messages()
        messages[Status.CONVERGED] = "A root was found."
        for limit in (Status.MAXFEV, Status.MAXITER, Status.MAXTIME):
            messages[limit] += f" {MESSAGES[Status.NOT_A_ROOT]}"
        return messages


def solve_batch(
    residuals: FunctionLike,
    bounds: Any,
    data: Any,
    *,
    tol: ArrayLike | None = None,
    x0: Any = None,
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
    vectorized: bool = False,
    errors: Literal["flag", "raise"] = "flag",
    workers: WorkersLike = 1,
    store: StoreLike = None,
    progress: bool = False,
) -> BatchResult:
    """Find a root of `residuals(x, data[i], *args)` for each item i.

    `bounds`, `data`, `x0`, `errors`, `workers` and `store` are as for `minimize_batch`, and the
    other arguments as for `solve`.

    Returns:
        Arrays in input order: `fun` holds each item's residuals, and `success` is true at a root.
    """
    limits = check_limits(maxfev, maxiter, maxtime, None)
    request = check_request(method, options, limits, rng, workers, store, progress)
    function = check_function(residuals, args, jac, vectorized)
    search = RootMethod(tol=check_tol(tol), **search_settings(method, options))
    keywords, sources = check_data_plan(
        function, data, bounds, x0, integrality, constraints, search, errors, limits
    )
    m = None if n_residuals is None else checks.count("n_residuals", n_residuals, 1, 2**31)
    tolerances = None if search.tol is None else search.tol.tolist()
    return run_batch(RootPlan(**keywords, n_residuals=m), sources, request, data, tol=tolerances)
