"""The picture of a fit, for `FitResult.plot` and for the command."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from hybridopt._fit.curve import Curve
from hybridopt._fit.data import Data, as_parts, predictors
from hybridopt._plotting import shown_figure
from hybridopt._types import FloatArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from hybridopt._fit.result import FitResult

_CURVE_POINTS = 1000
_MANY_POINTS = 2000
# More curves than matplotlib has colours get no legend and no bands.
_MANY_CURVES = 10


@dataclass(frozen=True)
class FitPicture:
    """One curve, against its predictor if there is just one, and otherwise against its values."""

    predictors: Sequence[FloatArray]
    y: FloatArray
    fitted: FloatArray
    sigma: FloatArray | None
    predict: Callable[[FloatArray], Any] | None
    """The model at other values of the one predictor."""
    scaled_residuals: FloatArray | None = None
    """If they are not (y - fitted) / sigma, as for counts or correlated errors."""
    band: Callable[[FloatArray], Sequence[FloatArray]] | None = None
    """Low and high, where `predict` works."""
    name: str | None = None
    """For one of several curves, whose data and fit then share a colour."""

    @property
    def x(self) -> FloatArray:
        return self.predictors[0] if len(self.predictors) == 1 else self.fitted

    def draw(self, x_label: str, y_label: str, figure: "Figure") -> "Figure":
        """The data and the curve, with the residuals below."""
        _draw([self], _two_panels(figure), x_label, y_label)
        return figure

    def draw_curve(self, axes: "Axes") -> None:
        self._draw_curve(axes)
        _choose_scales(axes, [self])

    def _draw_curve(self, axes: "Axes") -> Any:
        """Returns the colour of the data, which is the next of these axes."""
        errors = None if self._has_many_points else self.sigma
        label = self.name or "data"
        dots = axes.errorbar(self.x, self.y, errors, elinewidth=0.6, label=label, **self._dots())
        color = dots.lines[0].get_color()
        # A curve on its own stands out in red. Beside others it takes the colour of its data.
        is_alone = self.name is None and color == _first_color()
        style: dict[str, Any] = {"color": "C3" if is_alone else color}
        order = self.x.argsort()
        x, y = self.x[order], self.fitted[order]
        if len(self.predictors) == 1 and (finer := self._finer(x, y)):
            x, y = finer
            self._draw_band(axes, x, style)
        axes.plot(x, y, label=None if self.name else "fit", zorder=3, **style)
        return color

    def _draw_band(self, axes: "Axes", x: FloatArray, style: dict[str, Any]) -> None:
        if self.band is None:
            return
        low, high = self.band(x)
        if np.isfinite([low, high]).all():
            from matplotlib.collections import PolyCollection

            outline = np.column_stack([np.append(x, x[::-1]), np.append(low, high[::-1])])
            label = None if self.name else "95% band"
            shade = PolyCollection([outline], alpha=0.25, linewidth=0, label=label, **style)
            # A wide band must not push the data into a corner.
            axes.add_collection(shade, autolim=False)

    def _draw_residuals(self, axes: "Axes", color: Any) -> None:
        residuals = self.scaled_residuals
        if residuals is None:
            residuals = (self.y - self.fitted) / (1 if self.sigma is None else self.sigma)
        axes.plot(self.x, residuals, color=color, **self._dots())

    @property
    def _has_many_points(self) -> bool:
        return len(self.y) > _MANY_POINTS

    def _dots(self) -> dict[str, Any]:
        many = self._has_many_points
        return {"marker": ".", "linestyle": "", "markersize": 1 if many else 6, "rasterized": many}

    def _finer(self, x: FloatArray, y: FloatArray) -> tuple[FloatArray, FloatArray] | None:
        """The curve between the points too, unless the model works on its own points only."""
        if self.predict is None or not np.isfinite(y).all():
            return None
        places = np.arange(x.size)
        grid = np.union1d(x, np.interp(np.linspace(0, places[-1], _CURVE_POINTS), places, x))
        try:
            with np.errstate(all="ignore"):
                values = np.broadcast_to(self.predict(grid), grid.shape)
        except Exception:  # the model was never asked to take other points
            return None
        agrees = np.allclose(values[grid.searchsorted(x)], y, rtol=1e-9, atol=1e-3 * np.ptp(y))
        return (grid, values) if agrees else None


def _first_color() -> Any:
    from matplotlib import rcParams

    return rcParams["axes.prop_cycle"].by_key().get("color", [None])[0]


def _two_panels(figure: "Figure") -> Any:
    return figure.subplots(2, 1, sharex=True, height_ratios=(3, 1))


def _draw(
    pictures: Sequence[FitPicture], panels: Sequence["Axes"], x_label: str, y_label: str
) -> None:
    """The curves on the first panel, and their residuals on the second if there is one."""
    top, first = panels[0], pictures[0]
    colors = [picture._draw_curve(top) for picture in pictures]
    _choose_scales(top, pictures)
    top.set_ylabel(top.get_ylabel() or y_label)
    if len(pictures) <= _MANY_CURVES:
        top.legend(loc="upper right" if first._has_many_points else "best")
    for bottom in panels[1:]:
        bottom.axhline(0, color="0.4", linewidth=1)
        for picture, color in zip(pictures, colors, strict=True):
            picture._draw_residuals(bottom, color)
        _choose_x_scale(bottom, pictures)
        plain = first.sigma is None and first.scaled_residuals is None
        bottom.set_ylabel("residual" if plain else "residual / sigma")
    panels[-1].set_xlabel(panels[-1].get_xlabel() or x_label)


def _choose_scales(axes: "Axes", pictures: Sequence[FitPicture]) -> None:
    _choose_x_scale(axes, pictures)
    y = np.concatenate([picture.y for picture in pictures])
    # Only the tails of a computed peak span more than twelve decades, and they show nothing.
    if len(pictures[0].predictors) == 1 and _spans(y, 300) and not _spans(y, 1e12):
        _set_logarithmic(axes.set_yscale, y)


def _choose_x_scale(axes: "Axes", pictures: Sequence[FitPicture]) -> None:
    x = np.concatenate([picture.x for picture in pictures])
    if len(pictures[0].predictors) == 1 and _spans(x, 30):
        _set_logarithmic(axes.set_xscale, x)


def _spans(values: FloatArray, ratio: float) -> bool:
    """Whether they range over this ratio, and a linear axis would crowd most of them at zero."""
    positive = values[values > 0]
    if not len(positive) or (values < 0).any():
        return False
    return bool(positive.max() > max(ratio * positive.min(), 10 * np.median(positive)))


def _set_logarithmic(set_scale: Callable[..., Any], values: FloatArray) -> None:
    """With a linear part if they include 0, as doses and counts do."""
    if values.min() > 0:
        set_scale("log")
    else:
        set_scale("symlog", linthresh=10 ** np.floor(np.log10(values[values > 0].min())))


def plot_fit(fit: "FitResult", curve: Curve, ax: Any) -> "Figure":
    pictures = _pictures(fit, curve)
    panels = _two_panels(shown_figure()) if ax is None else list(np.array(ax, object).flat)
    if not (1 <= len(panels) <= 2 and all(hasattr(panel, "errorbar") for panel in panels)):
        raise TypeError(f"ax must be matplotlib Axes, or a pair of them; got {ax!r}")
    x_label = fit.get("x_unit", "x") if len(pictures[0].predictors) == 1 else "fitted value"
    _draw(pictures, panels, x_label, "counts" if "deviance" in fit else "y")
    figure: Figure = panels[0].figure
    return figure


def _pictures(fit: "FitResult", curve: Curve) -> list[FitPicture]:
    data = curve.data

    def in_parts(values: Any) -> Any:
        return as_parts(values) if data.is_complex else values

    def predict(index: tuple[Any, ...], x: FloatArray) -> Any:
        return in_parts(fit.predict(_like(data.x, x)))[index]

    def band(index: tuple[Any, ...], x: FloatArray) -> list[FloatArray]:
        return [in_parts(side)[index] for side in fit.band(_like(data.x, x))]

    fitted, residuals, curves = in_parts(fit.predict()), in_parts(fit.residuals), _curves(data)
    has_bands = curve.setup is not None and len(curves) <= _MANY_CURVES
    is_scaled = data.whitening is not None or "deviance" in fit
    pictures = []
    for name, index, columns in curves:
        if (used := np.isfinite(data.y[index])).any():
            picture = FitPicture(
                [column[used] for column in columns],
                data.y[index][used],
                fitted[index][used],
                None if data.sigma is None else data.sigma[index][used],
                partial(predict, index) if isinstance(data.x, np.ndarray) else None,
                residuals[index][used] if is_scaled else None,
                partial(band, index) if has_bands else None,
                name or None,
            )
            pictures.append(picture)
    return pictures


def _like(xdata: Any, x: FloatArray) -> FloatArray:
    """Other values of the one predictor, as a row or a column if the fit's xdata was one."""
    if np.squeeze(xdata).ndim != 1:
        return x
    return x.reshape([1 if size == 1 else -1 for size in xdata.shape])


