"""One pass over some of the curves: an ordinary batch, within given bounds of what they share."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hybridopt._batch.fit_plan import FitPlan
from hybridopt._batch.result import BatchResult
from hybridopt._batch.rows import ChosenRows, Rows
from hybridopt._batch.running import CHUNK_BYTES, run_batch
from hybridopt._batch.worker import read_inputs
from hybridopt._problem.faults import Faults
from hybridopt._request import Limits, Request
from hybridopt._types import FloatArray, IndexArray

# Up to so many curves, a pass is not worth the start of workers or a progress bar.
FEW_CURVES = 12


@dataclass(frozen=True)
class JointFit:
    """The fits of `items`, with the shared parameters held at the values `shared`."""

    items: IndexArray
    shared: FloatArray
    fits: BatchResult
    converged: bool = False

    @property
    def fitted(self) -> IndexArray:
        """The positions of the curves that have a fit."""
        return np.flatnonzero(np.isfinite(self.fits.fun))

    @property
    def cost(self) -> float:
        return float(self.fits.fun[self.fitted].sum())

    @property
    def cost_per_point(self) -> float:
        """About one unit of chi-square."""
        return self.cost / max(int(self.fits.dof.sum()), 10)

    def beats(self, other: "JointFit", margin: float = 0) -> bool:
        """It fits more of the curves, or else costs less by more than the margin."""
        return (-len(self.fitted), self.cost) < (-len(other.fitted), other.cost - margin)


class Passes:
    """Runs the passes, and counts their work.

    Attributes:
        shared, own: The indices of the parameters.
        lower, upper, x0: A row for each item. Without a start, x0 is some point in the bounds.
        sound: The items whose data can be used.
    """

    def __init__(
        self, plan: FitPlan, sources: Mapping[Any, Rows], request: Request, shared: IndexArray
    ) -> None:
        space, count = plan.spaces.shared, sources["ydata"].count
        self.plan, self.sources, self.request = plan, sources, replace(request, store=None)
        self.shared, self.own = shared, np.setdiff1d(np.arange(space.n), shared)
        self.bounds = space.lower[shared], space.upper[shared]
        self.random = np.random.default_rng(request.seed)
        self.counts = {name: np.zeros(count, np.int64) for name in ("nfev", "njev", "nit")}
        self.has_x0 = space.x0 is not None
        self.lower, self.upper, self.x0 = np.empty((3, count, space.n))
        is_sound = np.empty(count, bool)
        lenient = replace(plan, needs_enough_points=False)
        for items, inputs in self.chunks(np.arange(count)):
            faults = Faults(len(items))
            x0 = plan.spaces.of_chunk(inputs, faults)[2]
            lenient.data(inputs, faults)
            lower, upper = plan.spaces.bounds(inputs, len(items))
            if x0 is None:
                x0 = replace(space, lower=lower, upper=upper).some_point()
            self.lower[items], self.upper[items], self.x0[items] = lower, upper, x0
            is_sound[items] = faults.sound
        self.sound = np.flatnonzero(is_sound)

    def chunks(self, items: IndexArray) -> Iterator[tuple[IndexArray, dict[Any, Any]]]:
        """With their inputs, in pieces whose Jacobians take a bounded amount of memory."""
        item_bytes = 8 * self.plan.curves.shared.y.size * (self.plan.spaces.shared.n + 1)
        size = max(1, CHUNK_BYTES // item_bytes)
        for first in range(0, len(items), size):
            chunk = items[first : first + size]
            yield chunk, read_inputs(self.sources, chunk)

    def search(
        self, items: IndexArray, shared: FloatArray, starts: FloatArray | None = None
    ) -> JointFit:
        """Each curve's best own parameters, by the user's method."""
        return JointFit(items, shared, self._run(self.plan, items, shared, shared, starts))

    def descend(self, items: IndexArray, shared: FloatArray, starts: FloatArray) -> JointFit:
        """Those of the minimum that is nearest to each start."""
        method = replace(self.plan.method, guide=None)
        plan = replace(self.plan, method=method, limits=Limits(maxiter=1))
        return JointFit(items, shared, self._run(plan, items, shared, shared, starts))

    def alone(self, item: int, lower: FloatArray, upper: FloatArray) -> BatchResult | None:
        """The fit of one curve, with the shared parameters free within these bounds."""
        plan = replace(self.plan, needs_enough_points=False)
        fit = self._run(plan, np.array([item]), lower, upper, None)
        return fit if np.isfinite(fit.fun[0]) else None

    def _run(
        self,
        plan: FitPlan,
        items: IndexArray,
        low: FloatArray,
        high: FloatArray,
        starts: FloatArray | None,
    ) -> BatchResult:
        lower, upper = plan.spaces.shared.lower.copy(), plan.spaces.shared.upper.copy()
        lower[self.shared], upper[self.shared] = low, high
        space = replace(plan.spaces.shared, lower=lower, upper=upper, x0=None)
        sources: dict[Any, Rows] = {
            key: ChosenRows(rows, items) for key, rows in self.sources.items() if rows.name != "x0"
        }
        if starts is not None or self.has_x0:
            x0 = self.x0[items]
            if starts is not None:
                inside = starts.clip(self.lower[items], self.upper[items])
                x0 = np.where(np.isfinite(inside), inside, x0)
            x0[:, self.shared] = x0[:, self.shared].clip(low, high)
            sources |= {("x0", j): Rows("x0", column) for j, column in enumerate(x0.T)}
            space = replace(space, x0=space.some_point())
        request = replace(self.request, seed=int(self.random.integers(2**63)))
        if len(items) <= FEW_CURVES:
            request = replace(request, workers=1, progress=False)
        plan = replace(plan, spaces=replace(plan.spaces, shared=space, unstarted=()))
        fits = run_batch(plan, sources, request, None)
        for name, counts in self.counts.items():
            counts[items] += fits[name]
        return fits
