"""The picture of a fit."""

from typing import TYPE_CHECKING

import numpy as np

from hybridopt._fit.data import Data, predictors
from hybridopt._plotting import shown_figure
from hybridopt._types import FloatArray

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from hybridopt._fit.result import FitResult

_CURVE_POINTS = 1000
_MANY_POINTS = 2000


def plot_fit(result: "FitResult", data: Data) -> "Figure":
    """Against the predictor if there is just one, and otherwise against the fitted values."""
    figure = shown_figure(layout="constrained")
    top, bottom = figure.subplots(2, 1, sharex=True, height_ratios=(3, 1))
    y, fitted = data.y.ravel(), result.predict().ravel()
    columns = list(predictors(data.x, data.y.shape))
    x = columns[0].ravel() if len(columns) == 1 else fitted
    used = np.isfinite(y)
    many = y.size > _MANY_POINTS
    dots = {"marker": ".", "linestyle": "", "markersize": 1 if many else 6, "rasterized": many}
    errors = None if data.sigma is None or many else data.sigma.ravel()[used]
    top.errorbar(x[used], y[used], errors, elinewidth=0.6, label="data", **dots)
    order = np.flatnonzero(used)[x[used].argsort()]
    curve = x[order], fitted[order]
    if len(columns) == 1:
        logarithmic = 0 < 30 * curve[0][0] < curve[0][-1] and np.median(x[used]) < curve[0][-1] / 10
        top.set_xscale("log" if logarithmic else "linear")
        curve = _finer(result, *curve) if isinstance(data.x, np.ndarray) else curve
    top.plot(*curve, color="C3", label="fit", zorder=3)
    top.set_ylabel("y")
    top.legend(loc="upper right" if many else "best")
    bottom.axhline(0, color="C3", linewidth=1)
    bottom.plot(x[used], result.residuals.ravel()[used], **dots)
    weighted = data.sigma is not None or data.whitening is not None
    bottom.set_ylabel("residual / sigma" if weighted else "residual")
    bottom.set_xlabel("x" if len(columns) == 1 else "fitted value")
    return figure


def _finer(result: "FitResult", x: FloatArray, y: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The curve between the points too, unless the model works on its own points only."""
    places = np.arange(x.size)
    grid = np.union1d(x, np.interp(np.linspace(0, places[-1], _CURVE_POINTS), places, x))
    try:
        with np.errstate(all="ignore"):
            values = result.predict(grid)
    except (ValueError, IndexError):
        return x, y
    agrees = np.allclose(values[grid.searchsorted(x)], y, atol=1e-3 * np.ptp(y))
    return (grid, values) if agrees else (x, y)
