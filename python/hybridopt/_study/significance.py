"""Whether a study's methods differ, as tables. `Study` documents the arguments."""

import math
from itertools import combinations
from typing import Any

import numpy as np

from hybridopt._problem import checks
from hybridopt._study import statistics
from hybridopt._study.record import Design
from hybridopt._study.runs import Runs
from hybridopt._tables.table import Table
from hybridopt._tables.text import shown
from hybridopt._types import FloatArray

USUAL_ALPHA = 0.05
_ORDERS = {
    "both": "Solved runs rank by their evaluations, ahead of the others, which rank by error.",
    "error": "Runs rank by their final error, and solved runs tie.",
    "evaluations": "Solved runs rank by their evaluations, and the others tie behind them.",
}


class FriedmanTable(Table):
    """Mean ranks, with the test's `statistic` and `pvalue`."""

    statistic: float
    pvalue: float


def wilcoxon(runs: Runs, control: str | None, by: str, alpha: float) -> Table:
    (scores, order), methods = scores_of(runs, by), runs.design.methods
    pairs, alpha, rows = _pairs(methods, control), _check_alpha(alpha), []
    for p, problem in enumerate(runs.design.problems):
        chances = [statistics.superiority(scores[a, p], scores[b, p]) for a, b in pairs]
        pvalues = [statistics.rank_sum(scores[a, p], scores[b, p]) for a, b in pairs]
        verdicts = _verdicts(methods, pairs, np.subtract(chances, 0.5), pvalues, alpha)
        rows += [
            [problem, methods[a], methods[b], chance, *verdict]
            for (a, b), chance, verdict in zip(pairs, chances, verdicts, strict=True)
        ]
    columns = ("problem", "method", "versus", "chance to win", "p", "p (Holm)", "better")
    note = f"Two-sided, at the level {alpha:g}, with Holm's correction within each problem."
    return Table("Wilcoxon rank-sum tests", columns, rows, [f"{order} {note}"])


def signed_rank(runs: Runs, control: str | None, by: str, alpha: float) -> Table:
    design, methods = runs.design, runs.design.methods
    scores = scores_of(runs, by)[0][:, design.independent]
    pairs, alpha = _pairs(methods, control), _check_alpha(alpha)
    chances = [list(map(statistics.superiority, scores[a], scores[b])) for a, b in pairs]
    edges = [statistics.present((np.array(each) - 0.5).round(14)) for each in chances]
    leads, pvalues = list(map(statistics.lead, edges)), list(map(statistics.signed_rank, edges))
    verdicts = _verdicts(methods, pairs, leads, pvalues, alpha)
    rows = [
        [methods[a], methods[b], sum(edge > 0), sum(edge == 0), sum(edge < 0), *verdict]
        for (a, b), edge, verdict in zip(pairs, edges, verdicts, strict=True)
    ]
    columns = ("method", "versus", "ahead", "level", "behind", "p", "p (Holm)", "better")
    note = f"The counts are of problems. Two-sided, at the level {alpha:g}.{_shift_note(design)}"
    return Table("Wilcoxon signed-rank tests across the problems", columns, rows, [note])


def suits_signed_rank(design: Design) -> bool:
    """Whether there are enough problems for the test to be significant after Holm's correction."""
    tests, least_p = math.comb(len(design.methods), 2), 2.0 ** (1 - len(design.independent))
    return tests > 0 and tests * least_p <= USUAL_ALPHA


def friedman(runs: Runs, by: str) -> FriedmanTable:
    (scores, order), design = scores_of(runs, by), runs.design
    medians = np.apply_along_axis(statistics.median, 2, scores[:, design.independent])
    ranks, statistic, pvalue = statistics.friedman(medians)
    rows = [[design.methods[m], ranks[m]] for m in np.argsort(ranks, kind="stable")]
    note = f"Friedman's statistic is {shown(statistic)}, p = {shown(pvalue)}."
    notes = [f"{order} {note}{_shift_note(design)}"]
    table = FriedmanTable("Mean ranks", ("method", "mean rank"), rows, notes)
    table.statistic, table.pvalue = statistic, pvalue
    return table


