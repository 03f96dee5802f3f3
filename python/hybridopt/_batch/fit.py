"""`fit_batch`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from hybridcore.engine.batch import ItemLoop
from hybridcore.leastsq.batch import FitLoop
from hybridcore.leastsq.functions import Misfit
from hybridcore.leastsq.residuals import Residuals
from hybridcore.objective.base import Objective
from hybridopt._batch.curves import Curves, check_curves
from hybridopt._batch.plan import STATUSES, ResidualPlan
from hybridopt._batch.result import BatchResult
from hybridopt._batch.running import run_batch
from hybridopt._batch.spaces import Faults, check_common, check_spaces
from hybridopt._batch.table import Column, fit_extras, widened
from hybridopt._fit.data import check_xdata, is_ordered
from hybridopt._fit.fitting import MOSTLY_OUTLIERS, FitMethod, fit_objective
from hybridopt._fit.model import Model, check_parameters, model_function, refuse_lows_and_highs
from hybridopt._fit.result import at_bound
from hybridopt._least_squares import search_settings
from hybridopt._problem import checks
from hybridopt._problem.compiled import Compiled
from hybridopt._problem.constraints import ConstraintsLike
from hybridopt._problem.objective import JacLike, check_jac
from hybridopt._request import check_limits, check_request
from hybridopt._run import succeeded
from hybridopt._types import FloatArray, RngLike, StoreLike, WorkersLike
from hybridopt.methods._base import Method


@dataclass(frozen=True, kw_only=True)
class FitPlan(ResidualPlan):
    kind = "fit_batch"
    loop_class = FitLoop

    method: FitMethod
    model: Model
    args: tuple[Any, ...]
    jac: JacLike
    curves: Curves
    loss: str
    f_scale: float

    @property
    def functions(self) -> tuple[Any, ...]:
        shared = self.curves.shared
        return self.model, shared.x, shared.sigma, shared.whitening, *self.args

    @property
    def binds(self) -> bool:
        return isinstance(self.model, Compiled) or not self.curves.own_parts

    def objective(self, inputs: Mapping[Any, Any] | None = None, k: int = 0) -> Residuals:
        curves, shared = self.curves, self.curves.shared
        xdata = shared.x if inputs is None else check_xdata(curves.xdata(inputs, k))
        misfit = Misfit(
            model_function(
                self.model, self.spaces.shared.n, xdata, shared.y.shape, self.jac, self.args
            ),
            None,
            shared.sigma,
            shared.whitening,
            row_has_sigma=curves.own_sigma,
            row_has_x=curves.own_parts > 0,
        )
        return fit_objective(misfit, self.loss, self.f_scale)

    def data(self, inputs: Mapping[Any, Any], faults: Faults) -> FloatArray:
        rows, shape = self.curves.rows(inputs, faults), self.curves.shared.y.shape
        if self.constraints is None:
            lower, upper = self.spaces.bounds(inputs, len(rows))
            points = np.isfinite(rows[:, : math.prod(shape)]).sum(axis=1)
            too_few = points < (lower < upper).sum(axis=1)
            faults.add(too_few, "The item has fewer points than free parameters.")
        return rows

    def extended(self, rows: FloatArray, lower: FloatArray, upper: FloatArray) -> FloatArray:
        n = self.spaces.shared.n
        x, extras = np.split(rows[:, Column.X :], [n], axis=1)
        return np.hstack([rows, at_bound(x, fit_extras(extras, n)["stderr"], lower, upper)])

    def loop(self, objective: Objective, seed: int) -> ItemLoop:
        loop = super().loop(objective, seed)
        assert isinstance(loop, FitLoop)
        loop.own_order = self.curves.own_parts > 0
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
        remarks = {
            "The fit had not converged.": ~success,
            MOSTLY_OUTLIERS: success & (extras["outliers"] > 0.5),
        }
        return {
            f"{message} {remark}": np.flatnonzero(where).tolist()
            for status, message in zip(STATUSES, self.messages(), strict=True)
            if succeeded(status, self.method, self.limits)
            for remark, applies in remarks.items()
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
    args = checks.arguments(args)
    curves, data = check_curves(model, xdata, ydata, sigma, omits, len(args))
    search = FitMethod(
        absolute_sigma=checks.flag("absolute_sigma", absolute_sigma),
        ordered=is_ordered(curves.shared.x, curves.shared.y.shape),
        **search_settings(method, options),
    )
    count = data["ydata"].count
    check = partial(check_parameters, model, integrality=integrality, n_args=len(args))
    found = check_spaces(bounds, x0, count, search, check)
    keywords = check_common(found, count, search, constraints, False, errors, limits)
    plan = FitPlan(
        **keywords,
        model=model,
        args=args,
        jac=check_jac(jac),
        curves=curves,
        loss=loss,
        f_scale=f_scale,
    )
    held = {"loss": loss, "f_scale": f_scale, "absolute_sigma": search.absolute_sigma}
    return run_batch(plan, data | found[1], request, ydata, **held, nan_policy=nan_policy)
