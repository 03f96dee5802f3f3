"""Published figures beside new ones. Every verdict is computed from the runs."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from hybridopt._tables.table import Table
from hybridopt._tables.text import Cell
from hybridopt._types import FloatArray

AGREES, BOTH_SOLVED, SAME_ORDER, DIFFERS = "agrees", "both solved", "same order", "differs"
LEFT_OUT = "left out"
LEGEND = (
    "A figure agrees if it is within 10% of ours, or inside the middle 99.8% of what resampling "
    "our runs gives. Both solved means that the two are within the tolerance of the minimum, and "
    "same order that they are only within a factor of 10. Values of a function are judged by "
    "their distance from its minimum."
)
COLUMNS = ("problem", "figure", "published", "ours", "verdict", "note")

RESAMPLES = 2000
# The shortest of the published values near a minimum have five digits.
PRINTED_PRECISION = 5e-5


def verdict(
    published: float,
    sample: FloatArray,
    statistic: Callable[..., Any] = np.mean,
    *,
    f_min: float = 0,
    tolerance: float = 0,
) -> str:
    """Whether `statistic` of a repeated experiment like ours could be the published figure."""
    theirs, errors = published - f_min, sample - f_min
    ours = statistic(errors, axis=0)
    resamples = np.random.default_rng(0).choice(errors, (len(errors), RESAMPLES))
    low, high = np.quantile(statistic(resamples, axis=0), [0.001, 0.999])
    near = 0.1 * abs(theirs) + PRINTED_PRECISION * abs(published)
    solved, alike = max(abs(theirs), abs(ours)) <= tolerance, 0 < theirs / 10 <= ours <= 10 * theirs
    if abs(ours - theirs) <= near or (low <= theirs <= high and (alike or not solved)):
        return AGREES
    return BOTH_SOLVED if solved else SAME_ORDER if alike else DIFFERS


def plain_verdict(published: float, ours: float) -> str:
    """For ranks, ratios and counts, where a factor of 10 is no likeness."""
    return AGREES if abs(ours - published) <= 0.1 * abs(published) else DIFFERS


class Sheet:
    """One published table. A reason is kept only for a figure that does not match."""

    def __init__(self, title: str, notes: Sequence[str] = (), digits: int = 4) -> None:
        self.title, self.notes, self.digits = title, notes, digits
        self.rows: list[tuple[Cell, ...]] = []

    def add(
        self, problem: str, figure: str, published: Cell, ours: Cell, found: str, why: str
    ) -> None:
        matches = found in (AGREES, BOTH_SOLVED)
        self.rows.append((problem, figure, published, ours, found, None if matches else why))

    def add_plain(self, problem: str, figure: str, published: float, ours: float, why: str) -> None:
        self.add(problem, figure, published, ours, plain_verdict(published, ours), why)

    def table(self) -> Table:
        """With the reasons as numbered notes."""
        reasons = dict.fromkeys(row[-1] for row in self.rows if row[-1])
        marks: dict[Cell, str] = {why: f"({number})" for number, why in enumerate(reasons, 1)}
        rows = [(*row[:-1], marks.get(row[-1], "")) for row in self.rows]
        notes = [*self.notes, *(f"{mark} {why}" for why, mark in marks.items())]
        digits = dict.fromkeys(("published", "ours"), self.digits)
        return Table(self.title, COLUMNS, rows, notes, digits)
