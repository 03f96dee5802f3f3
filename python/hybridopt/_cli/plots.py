"""The pictures of `--plot`. They need no display, and leave matplotlib's state alone."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from hybridopt._cli import terminal
from hybridopt._cli.table import Table
from hybridopt._types import FloatArray, IndexArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_PANELS = 24
_MANY_POINTS = 2000
_CURVE_POINTS = 1000


@dataclass(frozen=True)
class Curves:
    """The fits of a table; `rows` and `fits` have an entry for each group."""

    model: Callable[[FloatArray, list[FloatArray]], Any]
    table: Table
    y: str
    x: list[str]
    sigma: FloatArray | None
    rows: list[IndexArray]
    fits: list[dict[str, Any]]

    def labels(self) -> tuple[str, str]:
        """With other than one predictor, the fitted value takes the place of x."""
        titles = self.table.titles
        x = titles[self.x[0]] if len(self.x) == 1 else f"fitted {titles[self.y]}"
        return _literal(x), _literal(titles[self.y])

    def draw(self, k: int, axes: "Axes", below: "Axes | None" = None) -> None:
        rows, parameters = self.rows[k], np.array(self.fits[k]["x"])
        y, columns = self.table.numbers[self.y][rows], [self.table.numbers[x][rows] for x in self.x]
        sigma = None if self.sigma is None else self.sigma[rows]
        fitted = np.full(len(y), np.nan)
        if np.isfinite(self.fits[k]["rss"]):
            fitted[:] = self.model(parameters, columns)
        x = columns[0] if len(columns) == 1 else fitted
        many = len(y) > _MANY_POINTS
        dots: dict[str, Any] = {"marker": ".", "ls": "", "ms": 1 if many else 6, "rasterized": many}
        axes.errorbar(x, y, None if many else sigma, elinewidth=0.6, label="data", **dots)
        curve = np.sort(x), fitted[x.argsort()]
        if len(columns) == 1 and np.isfinite(fitted).all():
            spans_decades = 0 < 30 * x.min() < x.max() and np.median(x) < x.max() / 10
            axes.set_xscale("log" if spans_decades else "linear")
            grid = np.quantile(x, np.linspace(0, 1, _CURVE_POINTS))
            with suppress(ValueError, IndexError):  # a Python model may work on its points only
                curve = grid, np.broadcast_to(self.model(parameters, [grid]), grid.shape)
        axes.plot(*curve, color="C3", label="fit", zorder=3)
        if below is not None:
            below.axhline(0, color="C3", linewidth=1)
            below.plot(x, (y - fitted) / (1 if sigma is None else sigma), **dots)
            below.set_ylabel("residual" if sigma is None else "residual / sigma")


def _literal(name: str) -> str:
    """A name from a file is not TeX."""
    return terminal.printable(name[:60]).replace("$", r"\$")


def _figure(width: float, height: float) -> "Figure":
    from matplotlib.figure import Figure

    return Figure((width, height), layout="constrained")


def save(make: Callable[[], "Figure"], path: str) -> None:
    with np.errstate(all="ignore"):
        make().savefig(path, dpi=150)


def history(result: Any) -> "Figure":
    figure = _figure(6.4, 4)
    axes = figure.subplots()
    counts, values = np.reshape(result.history, (-1, 2)).T
    if len(values):
        axes.step(np.append(counts, result.nfev), np.append(values, values[-1]), where="post")
        positive = values[values > 0]
        if values.min() >= 0 and len(positive) and positive.max() > 100 * positive.min():
            axes.set_yscale("log")
        axes.set_xscale("log")
    axes.set(xlabel="evaluations", ylabel="best value so far")
    axes.grid(alpha=0.3)
    return figure


def fit(curves: Curves) -> "Figure":
    figure = _figure(6.4, 4.8)
    top, bottom = figure.subplots(2, 1, sharex=True, height_ratios=(3, 1))
    curves.draw(0, top, bottom)
    x, y = curves.labels()
    bottom.set_xlabel(x)
    top.set_ylabel(y)
    top.legend(loc="upper right" if len(curves.rows[0]) > _MANY_POINTS else "best")
    return figure


def groups(curves: Curves) -> "Figure":
    count = min(len(curves.fits), MOST_PANELS)
    across = count if count < 4 else math.ceil(math.sqrt(count))
    down = math.ceil(count / across)
    figure = _figure(3 * across + 0.5, 2.4 * down + 0.5)
    for k, group in enumerate(curves.table.groups[:count]):
        axes = figure.add_subplot(down, across, k + 1)
        curves.draw(k, axes)
        failed = "" if curves.fits[k]["success"] else " (failed)"
        axes.set_title(_literal(", ".join(group)[:30]) + failed, fontsize="medium")
    x, y = curves.labels()
    figure.supxlabel(x)
    figure.supylabel(y)
    if count < len(curves.fits):
        figure.suptitle(f"The first {count} of {len(curves.fits):,} groups")
    return figure
