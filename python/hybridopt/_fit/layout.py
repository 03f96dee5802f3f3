"""Where the points of a fit lie: what the search must know of xdata, which only the model reads."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hybridopt._fit.data import Data, predictors
from hybridopt._types import FloatArray, IndexArray

# As in hybridcore/leastsq/reading/probe.pxd.
_MOST_AXES = 3
# Gaps that differ by less than this share, as calendar months do, give a frequency aliases.
_EVEN_GAPS = 0.15


@dataclass(frozen=True, eq=False)
class Layout:
    order: IndexArray
    """The flat indices of the points in use, sorted by x if there is one predictor."""
    landmarks: FloatArray


def layout_of(data: Data) -> Layout:
    axes = list(predictors(data.x, data.shape))
    order = np.arange(data.y.size)
    if len(axes) == 1 and len(data.shape) == 1:
        by_x = np.argsort(axes[0], kind="stable")
        order = order.reshape(-1, len(by_x))[:, by_x].ravel()  # complex data have two such rows
        axes = [axes[0][by_x]]
    return Layout(order[~np.isnan(data.y.ravel()[order])], landmarks(axes, data.shape, 1)[0])


def landmarks(axes: Sequence[FloatArray], shape: tuple[int, ...], count: int) -> FloatArray:
    """A core Landmarks for each of `count` items, from predictors that are shared or their own.

    The points are *ordered* if they form a grid or a predictor is monotonic. Neighbouring points
    are then near each other, so that their residuals can be compared.
    """
    found = np.zeros((count, 2 + 2 * _MOST_AXES))
    ordered, regular, middles, spans = np.split(found, [1, 2, 2 + _MOST_AXES], axis=1)
    ordered[:] = len(shape) > 1
    with np.errstate(all="ignore"):
        for k, axis in enumerate(axes):
            rows = axis.reshape(-1, int(np.prod(shape)))
            gaps = np.diff(rows)
            monotonic = (gaps > 0).any(axis=1) != (gaps < 0).any(axis=1)
            ordered[:, 0] = np.maximum(ordered[:, 0], monotonic)
            if len(axes) == 1 and gaps.size:
                regular[:, 0] = np.ptp(gaps, axis=1) < _EVEN_GAPS * np.abs(gaps[:, 0])
            if k < _MOST_AXES:
                middles[:, k], spans[:, k] = _middle_and_span(rows)
    return found


def _middle_and_span(rows: FloatArray) -> FloatArray:
    finite = np.isfinite(rows)
    rising = np.sort(np.where(finite, rows, np.inf))
    last, each = finite.sum(axis=1) - 1, np.arange(len(rows))
    found = np.array([rising[each, last // 2], rising[each, last] - rising[:, 0]])
    return np.where(np.isfinite(found), found, 0)