def origin_pull(runs: Runs, alpha: float) -> Table:
    design = runs.design
    if not design.shifted:
        raise ValueError("origin_pull needs a study from compare(..., shifted=True)")
    alpha, in_pairs = _check_alpha(alpha), (len(design.methods), -1, 2, design.runs)
    # A shift changes the last digits of every value, which must not pass for a difference.
    mantissas, exponents = np.frexp(np.maximum(runs.error, runs.tolerance[:, None]))
    errors = np.ldexp(mantissas.round(7), exponents).reshape(in_pairs)
    evaluations = runs.evaluations_to_solve().reshape(in_pairs)
    solved = np.where(np.isnan(runs.fun), np.nan, runs.solved).reshape(in_pairs)
    medians = np.apply_along_axis(statistics.median, 3, errors).clip(np.finfo(float).tiny)
    rows = []
    for m, method in enumerate(design.methods):
        pairs = list(map(statistics.joint_ranks, evaluations[m], errors[m]))
        chances = np.array([statistics.superiority(*pair) for pair in pairs])
        differs = statistics.holm([statistics.rank_sum(*pair) for pair in pairs]) <= alpha
        with np.errstate(invalid="ignore"):
            digits = np.diff(np.log10(medians[m])).ravel()
        means = solved[m, :, 0].ravel(), solved[m, :, 1].ravel(), digits, 2 * chances - 1
        counts = np.sum(differs & (chances > 0.5)), np.sum(differs & (chances < 0.5))
        rows.append([method, *map(statistics.mean, means), *counts])
    columns = (
        *("method", "success centred", "success shifted", "digits lost", "pull"),
        *("worse shifted", "better shifted"),
    )
    note = (
        "Digits lost is log10 of the shifted median error over the centred one. Pull is 1 if every "
        "centred run beats every shifted one, and near 0 if the shift makes no difference. Both "
        "are means over the problems. The last columns count problems, by rank-sum tests at the "
        f"level {alpha:g} with Holm's correction."
    )
    return Table("Pull to the origin", columns, rows, [note], {"digits lost": 3, "pull": 2})


def _check_alpha(alpha: object) -> float:
    return checks.real("alpha", alpha, 0, 1)


def _shift_note(design: Design) -> str:
    return " Only the shifted problems count." if design.shifted else ""


def scores_of(runs: Runs, by: str) -> tuple[FloatArray, str]:
    """Numbers that order the runs on one problem, the lowest first; and that order in words."""
    by = checks.choice("by", by, _ORDERS)
    scores = np.maximum(runs.fun, (runs.f_min + runs.tolerance)[:, None])
    if by == "evaluations":
        scores = runs.evaluations_to_solve()
    elif by == "both":
        pairs = zip(runs.evaluations_to_solve().swapaxes(0, 1), scores.swapaxes(0, 1), strict=True)
        scores = np.stack([statistics.joint_ranks(*pair) for pair in pairs], axis=1)
    return scores, _ORDERS[by]


def _pairs(methods: tuple[str, ...], control: str | None) -> list[tuple[int, int]]:
    if control is None:
        return list(combinations(range(len(methods)), 2))
    first = checks.index_of("control", control, methods)
    return [(first, other) for other in range(len(methods)) if other != first]


def _verdicts(
    methods: tuple[str, ...],
    pairs: list[tuple[int, int]],
    leads: Any,
    pvalues: list[float],
    alpha: float,
) -> list[tuple[float, float, str | None]]:
    adjusted = statistics.holm(pvalues)
    return [
        (p, holm, methods[a if lead > 0 else b] if holm <= alpha else None)
        for (a, b), lead, p, holm in zip(pairs, leads, pvalues, adjusted, strict=True)
    ]
