"""The picture of a fit, for `FitResult.plot` and for the command."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from hybridopt._fit.data import Data, predictors
from hybridopt._plotting import shown_figure
from hybridopt._types import FloatArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_CURVE_POINTS = 1000
_MANY_POINTS = 2000


@dataclass(frozen=True)
class FitPicture:
    """Drawn against the predictor if there is just one, and otherwise against the fitted values."""

    predictors: Sequence[FloatArray]
    y: FloatArray
    fitted: FloatArray
    sigma: FloatArray | None
    predict: Callable[[FloatArray], Any] | None
    """The model at other values of the one predictor."""
    whitened: FloatArray | None = None
    """The residuals, if the errors are correlated."""

    @property
    def x(self) -> FloatArray:
        return self.predictors[0] if len(self.predictors) == 1 else self.fitted

    def draw(self, x_label: str, y_label: str, figure: "Figure") -> "Figure":
        """The data and the curve, with the residuals below."""
        top, bottom = figure.subplots(2, 1, sharex=True, height_ratios=(3, 1))
        self.draw_curve(top)
        top.set_ylabel(y_label)
        top.legend(loc="upper right" if self._has_many_points else "best")
        residuals = (self.y - self.fitted) / (1 if self.sigma is None else self.sigma)
        bottom.axhline(0, color="C3", linewidth=1)
        bottom.plot(self.x, residuals if self.whitened is None else self.whitened, **self._dots())
        plain = self.sigma is None and self.whitened is None
        bottom.set(xlabel=x_label, ylabel="residual" if plain else "residual / sigma")
        return figure

    def draw_curve(self, axes: "Axes") -> None:
        errors = None if self._has_many_points else self.sigma
        axes.errorbar(self.x, self.y, errors, elinewidth=0.6, label="data", **self._dots())
        order = self.x.argsort()
        x, y = self.x[order], self.fitted[order]
        if len(self.predictors) == 1:
            _scale(axes, x)
            x, y = self._finer(x, y)
        axes.plot(x, y, color="C3", label="fit", zorder=3)

    @property
    def _has_many_points(self) -> bool:
        return len(self.y) > _MANY_POINTS

    def _dots(self) -> dict[str, Any]:
        many = self._has_many_points
        return {"marker": ".", "linestyle": "", "markersize": 1 if many else 6, "rasterized": many}

    def _finer(self, x: FloatArray, y: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The curve between the points too, unless the model works on its own points only."""
        if self.predict is None or not np.isfinite(y).all():
            return x, y
        places = np.arange(x.size)
        grid = np.union1d(x, np.interp(np.linspace(0, places[-1], _CURVE_POINTS), places, x))
        try:
            with np.errstate(all="ignore"):
                values = np.broadcast_to(self.predict(grid), grid.shape)
        except Exception:  # the model was never asked to take other points
            return x, y
        agrees = np.allclose(values[grid.searchsorted(x)], y, rtol=1e-9, atol=1e-3 * np.ptp(y))
        return (grid, values) if agrees else (x, y)


def _scale(axes: "Axes", x: FloatArray) -> None:
    """Logarithmic if the sorted x span decades; symlog if they include 0, as doses do."""
    positive = x[x > 0]
    if x[0] < 0 or not len(positive) or x[-1] <= max(30 * positive[0], 10 * np.median(positive)):
        return
    if x[0] > 0:
        axes.set_xscale("log")
    else:
        axes.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(positive[0])))


def plot_fit(data: Data, predict: Callable[..., FloatArray], residuals: FloatArray) -> "Figure":
    used = np.isfinite(data.y)
    columns = [column[used] for column in predictors(data.x, data.y.shape)]
    picture = FitPicture(
        columns,
        data.y[used],
        predict()[used],
        None if data.sigma is None else data.sigma[used],
        predict if isinstance(data.x, np.ndarray) else None,
        None if data.whitening is None else residuals[used],
    )
    return picture.draw("x" if len(columns) == 1 else "fitted value", "y", shown_figure())
