"""What is done to each curve of a batch of fits."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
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
from hybridopt._fit.model import ModelFunction
from hybridopt._fit.result import at_bound
from hybridopt._fit.search import FitMethod, remarks
from hybridopt._problem.compiled import Compiled
from hybridopt._problem.faults import Faults
from hybridopt._run import succeeded
from hybridopt._types import FloatArray, IndexArray


@dataclass
class FitPlan(ResidualPlan):
    kind = "fit_batch"
    loop_class = FitLoop

    method: FitMethod
    model: ModelFunction
    curves: Curves
    # False if a curve with fewer points than parameters is to be fitted all the same.
    needs_enough_points: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        differ = self.spaces.own_bounds or "xdata" in self.curves.per_item
        self.method = replace(self.method, shared=not differ)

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
        loop.own_landmarks = "xdata" in self.curves.per_item
        return loop

    def judge(self, rows: FloatArray) -> None:
        status = rows[:, Column.STATUS].astype(int)
        converged = rows[:, Column.SUCCESS].astype(int) % 2
        accepted = np.array([[self.method.accepts(s, c) for c in (False, True)] for s in STATUSES])
        super().judge(rows)
        rows[:, Column.SUCCESS] *= accepted[status, converged]

    def own_reasons(self, rows: FloatArray, settled: IndexArray) -> dict[str, list[int]]:
        n, success = self.spaces.shared.n, rows[:, Column.SUCCESS] == 1
        # A chunk whose items all had bad data has no extras.
        extras = fit_extras(widened(rows[:, Column.X + n :], 3 + 2 * n), n)
        added = remarks(success, extras["outliers"], settled // 2)
        status, messages = rows[:, Column.STATUS].astype(int), self.messages()
        ended_well = np.array([succeeded(each, self.method, self.limits) for each in STATUSES])
        reasons: dict[str, list[int]] = {}
        for k in np.flatnonzero(ended_well[status] & np.any(list(added.values()), axis=0)).tolist():
            sentences = [remark for remark, applies in added.items() if applies[k]]
            reasons.setdefault(" ".join([messages[status[k]], *sentences]), []).append(k)
        return reasons
