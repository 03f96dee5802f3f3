"""Matplotlib, which is optional."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def shown_figure(**keywords: Any) -> "Figure":
    """A figure that `pyplot.show` and notebooks know of."""
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("plots need matplotlib: pip install matplotlib") from error
    return pyplot.figure(**keywords)