def _curves(data: Data) -> list[tuple[str, tuple[Any, ...], list[FloatArray]]]:
    """For each curve in ydata: its name, its index in `data.y`, and its predictors."""
    shape, columns = data.shape, list(predictors(data.x, data.shape))
    curves: list[tuple[str, tuple[Any, ...], list[FloatArray]]] = [("", (...,), columns)]
    if len(shape) == 2 and len(columns) == 1:
        curves = [(f"ydata[{k}]", (k,), [x]) for k, x in enumerate(columns[0])]
    elif len(shape) == 2 and not columns:
        x = np.squeeze(data.x) if isinstance(data.x, np.ndarray) else data.x
        is_column = getattr(data.x, "shape", None) == (shape[0], 1)
        along_rows, along_columns = (list(predictors(x, (size,))) for size in shape[::-1])
        if len(along_rows) == 1 and not is_column:
            curves = [(f"ydata[{k}]", (k,), along_rows) for k in range(shape[0])]
        elif len(along_columns) == 1:
            curves = [(f"ydata[:, {k}]", (..., k), along_columns) for k in range(shape[1])]
    if not data.is_complex:
        return curves
    return [
        (f"{name} {part}".lstrip(), (k, *index), x)
        for name, index, x in curves
        for k, part in enumerate(["real", "imaginary"])
    ]
