"""What is done to each curve of a batch of fits."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hybridcore.engine.batch import ItemLoop
from hybridcore.leastsq.batch import FitLoop
from hybridcore.leastsq.residuals import Residuals
from hybridcore.objective.base import Objective
from hybridopt._batch.curves import Curves
from hybridopt._batch.plan import STATUSES, ResidualPlan
from hybridopt._batch.table import Column, fit_extras, widened
from hybridopt._fit.data import check_counts, check_enough_points
from hybridopt._fit.fitting import FitMethod, remarks
from hybridopt._fit.model import ModelFunction
from hybridopt._fit.result import at_bound
from hybridopt._problem.compiled import Compiled
from hybridopt._problem.faults import Faults
from hybridopt._run import succeeded
from hybridopt._types import FloatArray


@dataclass
class FitPlan(ResidualPlan):
    kind = "fit_batch"
    loop_class = FitLoop

    method: FitMethod
    model: ModelFunction
    curves: Curves
    # False if a curve with fewer points than parameters is to be fitted all the same.
    needs_enough_points: bool = True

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
        if self.constraints is None and self.needs_enough_points:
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
