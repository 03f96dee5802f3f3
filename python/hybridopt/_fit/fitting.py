"""`fit`, and the method and objective that it shares with `fit_batch`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, cast

import numpy as np
from numpy.typing import ArrayLike

from hybridcore.engine.evaluator import Evaluator
from hybridcore.engine.random import Random
from hybridcore.engine.solver import Solver
from hybridcore.leastsq.fitting import FitSearch
from hybridcore.leastsq.functions import Misfit
from hybridcore.leastsq.residuals import LOSSES, Residuals
from hybridopt._fit.data import Data, check_data, check_xdata, is_ordered, is_table, predictors
from hybridopt._fit.model import FitBounds, Model, check_parameters, model_calls, model_function
from hybridopt._fit.result import Curve, FitResult, at_bound
from hybridopt._least_squares import (
    ResidualProblem,
    ResidualSearch,
    run_on_residuals,
    search_settings,
)
from hybridopt._parallel.pool import is_serial
from hybridopt._problem import checks
from hybridopt._problem.callback import Callback
from hybridopt._problem.calls import Calls
from hybridopt._problem.compiled import Compiled
from hybridopt._problem.constraints import ConstraintsLike, make_constraints
from hybridopt._problem.objective import JacLike, check_jac
from hybridopt._problem.space import Space, StartLike
from hybridopt._request import check_limits, check_request
from hybridopt._result import AT_A_LIMIT, Result, Status
from hybridopt._types import FloatArray, RngLike, StoreLike, WorkersLike
from hybridopt.methods._base import LocalMethod, Method

MOSTLY_OUTLIERS = "Most residuals exceed f_scale, so the errors are unreliable; raise it."


@dataclass(frozen=True, kw_only=True)
class FitMethod(ResidualSearch):
    absolute_sigma: bool = False
    ordered: bool = False
    """From `is_ordered`."""

    def _search(self, evaluator: Evaluator, random: Random, guide: Solver | None) -> Solver:
        return FitSearch(
            evaluator,
            random,
            guide,
            self.effort,
            absolute_sigma=self.absolute_sigma,
            ordered=self.ordered,
        )

    def accepts(self, status: Status, converged: bool) -> bool:
        """Whether a run that would pass for a global search has really ended at a minimum."""
        if status not in (Status.STALLED, *AT_A_LIMIT):
            return True
        return converged if self.guide is None else not isinstance(self.guide, LocalMethod)


def fit_objective(
    misfit: Misfit, loss: object, f_scale: object, blocks: Calls | None = None
) -> Residuals:
    return Residuals(
        misfit,
        loss=checks.choice("loss", loss, LOSSES),
        loss_scale=checks.real("f_scale", f_scale, 0, math.inf),
        prefetch=blocks and blocks.prefetch,
    )


@dataclass(frozen=True, kw_only=True)
class _Fit(ResidualProblem):
    method: FitMethod
    curve: Curve
    # The size from which residuals count as outliers; infinite for least squares.
    outlying: float

    KIND = "fit"

    def identity(self) -> dict[str, Any]:
        return super().identity() | {"ydata": self.curve.data.y, "sigma": self.curve.data.sigma}

    def describe(self, result: Result, evaluator: Evaluator) -> Result:
        search, space, y = self.objective.search, self.space, self.curve.data.y
        names = np.array(space.names, object)
        if isinstance(search, FitSearch):
            cov, undetermined = search.uncertainty.arrays()
            dof, agreeing = search.uncertainty.dof, search.agreeing
            if result.success and not self.method.accepts(result.status, search.converged):
                result.success = False
                result.message += " The fit had not converged."
        else:
            cov, undetermined = np.zeros((space.n, space.n)), np.zeros(space.n, bool)
            dof, agreeing = int(np.isfinite(y).sum()), 0
        residuals = -self.objective.best_residuals.reshape(y.shape)
        rss = float(np.vdot(residuals, residuals))
        residuals[np.isnan(y)] = np.nan
        stderr = np.sqrt(cov.diagonal())
        result.message += self._advice(result, residuals)
        described = FitResult(
            **result,
            params=dict(zip(names, result.x.tolist(), strict=True)),
            stderr=stderr,
            cov=cov,
            rss=rss,
            dof=dof,
            residuals=residuals,
            fixed=tuple(names[~space.free]),
            at_bound=tuple(names[at_bound(result.x, stderr, space.lower, space.upper)]),
            undetermined=tuple(names[undetermined]),
            agreeing=agreeing,
        )
        vars(described)["_curve"] = self.curve
        return described

    def _advice(self, result: Result, residuals: FloatArray) -> str:
        x, y = self.curve.data.x, self.curve.data.y
        if result.success and 2 * np.sum(np.abs(residuals) > self.outlying) > np.isfinite(y).sum():
            return f" {MOSTLY_OUTLIERS}"
        if result.status == Status.NO_FINITE_VALUE and is_table(x):
            gaps = (np.isnan(column) & np.isfinite(y) for column in predictors(x, y.shape))
            if any(map(np.any, gaps)):
                return " xdata holds NaN; pass nan_policy='omit' to leave such points out."
        return ""


def _check_enough_points(data: Data, space: Space) -> None:
    if (points := np.isfinite(data.y).sum()) < (free := space.free.sum()):
        raise ValueError(
            f"ydata has {points} points to use, which cannot determine {free} free parameters; "
            "fix some by their bounds"
        )


def fit(
    model: Model,
    xdata: Any,
    ydata: ArrayLike,
    bounds: FitBounds | None = None,
    *,
    sigma: ArrayLike | None = None,
    absolute_sigma: bool = False,
    x0: StartLike | None = None,
    args: Any = (),
    loss: str = "linear",
    f_scale: float = 1.0,
    nan_policy: Literal["raise", "omit"] = "raise",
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
    workers: WorkersLike = 1,
    store: StoreLike = None,
    progress: bool = False,
) -> FitResult:
    """Find the parameters with which a model fits data best, with no starting guess.

    Args:
        model: `model(xdata, *params)`, as for `scipy.optimize.curve_fit`; it may come from `jit`.
            A `formula` reads its data columns from `xdata`.
        xdata: The predictor, several of them as a tuple or as rows, or whatever the model takes.
        ydata: The measurements, in the shape that the model returns.
        bounds: A `(low, high)` pair per parameter, a `Bounds`, or a dict of pairs by name. Equal
            bounds, or a plain number in the dict, fix a parameter. Open sides are searched around
            `x0`, or around zero.
        sigma: The standard deviation of all points or of each, or their covariance matrix.
        absolute_sigma: Take `sigma` at face value. Otherwise only its ratios matter, and the
            standard errors follow the scatter of the residuals.
        x0: Parameters to start from first.
        args: Further arguments of `model` and `jac`, after the parameters. For a formula they are
            the last names of its `data`.
        loss: "linear" for least squares; or, against outliers, "soft_l1", "huber", "cauchy" or
            "arctan", as in `scipy.optimize.least_squares`.
        f_scale: The residual, in sigmas, from which a robust loss treats a point as an outlier.
        nan_policy: "raise" refuses NaN in the data, and "omit" leaves those points out.
        jac: `jac(xdata, *params)` returns the model's derivatives, of shape (points, parameters).
        method: "auto" runs Levenberg-Marquardt from many starts until they agree, and has the
            option "effort". Any other method minimises the same sum of squares.
        maxiter: A cap on the starts, or on a named method's iterations.
        workers: Share out the screened points and the finite differences of a slow model.
        target: Stop at a sum of squares, or of losses, this low.

    The other arguments are those of `minimize`.

    Returns:
        The parameters and their uncertainty. Printing it gives a table.
    """
    settings = search_settings(method, options)
    limits = check_limits(maxfev, maxiter, maxtime, target)
    request = check_request(method, options, limits, rng, workers, store, progress, callback)
    args = checks.arguments(args)
    space = check_parameters(model, bounds, x0, integrality, len(args))
    xdata = check_xdata(xdata, keep_tuple=isinstance(model, Compiled))
    data = check_data(
        xdata, ydata, sigma, checks.choice("nan_policy", nan_policy, ("raise", "omit"))
    )
    if (stack := make_constraints(constraints, space)) is None:
        _check_enough_points(data, space)
    search = FitMethod(
        absolute_sigma=checks.flag("absolute_sigma", absolute_sigma),
        ordered=is_ordered(xdata, data.y.shape),
        **settings,
    )
    parts = model, space.n, xdata, data.y.shape, check_jac(jac), args
    parallel = not is_serial(request.workers)
    calls = model_calls(*parts) if parallel or store is not None else None
    function = (
        calls.core_function(space.n, data.y.size, "model") if calls else model_function(*parts)
    )
    misfit = Misfit(function, data.y, data.sigma, data.whitening)
    problem = _Fit(
        objective=fit_objective(misfit, loss, f_scale, calls if parallel else None),
        calls=calls,
        space=space,
        constraints=stack,
        method=search,
        curve=Curve(model, args, jac is True, data),
        outlying=math.inf if loss.lower() == "linear" else f_scale,
    )
    return cast(FitResult, run_on_residuals(problem, search, request))
