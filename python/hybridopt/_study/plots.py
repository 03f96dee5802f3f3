"""A study's pictures. Each takes the runs and the problems to show, and fills an empty figure."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np

from hybridopt._study import statistics
from hybridopt._study.runs import Runs
from hybridopt._tables.text import plain
from hybridopt._types import FloatArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Plot: TypeAlias = Callable[[Runs, list[int], "Figure"], "Figure"]

_LONGEST_LABEL = 40
LEVELS = 51
# Errors are drawn within these, since a logarithmic axis overflows near the ends of the floats.
_LEAST, _MOST = 1e-100, 1e100


def convergence(runs: Runs, problems: list[int], figure: "Figure") -> "Figure":
    panels = _panels(runs, problems, figure, 2.6)
    for axes, p in panels:
        last = np.nanmax(runs.nfev[:, p], initial=2)
        first = max(1, last // 1000)
        counts = np.unique(np.geomspace(first, last, 150).round())
        floor = _floor(runs, p)
        for m in range(len(runs.design.methods)):
            if len(errors := runs.errors_after(m, p, counts)):
                quartiles = np.quantile(errors, [0.25, 0.5, 0.75], axis=0, method="inverted_cdf")
                low, middle, high = _drawable(quartiles, floor)
                axes.plot(counts, middle, **_style(m))
                axes.fill_between(counts, low, high, color=_style(m)["color"], alpha=0.15, lw=0)
        _logarithmic(axes, "x", first, last)
    _scale_errors(runs, panels, "y")
    figure.supxlabel("evaluations", fontsize="medium")
    figure.supylabel("error: median and quartiles", fontsize="medium")
    return _with_legend(figure, runs)


def boxes(runs: Runs, problems: list[int], figure: "Figure") -> "Figure":
    labels = list(map(_label, runs.design.methods))
    count = len(labels)
    panels = _panels(runs, problems, figure, 0.9 + 0.25 * count, sharey=True)
    for axes, p in panels:
        for m in range(count):
            errors, color = _drawable(runs.error[m, p], _floor(runs, p)), _style(m)["color"]
            # The whiskers reach 1.5 interquartile ranges in the logarithm, as the axis is one.
            if len(logarithms := np.log10(statistics.present(errors))):
                low, middle, high = np.quantile(logarithms, [0.25, 0.5, 0.75])
                near = np.abs(logarithms - logarithms.clip(low, high)) <= 1.5 * (high - low)
                ends = 10 ** np.array([logarithms[near].min(), logarithms[near].max()])
                axes.plot(ends, [m, m], "|-", color=color, lw=1)
                axes.barh(m, 10**high - 10**low, 0.6, 10**low, color=color, alpha=0.5)
                axes.plot(10**middle, m, "|", color="black", markersize=11)
                axes.plot(10 ** logarithms[~near], np.full(sum(~near), m), ".", color=color, ms=4)
            if lost := int(np.sum(runs.error[m, p] == np.inf)):
                place: dict[str, Any] = {"transform": axes.get_yaxis_transform(), "ha": "right"}
                axes.text(0.99, m, f"{lost} without a value", fontsize="x-small", **place)
        axes.set_yticks(range(count), labels, parse_math=False)
        axes.set_ylim(count - 0.5, -0.5)
    _scale_errors(runs, panels, "x")
    figure.set_figwidth(figure.get_figwidth() + 0.08 * max(map(len, labels)))
    figure.supxlabel("final error", fontsize="medium")
    return figure


def profile(runs: Runs, problems: list[int], figure: "Figure") -> "Figure":
    ratios = _performance_ratios(runs)[:, problems]
    last = 2 * np.max(ratios, where=np.isfinite(ratios), initial=2)
    axes = _shares(figure, "expected evaluations, over those of the best method", 1, last)
    axes.set_ylabel("share of problems solved")
    for m, sample in enumerate(ratios):
        steps = np.unique([1, *sample[np.isfinite(sample)], last])
        axes.step(steps, _share_within(sample, steps), where="post", **_style(m))
    return _with_legend(figure, runs)


def _performance_ratios(runs: Runs) -> FloatArray:
    """A method's cost is all its evaluations up to a solution, over its number of solved runs."""
    spent = np.nansum(np.minimum(runs.evaluations_to_solve(), runs.nfev), axis=2)
    solved = runs.solved.sum(axis=2)
    costs = np.divide(spent, solved, out=np.full(spent.shape, np.inf), where=solved > 0)
    ratios: FloatArray = np.divide(costs, costs.min(axis=0), out=costs.copy(), where=solved > 0)
    return ratios


def ecdf(runs: Runs, problems: list[int], figure: "Figure") -> "Figure":
    last = np.nanmax(runs.nfev[:, problems], initial=2)
    axes = _shares(figure, "evaluations", 1, last)
    axes.set_ylabel("share of error levels reached")
    counts = np.unique(np.geomspace(1, last, 300).round())
    for m in range(len(runs.design.methods)):
        reached = np.concatenate([runs.evaluations_to(m, p, _levels(runs, p)) for p in problems])
        shares = _share_within(statistics.present(reached.ravel()), counts)
        axes.step(counts, shares, where="post", **_style(m))
    return _with_legend(figure, runs)


