"""A study's records as arrays, from which its tables and plots are made."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from hybridopt._study.record import Design, Record
from hybridopt._types import FloatArray


class Runs:
    """The arrays are those of `Study`. Methods and problems go by their positions."""

    def __init__(self, design: Design, records: Mapping[int, Record]) -> None:
        self.design = design
        self.records = {design.place(item): record for item, record in records.items()}
        numbers = np.full((4, *design.shape), np.nan)
        for place, record in self.records.items():
            fun = math.inf if math.isnan(record.fun) else record.fun
            numbers[:, *place] = fun, record.nfev, record.njev, record.nit
        self.fun, self.nfev, self.njev, self.nit = numbers
        found = np.min(self.fun, axis=(0, 2), where=np.isfinite(self.fun), initial=np.inf)
        if design.shifted:  # both forms of a problem have one minimum
            found = found.reshape(-1, 2).min(axis=1).repeat(2)
        found[np.isinf(found)] = 0
        known = np.array(design.f_min, float)
        self.f_min: FloatArray = np.where(np.isnan(known), found, known)
        self.tolerance = np.array(design.tolerance)
        self.error: FloatArray = self.fun - self.f_min[:, None]
        self.solved = self.fun <= (self.f_min + self.tolerance)[:, None]

    def places(self) -> Iterator[tuple[int, int, int]]:
        """Each (method, problem, run), problem by problem as the tables have them."""
        methods, problems, runs = self.design.shape
        return ((m, p, run) for p, m, run in np.ndindex(problems, methods, runs))

    def evaluations_to(self, method: int, problem: int, errors: FloatArray) -> FloatArray:
        """For each run and error, the evaluations to reach it: inf for never, NaN if not run."""
        counts = np.full((self.design.runs, len(errors)), np.nan)
        for run, when, values in self._histories(method, problem):
            first = np.searchsorted(-values, -(self.f_min[problem] + errors))
            counts[run] = np.append(when, np.inf)[first]
        return counts

    def evaluations_to_solve(self) -> FloatArray:
        counts = np.empty(self.fun.shape)
        for m, p in np.ndindex(counts.shape[:2]):
            counts[m, p] = self.evaluations_to(m, p, self.tolerance[p : p + 1])[:, 0]
        return counts

    def errors_after(self, method: int, problem: int, counts: FloatArray) -> FloatArray:
        """A row for each run that is done: its best error after each count of evaluations."""
        rows = [
            np.append(np.inf, values)[when.searchsorted(counts, "right")]
            for _, when, values in self._histories(method, problem)
        ]
        errors: FloatArray = np.reshape(rows, (-1, len(counts))) - self.f_min[problem]
        return errors

    def _histories(self, method: int, problem: int) -> Iterator[tuple[int, FloatArray, FloatArray]]:
        for run in range(self.design.runs):
            if record := self.records.get((method, problem, run)):
                yield run, record.history[:, 0], record.history[:, 1]
