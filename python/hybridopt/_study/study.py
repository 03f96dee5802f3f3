"""`Study`: the runs of a comparison, and what can be said of them."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np

from hybridopt._problem import checks
from hybridopt._result import MESSAGES, Result, Status
from hybridopt._study import formats, plots, statistics
from hybridopt._study.naming import index_of
from hybridopt._study.pull import origin_pull
from hybridopt._study.record import Design, Record
from hybridopt._study.table import Document, Table
from hybridopt._types import FloatArray

if TYPE_CHECKING:
    from matplotlib.figure import Figure

By: TypeAlias = Literal["both", "error", "evaluations"]
Names: TypeAlias = str | Sequence[str] | None

_ORDERS = {
    "both": "Solved runs rank by their evaluations, ahead of the others, which rank by error.",
    "error": "Runs rank by their final error, and solved runs tie.",
    "evaluations": "Solved runs rank by their evaluations, and the others tie behind them.",
}
_SPREAD = ("best", "median", "mean", "worst", "std")
_MISSING = Record(Status.NOT_RUN, 0)


class FriedmanTable(Table):
    """Mean ranks, with the test's `statistic` and `pvalue`."""

    statistic: float
    pvalue: float


class Study(Document):
    """What `compare` returns. Printing it shows the main tables.

    Arrays have the shape (methods, problems, runs), and hold NaN for runs not yet done.

    Attributes:
        methods, problems: Their names.
        runs: For each method and problem.
        seed: Pass it as `rng` to repeat the study.
        f_min: For each problem, its minimum or else the best value that any run found.
        fun: The best value of each run; +inf if it found no finite, feasible one.
        error: `fun` less `f_min`.
        solved: Whether the error is within the tolerance.
        nfev, njev, nit: Evaluations, exact gradients and iterations.
    """

    def __init__(self, design: Design, records: Mapping[int, Record], seed: int) -> None:
        self._design, self.seed = design, seed
        self.methods, self.problems, self.runs = design.methods, design.problems, design.runs
        self._records = {design.place(item): record for item, record in records.items()}
        numbers = np.full((4, *design.shape), np.nan)
        for place, record in self._records.items():
            fun = math.inf if math.isnan(record.fun) else record.fun
            numbers[:, *place] = fun, record.nfev, record.njev, record.nit
        self.fun, self.nfev, self.njev, self.nit = numbers
        found = np.min(self.fun, axis=(0, 2), where=np.isfinite(self.fun), initial=np.inf)
        if design.shifted:
            found = found.reshape(-1, 2).min(axis=1).repeat(2)
        found[np.isinf(found)] = 0
        known = np.array(design.f_min, float)
        self.f_min: FloatArray = np.where(np.isnan(known), found, known)
        self._tolerance = np.array(design.tolerance)
        # Twins are no independent evidence, so tests across the problems take one of each pair.
        self._distinct = slice(1, None, 2) if design.shifted else slice(None)
        self._caveat = " Only the shifted problems count." if design.shifted else ""
        self.error: FloatArray = self.fun - self.f_min[:, None]
        self.solved = self.fun <= (self.f_min + self._tolerance)[:, None]

    def __repr__(self) -> str:
        sizes = map(formats.counted, self._design.shape, ("method", "problem", "run"))
        return f"<Study of {', '.join(sizes)}; print it for the tables>"

    def result(self, method: str, problem: str, run: int) -> Result:
        """One run, with its `x`, `history` and `seed`; `success` means solved."""
        place = (
            index_of("method", method, self.methods),
            index_of("problem", problem, self.problems),
            checks.count("run", run, 0, self.runs - 1),
        )
        record = self._records.get(place, _MISSING)
        fields = {name: getattr(record, name) for name in ("status", "fun", "nfev", "njev", "nit")}
        return Result(
            success=bool(self.solved[place]),
            message=record.failure or MESSAGES[record.status],
            x=record.x.copy(),
            seed=record.seed,
            history=record.history.copy(),
            **fields,
        )

    def summary(self, of: Literal["fun", "error"] = "fun") -> Table:
        """For each problem and method: the spread `of` the runs' results, success and cost."""
        of_errors = checks.choice("of", of, ("fun", "error")) == "error"
        rows = []
        for p, m in np.ndindex(len(self.problems), len(self.methods)):
            done = ~np.isnan(self.fun[m, p])
            means = (self.solved.astype(float), self.nfev, self.error)
            rows.append(
                [
                    self.problems[p],
                    self.methods[m],
                    int(done.sum()),
                    *statistics.describe((self.error if of_errors else self.fun)[m, p]),
                    *(statistics.mean(values[m, p][done]) for values in means),
                ]
            )
        columns = ("problem", "method", "runs", *_SPREAD, "success rate", "mean nfev", "mean error")
        return Table(
            "Final errors" if of_errors else "Final values", columns, rows, self._summary_notes()
        )

    def wilcoxon(
        self, control: str | None = None, *, by: By = "both", alpha: float = 0.05
    ) -> Table:
        """Rank-sum tests on each problem: of every pair of methods, or of `control` and the rest.

        Args:
            control: The name of a method.
            by: What makes a run better: its "error", its "evaluations" to a solution, or "both".
            alpha: The level that an adjusted p must reach for `better` to name a method.
        """
        scores, pairs, rows = self._scores(by), self._pairs(control), []
        alpha = checks.real("alpha", alpha, 0, 1)
        for p, problem in enumerate(self.problems):
            chances = [statistics.superiority(scores[a, p], scores[b, p]) for a, b in pairs]
            pvalues = [statistics.rank_sum(scores[a, p], scores[b, p]) for a, b in pairs]
            verdicts = self._verdicts(pairs, np.subtract(chances, 0.5), pvalues, alpha)
            rows += [
                [problem, self.methods[a], self.methods[b], chance, *verdict]
                for (a, b), chance, verdict in zip(pairs, chances, verdicts, strict=True)
            ]
        columns = ("problem", "method", "versus", "chance to win", "p", "p (Holm)", "better")
        note = f"Two-sided, at the level {alpha:g}, with Holm's correction within each problem."
        return Table("Wilcoxon rank-sum tests", columns, rows, [f"{_ORDERS[by]} {note}"])

    def signed_rank(
        self, control: str | None = None, *, by: By = "both", alpha: float = 0.05
    ) -> Table:
        """Wilcoxon's signed-rank tests across the problems. The arguments are as for `wilcoxon`.

        A problem's difference is the chance that a run of one method beats one of the other, less
        a half, since errors on different problems have no common scale.
        """
        scores, pairs = self._scores(by)[:, self._distinct], self._pairs(control)
        alpha = checks.real("alpha", alpha, 0, 1)
        chances = [list(map(statistics.superiority, scores[a], scores[b])) for a, b in pairs]
        edges = [statistics.present((np.array(each) - 0.5).round(14)) for each in chances]
        leads = list(map(statistics.lead, edges))
        verdicts = self._verdicts(pairs, leads, list(map(statistics.signed_rank, edges)), alpha)
        rows = [
            [self.methods[a], self.methods[b], sum(edge > 0), sum(edge == 0), sum(edge < 0), *rest]
            for (a, b), edge, rest in zip(pairs, edges, verdicts, strict=True)
        ]
        columns = ("method", "versus", "ahead", "level", "behind", "p", "p (Holm)", "better")
        notes = [f"The counts are of problems. Two-sided, at the level {alpha:g}.{self._caveat}"]
        return Table("Wilcoxon signed-rank tests across the problems", columns, rows, notes)

    def friedman(self, *, by: By = "both") -> FriedmanTable:
        """Friedman's test, with each problem ranking the methods by their median run."""
        medians = np.apply_along_axis(statistics.median, 2, self._scores(by)[:, self._distinct])
        ranks, statistic, pvalue = statistics.friedman(medians)
        rows = [[self.methods[m], ranks[m]] for m in np.argsort(ranks, kind="stable")]
        note = f"Friedman's statistic is {formats.shown(statistic)}, p = {formats.shown(pvalue)}."
        table = FriedmanTable(
            "Mean ranks", ("method", "mean rank"), rows, [f"{_ORDERS[by]} {note}{self._caveat}"]
        )
        table.statistic, table.pvalue = statistic, pvalue
        return table

    def origin_pull(self, *, alpha: float = 0.05) -> Table:
        """How much each method loses when the minimiser leaves the origin; needs `shifted=True`."""
        if not self._design.shifted:
            raise ValueError("origin_pull needs a study from compare(..., shifted=True)")
        return origin_pull(self, checks.real("alpha", alpha, 0, 1))

    def incidents(self) -> Table:
        """Runs that raised an exception, left the box, found no value or are not done."""
        counts: Counter[tuple[int, int, str]] = Counter()
        for p, m, run in np.ndindex(len(self.problems), len(self.methods), self.runs):
            record = self._records.get((m, p, run), _MISSING)
            if record.failure or math.isnan(record.fun):
                usual = "Not run." if record is _MISSING else "Found no finite, feasible value."
                counts[p, m, record.failure or usual] += 1
            if record.outside:
                counts[p, m, "Asked for points outside the box, which were moved onto it."] += 1
        rows = [[self.problems[p], self.methods[m], n, what] for (p, m, what), n in counts.items()]
        note = "A run that raised an exception counts with the best value that it had found."
        return Table("Incidents", ("problem", "method", "runs", "what happened"), rows, [note])

    def table(self) -> Table:
        """A row for each run that is done. `to_csv` writes this one."""
        rows = []
        for p, m, run in np.ndindex(len(self.problems), len(self.methods), self.runs):
            if record := self._records.get(place := (m, p, run)):
                outcome = self.fun[place], self.error[place], self.solved[place]
                counts = record.nfev, record.njev, record.nit, record.outside
                ending = record.status.name.lower(), record.failure
                names = self.problems[p], self.methods[m]
                rows.append([*names, run, record.seed, *outcome, *counts, *ending])
        columns = "problem method run seed fun error solved nfev njev nit outside status failure"
        return Table("Runs", columns.split(), rows)

    def plot_convergence(self, problems: Names = None) -> "Figure":
        """The median error against evaluations, with its quartiles; a panel for each problem."""
        return plots.convergence(self, self._chosen(problems), plots.shown_figure)

    def plot_boxes(self, problems: Names = None) -> "Figure":
        """Box plots of the final errors; a panel for each problem."""
        return plots.boxes(self, self._chosen(problems), plots.shown_figure)

    def plot_profile(self, problems: Names = None) -> "Figure":
        """Dolan and Moré's performance profile, of the expected evaluations to a solution."""
        return plots.profile(self, self._chosen(problems), plots.shown_figure)

    def plot_ecdf(self, problems: Names = None) -> "Figure":
        """The share of all runs' error levels, from 100 to the tolerance, reached by each count."""
        return plots.ecdf(self, self._chosen(problems), plots.shown_figure)

    def _chosen(self, problems: Names) -> list[int]:
        names = [problems] if isinstance(problems, str) else problems
        if names is not None and not len(names):
            raise ValueError("problems must name at least one problem, or be None for all")
        return [index_of("problems", name, self.problems) for name in names or self.problems]

    def _reached(self, method: int, problem: int, errors: FloatArray) -> FloatArray:
        """For each run and error, the evaluations to reach it: inf for never, NaN if not run."""
        counts = np.full((self.runs, len(errors)), np.nan)
        for run in range(self.runs):
            if record := self._records.get((method, problem, run)):
                when, values = record.history.T
                first = np.searchsorted(-values, -(self.f_min[problem] + errors))
                counts[run] = np.append(when, np.inf)[first]
        return counts

    def _evaluations(self) -> FloatArray:
        """To a solution."""
        counts = np.empty(self.fun.shape)
        for m, p in np.ndindex(counts.shape[:2]):
            counts[m, p] = self._reached(m, p, self._tolerance[p : p + 1])[:, 0]
        return counts

    def _scores(self, by: str) -> FloatArray:
        """Lower is better. They compare runs on one problem."""
        if by not in _ORDERS:
            raise ValueError(f"by must be one of {', '.join(map(repr, _ORDERS))}; got {by!r}")
        if by == "evaluations":
            return self._evaluations()
        values: FloatArray = np.maximum(self.fun, (self.f_min + self._tolerance)[:, None])
        if by == "error":
            return values
        pairs = zip(self._evaluations().swapaxes(0, 1), values.swapaxes(0, 1), strict=True)
        return np.stack([statistics.joint_ranks(*pair) for pair in pairs], axis=1)

    def _pairs(self, control: str | None) -> list[tuple[int, int]]:
        if control is None:
            return list(combinations(range(len(self.methods)), 2))
        first = index_of("control", control, self.methods)
        return [(first, other) for other in range(len(self.methods)) if other != first]

    def _verdicts(
        self, pairs: list[tuple[int, int]], leads: Any, pvalues: list[float], alpha: float
    ) -> list[tuple[float, float, str | None]]:
        adjusted = statistics.holm(pvalues)
        return [
            (p, holm, self.methods[a if lead > 0 else b] if holm <= alpha else None)
            for (a, b), lead, p, holm in zip(pairs, leads, pvalues, adjusted, strict=True)
        ]

    def _summary_notes(self) -> list[str]:
        notes = []
        pairs = zip(self.problems, self._design.f_min, strict=True)
        if unknown := [name for name, f_min in pairs if f_min is None]:
            notes.append(f"The best value found stands for the minimum of {', '.join(unknown)}.")
        used = np.nansum(self.njev, axis=(1, 2))
        if users := [name for name, count in zip(self.methods, used, strict=True) if count]:
            notes.append(f"Exact gradients, which nfev does not count, served {', '.join(users)}.")
        return notes

    def _heading(self) -> tuple[str, Sequence[str]]:
        design = self._design
        methods, problems, runs = map(formats.counted, design.shape, ("method", "problem", "run"))
        limits = [f"{design.maxiter:,} iterations"] if design.maxiter else []
        if budgets := [budget for budget in design.maxfev if budget]:
            limits.insert(0, f"{_span(budgets, ',')} evaluations")
        stops = (
            ", and then stops"
            if any(design.target(p) is not None for p in range(len(self.problems)))
            else ""
        )
        text = (
            f"{methods} on {problems}, {runs} each of at most {' and '.join(limits)}; seed "
            f"{self.seed}. A run is solved within {_span(design.tolerance, 'g')} of the "
            f"minimum{stops}."
        )
        return "Comparison of methods", [text]

    def _tables(self) -> list[Table]:
        tables = [self.summary("fun" if None in self._design.f_min else "error")]
        if len(self.methods) > 1:
            if len(self.problems[self._distinct]) > 1:
                tables.append(self.friedman())
            tables.append(self.signed_rank() if self._has_many_problems() else self.wilcoxon())
        if self._design.shifted:
            tables.append(self.origin_pull())
        return [*tables, incidents] if (incidents := self.incidents()) else tables

    def _has_many_problems(self) -> bool:
        """Enough for a signed-rank test to reach the level 0.05."""
        return len(self.problems[self._distinct]) >= 6

    def _data(self) -> Table:
        return self.table()

    def _sections(self) -> list[str]:
        summary, *others = self._tables()
        if len(self.methods) > 1 and self._has_many_problems():
            last = [summary, self.wilcoxon()]
        else:
            last, others = [], [summary, *others]
        return [*map(formats.as_html, others), *plots.sections(self), *map(formats.as_html, last)]


def _span(values: Sequence[float], form: str) -> str:
    return " to ".join(dict.fromkeys(format(value, form) for value in (min(values), max(values))))
