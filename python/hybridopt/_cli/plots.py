"""The pictures of `--plot` that the library lacks: a run's history, and a panel for each curve."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from hybridopt._cli import terminal

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from hybridopt._fit.plot import FitPicture

_MOST_PANELS = 24


def literal(name: str, most: int = 60) -> str:
    """A name from a file as a label, in which matplotlib must not typeset $...$ as a formula."""
    return terminal.printable(name[:most]).replace("$", r"\$")


def history(result: Any, figure: "Figure") -> None:
    figure.set_size_inches(6.4, 4)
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


class Panel(NamedTuple):
    title: str
    x_label: str
    y_label: str
    picture: Callable[[], "FitPicture"]


def panels(every: Sequence[Panel], figure: "Figure") -> None:
    count = min(len(every), _MOST_PANELS)
    across = count if count < 4 else math.ceil(math.sqrt(count))
    down = math.ceil(count / across)
    figure.set_size_inches(3 * across + 0.5, 2.4 * down + 0.5)
    are_alike = len({(panel.x_label, panel.y_label) for panel in every}) == 1
    for k, panel in enumerate(every[:count]):
        axes = figure.add_subplot(down, across, k + 1)
        panel.picture().draw_curve(axes)
        axes.set_title(panel.title, fontsize="medium")
        if not are_alike:
            axes.set(xlabel=panel.x_label, ylabel=panel.y_label)
    if are_alike:
        figure.supxlabel(every[0].x_label)
        figure.supylabel(every[0].y_label)
    if count < len(every):
        figure.suptitle(f"The first {count} of {len(every):,} curves")
