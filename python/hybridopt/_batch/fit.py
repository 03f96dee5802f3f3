"""`fit_batch`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from hybridcore.engine.batch import ItemLoop
from hybridcore.leastsq.batch import FitLoop
from hybridcore.leastsq.residuals import Residuals
from hybridcore.objective.base import Objective
from hybridopt._batch.curves import Curves, check_curves
from hybridopt._batch.plan import STATUSES, ResidualPlan
from hybridopt._batch.result import BatchResult
from hybridopt._batch.running import run_batch
from hybridopt._batch.spaces import check_spaces
from hybridopt._batch.table import Column, fit_extras, widened
from hybridopt._fit.data import check_counts, check_enough_points
from hybridopt._fit.fitting import FitMethod, fit_method, remarks
from hybridopt._fit.model import Model, ModelFunction, refuse_lows_and_highs
from hybridopt._fit.result import at_bound
from hybridopt._problem import checks
from hybridopt._problem.compiled import Compiled
from hybridopt._problem.constraints import ConstraintsLike
from hybridopt._problem.faults import Faults
from hybridopt._problem.objective import JacLike
from hybridopt._request import check_limits, check_request
from hybridopt._run import succeeded
from hybridopt._types import FloatArray, RngLike, StoreLike, WorkersLike
from hybridopt.methods._base import Method


@dataclass
class FitPlan(ResidualPlan):
    kind = "fit_batch"
    loop_class = FitLoop

    method: FitMethod
    model: ModelFunction
    curves: Curves

    @property
    def functions(self) -> tuple[Any, ...]:
        shared = self.curves.shared
        return self.model.fun, shared.x, shared.sigma, shared.whitening, *self.model.args

    @property
    def binds(self) -> bool:
        return isinstance(self.model.fun, Compiled) or "xdata" not in self.curves.per_item

    def objective(self, inputs: Mapping[Any, Any] | None = None, k: int = 0) -> Residuals:
        curves = self.curves
        data = curves.shared if inputs is None else curves.of_item(inputs, k)
        return self.model.objective(self.spaces.shared.n, data, curves.per_item)

    def data(self, inputs: Mapping[Any, Any], faults: Faults) -> FloatArray:
        rows = self.curves.rows(inputs, faults)
        y = rows[:, : self.curves.shared.y.size]
        if self.model.poisson:
            check_counts(y, faults)
        if self.constraints is None:
            lower, upper = self.spaces.bounds(inputs, len(rows))
            check_enough_points(y, lower < upper, faults)
        return rows

    def extended(self, rows: FloatArray, lower: FloatArray, upper: FloatArray) -> FloatArray:
        n = self.spaces.shared.n
        x, extras = np.split(rows[:, Column.X :], [n], axis=1)
        return np.hstack([rows, at_bound(x, fit_extras(extras, n)["stderr"], lower, upper)])

    def loop(self, objective: Objective, seed: int) -> ItemLoop:
        loop = super().loop(objective, seed)
        assert isinstance(loop, FitLoop)
        loop.own_order = "xdata" in self.curves.per_item
        return loop

    def judge(self, rows: FloatArray) -> None:
        status, converged = rows[:, Column.STATUS].astype(int), rows[:, Column.SUCCESS].astype(int)
        accepted = np.array([[self.method.accepts(s, c) for c in (False, True)] for s in STATUSES])
        super().judge(rows)
        rows[:, Column.SUCCESS] *= accepted[status, converged]

    def own_reasons(self, rows: FloatArray) -> dict[str, list[int]]:
        n, success = self.spaces.shared.n, rows[:, Column.SUCCESS] == 1
        # A chunk whose items all had bad data has no extras.
        extras = fit_extras(widened(rows[:, Column.X + n :], 3 + 2 * n), n)
        added = remarks(success, extras["outliers"])
        return {
            f"{message} {remark}": np.flatnonzero(where).tolist()
            for status, message in zip(STATUSES, self.messages(), strict=True)
            if succeeded(status, self.method, self.limits)
            for remark, applies in added.items()
            if (where := applies & (rows[:, Column.STATUS] == int(status))).any()
        }


def fit_batch(
    model: Model,
    xdata: Any,
    ydata: Any,
    bounds: Any = None,
    *,
    sigma: Any = None,
    absolute_sigma: bool = False,
    x0: Any = None,
    args: Any = (),
    loss: str = "linear",
    f_scale: float = 1.0,
    nan_policy: Literal["flag", "omit"] = "flag",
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
    errors: Literal["flag", "raise"] = "flag",
    workers: WorkersLike = 1,
    store: StoreLike = None,
    progress: bool = False,
) -> BatchResult:
    """Fit `model(xdata, *params)` to each row of `ydata`, with no starting guess.

    Args:
        xdata: As for `fit`, shared by all curves; or their own, in the shape of `ydata`. Each
            predictor in a tuple or a dict may be either.
        ydata: A row for each curve. It may be float32, or memory-mapped.
        sigma: As for `fit`, shared by all curves; or their own, in the shape of `ydata` or as a
            column with one number per curve.
        nan_policy: "flag" gives a curve with NaN the status BAD_DATA, and "omit" leaves those
            points out.

    `bounds`, `x0`, `errors`, `workers` and `store` are as for `minimize_batch`, and the other
    arguments as for `fit`.

    Returns:
        Arrays in input order: the parameters as `x` and `params`, `stderr`, `rss` and `dof`,
        and flags for those `at_bound` or `undetermined`.
    """
    refuse_lows_and_highs(bounds)
    limits = check_limits(maxfev, maxiter, maxtime, target)
    request = check_request(method, options, limits, rng, workers, store, progress)
    omits = checks.choice("nan_policy", nan_policy, ("flag", "omit")) == "omit"
    function = ModelFunction(model, args, jac, False, loss, f_scale)
    curves, data = check_curves(model, xdata, ydata, sigma, omits, len(function.args))
    function.check_suits(curves.shared, sigma is not None)
    absolute_sigma = checks.flag("absolute_sigma", absolute_sigma) or function.poisson
    search, count = fit_method(request, absolute_sigma, curves.shared), data["ydata"].count
    spaces, own = check_spaces(function, bounds, x0, integrality, constraints, count, search)
    plan = FitPlan(spaces, search, limits, errors, function, curves)
    held = {"loss": loss, "f_scale": f_scale, "absolute_sigma": search.absolute_sigma}
    result = run_batch(plan, data | own, request, ydata, **held, nan_policy=nan_policy)
    if function.poisson:
        result.deviance = result.rss
    return result
