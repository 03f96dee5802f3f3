"""`fit_batch` with `shared`: its checks, its errors and its store."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from hybridopt._batch.fit_plan import FitPlan
from hybridopt._batch.result import BatchResult
from hybridopt._batch.rows import Rows
from hybridopt._batch.shared.blocks import Blocks
from hybridopt._batch.shared.passes import JointFit, Passes
from hybridopt._batch.shared.search import best_joint_fit
from hybridopt._batch.table import ResultArrays, fit_rows
from hybridopt._fit.result import at_bound
from hybridopt._problem import checks
from hybridopt._problem.seed import check_seed
from hybridopt._request import Request
from hybridopt._result import Status
from hybridopt._types import IndexArray


def check_shared(shared: object, plan: FitPlan, sources: Mapping[Any, Rows]) -> IndexArray:
    """The indices of those of the named parameters that are free."""
    space, names = plan.spaces.shared, [shared] if isinstance(shared, str) else shared
    if names is None:
        names = ()
    if not isinstance(names, Iterable):
        raise TypeError(f"shared must be a list of the parameters' names; got {shared!r}")
    indices = {checks.index_of("each name in shared", name, space.names or ()) for name in names}
    for j in indices:
        if ("lower", j) in sources:
            raise ValueError(f"{space.label(j)} is shared, so its bounds cannot differ by item")
        if space.integer[j] and space.free[j]:
            raise ValueError(
                f"{space.label(j)} is an integer, and cannot be shared; fix it at each of its "
                "values in turn, and compare the sums of the items' fun"
            )
    free = np.array(sorted(j for j in indices if space.free[j]), np.intp)
    if len(free) and (plan.constraints is not None or plan.limits.target is not None):
        raise ValueError(
            "shared cannot be combined with constraints or a target; for those, give fit a model "
            "that returns all the curves"
        )
    return free


def fit_shared(
    plan: FitPlan,
    sources: Mapping[Any, Rows],
    request: Request,
    shared: IndexArray,
    **settings: Any,
) -> BatchResult:
    """No item is final before all are, so a store gets them together, at the end."""
    if request.store is None:
        return _fit(plan, sources, request, shared, check_seed(request.seed))
    from hybridopt._batch.stored import resuming

    arrays = ResultArrays(plan.kind, sources["ydata"].count, plan.spaces.shared.names or ())
    settings |= {"shared": shared.tolist()}
    with resuming(request, plan, sources, arrays, settings) as (store, pending):
        if not arrays.has(Status.NOT_RUN).all():
            return arrays.result(store.seed)
        result = _fit(plan, sources, request, shared, store.seed)
        texts = result.message
        reasons = {text: np.flatnonzero(texts == text).tolist() for text in set(texts)}
        store.add_chunk(pending, fit_rows(result), reasons)
        return result


def _fit(
    plan: FitPlan, sources: Mapping[Any, Rows], request: Request, shared: IndexArray, seed: int
) -> BatchResult:
    try:
        with plan.arithmetic():
            passes = Passes(plan, sources, replace(request, seed=seed), shared)
            joint = best_joint_fit(passes)
            _add_errors(passes, joint)
    except BaseException as error:
        with suppress(AttributeError):  # it is that of one pass, perhaps over a sample
            del error.partial_result  # type: ignore[attr-defined]
        raise
    result = joint.fits
    if not joint.converged:
        result.message[result.success] = "The shared parameters had not converged."
        result.success[:] = False
    result.update(passes.counts, seed=seed)
    return result


def _add_errors(passes: Passes, joint: JointFit) -> None:
    """Replace the errors of fits that took the shared values as known by those of the joint fit."""
    fits, fitted = joint.fits, joint.fitted
    if not len(fitted):
        return
    dof = int(fits.dof[fitted].sum()) - len(passes.shared)
    if dof < 0:
        raise ValueError(
            f"the curves have {-dof} fewer points than they have free parameters, own and shared; "
            "share more of them, or fix some by their bounds"
        )
    blocks = Blocks(passes, joint, for_errors=True)
    variances = blocks.variances()[fitted]
    variance = blocks.scatter.variance(dof, passes.plan.method.absolute_sigma)
    x, lower, upper = fits.x[fitted], passes.lower[fitted], passes.upper[fitted]
    stderr = np.sqrt(np.where(np.isinf(variances), np.inf, variances * variance))
    stderr[(lower == upper) | passes.plan.spaces.shared.integer] = 0
    stderr[np.isnan(fits.stderr[fitted])] = np.nan
    # As for one fit, an error that exceeds both the value and its range says nothing.
    says_nothing = (stderr > np.maximum(upper - lower, abs(x))) & np.isfinite(stderr)
    fits.stderr[fitted] = stderr
    fits.undetermined[fitted] = (np.isinf(variances) & np.isinf(stderr)) | says_nothing
    fits.at_bound[fitted] = at_bound(x, stderr, lower, upper)
