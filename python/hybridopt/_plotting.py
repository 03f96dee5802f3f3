"""Matplotlib, which is optional."""

from collections.abc import Callable
from typing import IO, TYPE_CHECKING, Any, TypeAlias

import numpy as np

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Fills an empty figure.
Draw: TypeAlias = Callable[["Figure"], object]


def shown_figure(**keywords: Any) -> "Figure":
    """A figure that `pyplot.show` and notebooks know of."""
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("plots need matplotlib: pip install matplotlib") from error
    return pyplot.figure(layout="constrained", **keywords)


def save_figure(draw: Draw, file: str | IO[bytes], **keywords: Any) -> None:
    """It needs no display, and leaves pyplot's state alone."""
    from matplotlib.figure import Figure

    figure = Figure(layout="constrained")
    with np.errstate(all="ignore"):
        draw(figure)
        figure.savefig(file, **keywords)
