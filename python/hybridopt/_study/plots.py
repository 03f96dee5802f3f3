"""A study's pictures. Each takes the problems to show, and a maker of figures."""

import base64
import html
import io
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np

from hybridopt._plotting import shown_figure as shown_figure
from hybridopt._study import formats, statistics
from hybridopt._types import FloatArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from hybridopt._study.study import Study

NewFigure: TypeAlias = Callable[..., "Figure"]
Draw: TypeAlias = Callable[["Study", list[int], NewFigure], "Figure"]

LONGEST_LABEL = 40
LEVELS = 51
# Errors are drawn within these, since a logarithmic axis overflows near the ends of the floats.
_LEAST, _MOST = 1e-100, 1e100


def convergence(study: "Study", problems: list[int], new: NewFigure) -> "Figure":
    figure, panels = _panels(study, problems, new, 2.6)
    for axes, p in panels:
        last = np.nanmax(study.nfev[:, p], initial=2)
        first = max(1, last // 1000)
        counts = np.unique(np.geomspace(first, last, 150).round())
        floor = _floor(study, p)
        for m in range(len(study.methods)):
            if len(errors := errors_at(study, m, p, counts)):
                quartiles = np.quantile(errors, [0.25, 0.5, 0.75], axis=0, method="inverted_cdf")
                low, middle, high = _drawable(quartiles, floor)
                axes.plot(counts, middle, **_style(m))
                axes.fill_between(counts, low, high, color=_style(m)["color"], alpha=0.15, lw=0)
        _logarithmic(axes, "x", first, last)
    _scale_errors(study, panels, "y")
    figure.supxlabel("evaluations", fontsize="medium")
    figure.supylabel("error: median and quartiles", fontsize="medium")
    return _with_legend(figure, study)


def errors_at(study: "Study", method: int, problem: int, counts: FloatArray) -> FloatArray:
    """A row for each run that is done: its best error after each count of evaluations."""
    rows = []
    for run in range(study.runs):
        if record := study._records.get((method, problem, run)):
            when, values = record.history.T
            rows.append(np.append(np.inf, values)[when.searchsorted(counts, "right")])
    errors: FloatArray = np.reshape(rows, (-1, len(counts))) - study.f_min[problem]
    return errors


def boxes(study: "Study", problems: list[int], new: NewFigure) -> "Figure":
    count = len(study.methods)
    figure, panels = _panels(study, problems, new, 0.9 + 0.25 * count, sharey=True)
    for axes, p in panels:
        for m in range(count):
            errors, color = _drawable(study.error[m, p], _floor(study, p)), _style(m)["color"]
            # On the logarithms, or the whiskers would not suit the axis.
            if len(logarithms := np.log10(statistics.present(errors))):
                low, middle, high = np.quantile(logarithms, [0.25, 0.5, 0.75])
                near = np.abs(logarithms - logarithms.clip(low, high)) <= 1.5 * (high - low)
                ends = 10 ** np.array([logarithms[near].min(), logarithms[near].max()])
                axes.plot(ends, [m, m], "|-", color=color, lw=1)
                axes.barh(m, 10**high - 10**low, 0.6, 10**low, color=color, alpha=0.5)
                axes.plot(10**middle, m, "|", color="black", markersize=11)
                axes.plot(10 ** logarithms[~near], np.full(sum(~near), m), ".", color=color, ms=4)
            if lost := int(np.sum(study.error[m, p] == np.inf)):
                place: dict[str, Any] = {"transform": axes.get_yaxis_transform(), "ha": "right"}
                axes.text(0.99, m, f"{lost} without a value", fontsize="x-small", **place)
        axes.set_yticks(range(count), list(map(_label, study.methods)), parse_math=False)
        axes.set_ylim(count - 0.5, -0.5)
    _scale_errors(study, panels, "x")
    figure.set_figwidth(figure.get_figwidth() + 0.08 * max(map(len, map(_label, study.methods))))
    figure.supxlabel("final error", fontsize="medium")
    return figure


def profile(study: "Study", problems: list[int], new: NewFigure) -> "Figure":
    ratios = performance_ratios(study)[:, problems]
    last = 2 * np.max(ratios, where=np.isfinite(ratios), initial=2)
    figure, axes = _shares(new, "expected evaluations, over those of the best method", 1, last)
    axes.set_ylabel("share of problems solved")
    for m, sample in enumerate(ratios):
        steps = np.unique([1, *sample[np.isfinite(sample)], last])
        axes.step(steps, _share_within(sample, steps), where="post", **_style(m))
    return _with_legend(figure, study)


def performance_ratios(study: "Study") -> FloatArray:
    """A method's cost is all its evaluations up to a solution, over its number of solved runs."""
    spent = np.nansum(np.minimum(study._evaluations(), study.nfev), axis=2)
    solved = study.solved.sum(axis=2)
    costs = np.divide(spent, solved, out=np.full(spent.shape, np.inf), where=solved > 0)
    ratios: FloatArray = np.divide(costs, costs.min(axis=0), out=costs.copy(), where=solved > 0)
    return ratios


def ecdf(study: "Study", problems: list[int], new: NewFigure) -> "Figure":
    last = np.nanmax(study.nfev[:, problems], initial=2)
    figure, axes = _shares(new, "evaluations", 1, last)
    axes.set_ylabel("share of error levels reached")
    counts = np.unique(np.geomspace(1, last, 300).round())
    for m in range(len(study.methods)):
        reached = np.concatenate([study._reached(m, p, _levels(study, p)) for p in problems])
        shares = _share_within(statistics.present(reached.ravel()), counts)
        axes.step(counts, shares, where="post", **_style(m))
    return _with_legend(figure, study)


def sections(study: "Study") -> Iterator[str]:
    floor = "Errors within the tolerance are drawn at the tolerance."
    levels = f"Each run has {LEVELS} levels of error to reach, from 100 down to the tolerance."
    costs = "A method's cost on a problem is its evaluations over its number of solved runs."
    for title, note, draw in (
        ("Distribution of evaluations (ECDF)", levels, ecdf),
        ("Performance profile", costs, profile),
        ("Convergence", floor, convergence),
        ("Spread of the final errors", floor, boxes),
    ):
        yield section(title, [note], draw, study, list(range(len(study.problems))))


def section(
    title: str, notes: Sequence[str], draw: Draw, study: "Study", problems: list[int]
) -> str:
    """For an HTML page. As an image, the drawing can hold nothing that runs."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        return formats.heading(title, ["This plot is left out, as matplotlib is not installed."])
    file = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = draw(study, problems, Figure)
        figure.savefig(file, format="svg", metadata={"Date": None, "Creator": None})
    source = f"data:image/svg+xml;base64,{base64.b64encode(file.getvalue()).decode()}"
    return f'{formats.heading(title, notes)}\n<img alt="{html.escape(title)}" src="{source}">'


def _levels(study: "Study", problem: int) -> FloatArray:
    tolerance = study._tolerance[problem]
    levels = np.geomspace(max(100, 100 * tolerance), tolerance or 1e-16, LEVELS)
    levels[-1] = tolerance
    return levels


def _share_within(sample: FloatArray, limits: FloatArray) -> FloatArray:
    return np.sort(sample).searchsorted(limits, "right") / max(len(sample), 1)


def _floor(study: "Study", problem: int) -> float:
    errors = study.error[:, problem]
    least = np.min(errors, where=errors > 0, initial=1)
    return max(float(study._tolerance[problem] or least / 10), _LEAST)


def _drawable(errors: FloatArray, floor: float) -> FloatArray:
    return np.where(errors == np.inf, np.nan, errors.clip(floor, _MOST))


def _style(method: int) -> dict[str, Any]:
    dashes = ("-", "--", "-.", ":")[(method + method // 20) % 4]
    return {"color": f"C{method % 10}", "linestyle": dashes, "linewidth": 1.6}


def _label(name: str) -> str:
    """The middle goes, as names tend to differ at their ends."""
    text, half = formats.plain(name), LONGEST_LABEL // 2
    return text if len(text) <= LONGEST_LABEL else f"{text[:half]}…{text[1 - half :]}"


def _scale_errors(
    study: "Study", panels: list[tuple["Axes", int]], which: Literal["x", "y"]
) -> None:
    """A centred problem and its shifted twin get the same scale."""
    step = 2 if study._design.shifted else 1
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
    study: "Study", problems: list[int], new: NewFigure, height: float, sharey: bool = False
) -> tuple["Figure", list[tuple["Axes", int]]]:
    count = len(problems)
    columns = min(count, 2 if count == 4 or (study._design.shifted and count < 8) else 3)
    columns += study._design.shifted and columns == 3
    rows = math.ceil(count / columns)
    width = max(6.4, 0.8 + 3.3 * columns)
    figure = new(
        figsize=(width, 0.9 + rows * height * (1.3 if count == 1 else 1)), layout="constrained"
    )
    grid = figure.subplots(rows, columns, squeeze=False, sharey=sharey).ravel()
    for axes in grid[count:]:
        axes.remove()
    for axes, p in zip(grid, problems, strict=False):
        axes.set_title(_label(study.problems[p]), parse_math=False, fontsize="medium")
    return figure, list(zip(grid, problems, strict=False))


def _shares(new: NewFigure, label: str, first: float, last: float) -> tuple["Figure", "Axes"]:
    from matplotlib import ticker

    figure = new(figsize=(6.4, 4.2), layout="constrained")
    axes = figure.subplots()
    axes.set(xlabel=label, xlim=(first, last), ylim=(-0.02, 1.02))
    axes.set_xscale("log", base=2 if last <= 256 else 10)
    axes.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.0f}"))
    axes.xaxis.set_minor_formatter(ticker.NullFormatter())
    axes.grid(alpha=0.25)
    return figure, axes


def _with_legend(figure: "Figure", study: "Study") -> "Figure":
    from matplotlib.lines import Line2D

    labels = list(map(_label, study.methods))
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
