"""What happened in a study's runs, in words and tables."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from hybridopt._study import statistics
from hybridopt._study.record import Design
from hybridopt._study.runs import Runs
from hybridopt._tables.table import Table
from hybridopt._tables.text import counted

_SPREAD = ("best", "median", "mean", "worst", "std")


def sizes(design: Design) -> list[str]:
    return list(map(counted, design.shape, ("method", "problem", "run")))


def opening(design: Design, seed: int) -> str:
    methods, problems, runs = sizes(design)
    limits = [f"{design.maxiter:,} iterations"] if design.maxiter else []
    if budgets := [budget for budget in design.maxfev if budget]:
        limits.insert(0, f"{_span(budgets, ',')} evaluations")
    stops = any(design.target(p) is not None for p in range(len(design.problems)))
    ending = ", and then stops" if stops else ""
    return (
        f"{methods} on {problems}, {runs} each of at most {' and '.join(limits)}; seed {seed}. "
        f"A run is solved within {_span(design.tolerance, 'g')} of the minimum{ending}."
    )


def summary(runs: Runs, of_errors: bool) -> Table:
    design, rows = runs.design, []
    for p, m in np.ndindex(len(design.problems), len(design.methods)):
        done = ~np.isnan(runs.fun[m, p])
        spread = statistics.describe((runs.error if of_errors else runs.fun)[m, p])
        averaged = runs.solved[m, p].astype(float), runs.nfev[m, p], runs.error[m, p]
        means = [statistics.mean(values[done]) for values in averaged]
        rows.append([design.problems[p], design.methods[m], done.sum(), *spread, *means])
    columns = ("problem", "method", "runs", *_SPREAD, "success rate", "mean nfev", "mean error")
    return Table("Final errors" if of_errors else "Final values", columns, rows, _caveats(runs))


def incidents(runs: Runs) -> Table:
    counts: Counter[tuple[str, str, str]] = Counter()
    # A known minimum may be rounded, and constraints hold only within their tolerance.
    known = np.array(runs.design.f_min, float)
    floors = known - np.maximum(runs.tolerance, 1e-12) - 1e-6 * np.abs(known)
    for m, p, run in runs.places():
        names = runs.design.problems[p], runs.design.methods[m]
        if (record := runs.records.get((m, p, run))) is None:
            counts[*names, "Not run."] += 1
            continue
        if record.failure or math.isnan(record.fun):
            counts[*names, record.failure or "Found no finite, feasible value."] += 1
        if runs.fun[m, p, run] < floors[p]:
            counts[*names, "Went below f_min, so that is not the minimum."] += 1
        if record.outside:
            counts[*names, "Asked for points outside the box, which were moved onto it."] += 1
    rows = [[problem, method, n, what] for (problem, method, what), n in counts.items()]
    note = "A run that raised an exception counts with the best value that it had found."
    notes = [note] if any(record.failure for record in runs.records.values()) else []
    columns = ("problem", "method", "runs", "what happened")
    return Table("Incidents", columns, rows, notes if rows else ["There were none."])


def every_run(runs: Runs) -> Table:
    rows = []
    for m, p, run in runs.places():
        if record := runs.records.get(place := (m, p, run)):
            names = runs.design.problems[p], runs.design.methods[m]
            outcome = runs.fun[place], runs.error[place], runs.solved[place]
            counts = record.nfev, record.njev, record.nit, record.outside
            ending = record.status.name.lower(), record.failure
            rows.append([*names, run, record.seed, *outcome, *counts, *ending])
    columns = "problem method run seed fun error solved nfev njev nit outside status failure"
    return Table("Runs", columns.split(), rows)


def _caveats(runs: Runs) -> list[str]:
    design, notes = runs.design, []
    pairs = zip(design.problems, design.f_min, strict=True)
    if unknown := [name for name, f_min in pairs if f_min is None]:
        notes.append(f"The best value found stands for the minimum of {', '.join(unknown)}.")
    used = np.nansum(runs.njev, axis=(1, 2))
    if users := [name for name, count in zip(design.methods, used, strict=True) if count]:
        notes.append(f"Exact gradients, which nfev does not count, served {', '.join(users)}.")
    return notes


def _span(values: Sequence[float], form: str) -> str:
    return " to ".join(dict.fromkeys(format(value, form) for value in (min(values), max(values))))