def _levels(runs: Runs, problem: int) -> FloatArray:
    tolerance = runs.tolerance[problem]
    levels = np.geomspace(max(100, 100 * tolerance), tolerance or 1e-16, LEVELS)
    levels[-1] = tolerance
    return levels


def _share_within(sample: FloatArray, limits: FloatArray) -> FloatArray:
    return np.sort(sample).searchsorted(limits, "right") / max(len(sample), 1)


def _floor(runs: Runs, problem: int) -> float:
    errors = runs.error[:, problem]
    least = np.min(errors, where=errors > 0, initial=1)
    return max(float(runs.tolerance[problem] or least / 10), _LEAST)


def _drawable(errors: FloatArray, floor: float) -> FloatArray:
    return np.where(errors == np.inf, np.nan, errors.clip(floor, _MOST))


def _style(method: int) -> dict[str, Any]:
    dashes = ("-", "--", "-.", ":")[(method + method // 20) % 4]
    return {"color": f"C{method % 10}", "linestyle": dashes, "linewidth": 1.6}


def _label(name: str) -> str:
    """A long name loses its middle, as names tend to differ at their ends."""
    text, half = plain(name), _LONGEST_LABEL // 2
    return text if len(text) <= _LONGEST_LABEL else f"{text[:half]}…{text[1 - half :]}"


def _scale_errors(runs: Runs, panels: list[tuple["Axes", int]], which: Literal["x", "y"]) -> None:
    """The centred and the shifted form of a problem get the same scale."""
    step = 2 if runs.design.shifted else 1
    spans = [(p // step, getattr(axes.dataLim, f"interval{which}").copy()) for axes, p in panels]
    for axes, p in panels:
        ends = [
            end for pair, span in spans if pair == p // step for end in span if 0 < end < np.inf
        ]
        low, high = min(ends, default=1), max(ends, default=1)
        margin = max((high / low) ** 0.04, 4 if high < 30 * low else 1)
        _logarithmic(axes, which, low / margin, high * margin)


def _logarithmic(axes: "Axes", which: Literal["x", "y"], low: float, high: float) -> None:
    from matplotlib import ticker

    axis = getattr(axes, f"{which}axis")
    axes.set(**{f"{which}lim": (low, high)})
    axes.set(**{f"{which}scale": "log"})
    # Minor ticks cost most of the drawing time of a large grid.
    axis.set_minor_locator(ticker.NullLocator())
    axis.set_major_locator(ticker.LogLocator(numticks=6))
    axes.grid(axis=which, alpha=0.25)


def _panels(
    runs: Runs, problems: list[int], figure: "Figure", height: float, sharey: bool = False
) -> list[tuple["Axes", int]]:
    count = len(problems)
    if runs.design.shifted:  # an even number, so that each pair stands side by side
        columns = min(count, 2 if count < 8 else 4)
    else:
        columns = min(count, 2 if count == 4 else 3)
    rows = math.ceil(count / columns)
    width = max(6.4, 0.8 + 3.3 * columns)
    figure.set_size_inches(width, 0.9 + rows * height * (1.3 if count == 1 else 1))
    grid = figure.subplots(rows, columns, squeeze=False, sharey=sharey).ravel()
    for axes in grid[count:]:
        axes.remove()
    for axes, p in zip(grid, problems, strict=False):
        axes.set_title(_label(runs.design.problems[p]), parse_math=False, fontsize="medium")
    return list(zip(grid, problems, strict=False))


def _shares(figure: "Figure", label: str, first: float, last: float) -> "Axes":
    from matplotlib import ticker

    figure.set_size_inches(6.4, 4.2)
    axes = figure.subplots()
    axes.set(xlabel=label, xlim=(first, last), ylim=(-0.02, 1.02))
    axes.set_xscale("log", base=2 if last <= 256 else 10)
    axes.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.0f}"))
    axes.xaxis.set_minor_formatter(ticker.NullFormatter())
    axes.grid(alpha=0.25)
    return axes


def _with_legend(figure: "Figure", runs: Runs) -> "Figure":
    from matplotlib.lines import Line2D

    labels = list(map(_label, runs.design.methods))
    handles = [Line2D([], [], **_style(m)) for m in range(len(labels))]
    columns = max(1, int(figure.get_figwidth() / (0.7 + 0.085 * max(map(len, labels)))))
    figure.set_figheight(figure.get_figheight() + 0.22 * (math.ceil(len(labels) / columns) - 1))
    legend = figure.legend(
        handles, ["-"] * len(labels), loc="outside upper center", ncols=columns, frameon=False
    )
    # Set afterwards, as matplotlib would drop a name that starts with "_" and typeset one with "$".
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=False)
    return figure
