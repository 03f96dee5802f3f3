"""What `fit` returns."""

import math
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from hybridopt._fit import report, statistics
from hybridopt._fit.bands import band
from hybridopt._fit.curve import Curve
from hybridopt._fit.curve import _load_curve as _load_curve  # pickles of format 1 look for it here
from hybridopt._fit.data import as_parts
from hybridopt._fit.plot import plot_fit
from hybridopt._problem import checks
from hybridopt._result import Result
from hybridopt._types import FloatArray

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def at_bound(
    x: FloatArray, stderr: FloatArray, lower: FloatArray, upper: FloatArray
) -> NDArray[np.bool_]:
    """Which free parameters are at a bound, or as near to it as a population method gets."""
    gap = np.minimum(x - lower, upper - x)
    tolerance = np.fmin(1e-6 * stderr, 1e-9 * (upper - lower))
    return np.asarray((lower < upper) & (gap <= tolerance) & (gap < np.inf))


class FitResult(Result):
    """The outcome of `fit`.

    Attributes:
        x: The parameters, and `params` the same as a dict by name.
        stderr: Their standard errors: zero for a fixed or integer parameter, infinite for one that
            the data cannot tell from others, and NaN for one that only places a jump, or if the
            run was cut short.
        cov: Their covariance matrix.
        rss: The sum of the squared `residuals`; with `sigma`, that is chi-square.
        deviance: Only for loss="poisson", whose `residuals` are deviance residuals: `rss`.
        fun: What was minimised: `rss`, or the sum of the robust losses.
        residuals: (ydata - model) / sigma, with NaN for points left out.
        dof: The points used, less the free parameters. A complex point counts as two.
        x_unit: Only if xdata held dates or durations: what the model's x counts, in words.
        fixed, at_bound, undetermined: The names of such parameters.
        agreeing: How many independent starts ended at this minimum; zero if it was reached only
            from other minima.
    """

    params: dict[str, float]
    stderr: FloatArray
    cov: FloatArray
    rss: float
    deviance: float
    residuals: NDArray[Any]
    dof: int
    fixed: tuple[str, ...]
    at_bound: tuple[str, ...]
    undetermined: tuple[str, ...]
    agreeing: int
    x_unit: str

    _SUMMARY_IF_NOT_ZERO = ("maxcv", "agreeing")

    @property
    def redchi(self) -> float:
        """The reduced chi-square, rss / dof."""
        return self.rss / max(self.dof, 1)

    @property
    def r_squared(self) -> float:
        """The share of ydata's variance that the model explains, without weights."""
        return statistics.r_squared(*self._observed_and_fitted())

    @property
    def aic(self) -> float:
        """Akaike's information criterion. Of models for the same data, the lowest is best."""
        minus_2_log_likelihood, points = self._likelihood()
        return minus_2_log_likelihood + 2 * (points - self.dof)

    @property
    def bic(self) -> float:
        """The Bayesian information criterion, which asks more of each further parameter."""
        minus_2_log_likelihood, points = self._likelihood()
        return minus_2_log_likelihood + math.log(points) * (points - self.dof)

    @property
    def corr(self) -> FloatArray:
        """The correlations of the parameters; NaN for one that has no finite, positive error."""
        return statistics.correlations(self.cov)

    def predict(self, xdata: Any = None) -> NDArray[Any]:
        """The fitted model at `xdata`, by default that of the fit."""
        curve = self._require_curve()
        return curve.values(curve.points(xdata), self.x)

    def interval(self, level: float = 0.95) -> dict[str, tuple[float, float]]:
        """A confidence interval for each parameter, by profile likelihood.

        Unlike `stderr`, it follows a curved model and respects the bounds. It takes about ten
        local fits for each parameter.

        Parameters
        ----------
        level : float
            The share of experiments in which an interval should hold the true value.

        Returns
        -------
        dict
            `(low, high)` by name. An end that the data do not set is the bound, perhaps infinite.
        """
        from hybridopt._fit.intervals import intervals  # it imports `fit`, which imports this

        level, curve = checks.real("level", level, 0, 1), self._require_curve()
        if not math.isfinite(self.fun):
            raise ValueError(f"the fit has no minimum to start from: {self.message}")
        return intervals(self, curve, level)

    def band(
        self, xdata: Any = None, level: float = 0.95, *, prediction: bool = False
    ) -> tuple[NDArray[Any], NDArray[Any]]:
        """The uncertainty of the fitted curve at each point, to first order in the parameters.

        Parameters
        ----------
        xdata : optional
            As for `predict`.
        level : float
            The chance that the band holds the true curve at any one point.
        prediction : bool
            Widen it to hold a new measurement instead.

        Returns
        -------
        low, high : ndarray
            In the shape of `predict(xdata)`. For complex data, each part has its own band.
        """
        level, prediction = checks.real("level", level, 0, 1), checks.flag("prediction", prediction)
        return band(self, self._require_curve(), xdata, level, prediction)

    def plot(self, ax: Any = None) -> "Figure":
        """Draw the data and the curve with its 95% band, and the residuals below.

        Parameters
        ----------
        ax : matplotlib Axes, or a pair of them, optional
            Where to draw the curve, and the residuals if there are two. By default, a new figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return plot_fit(self, self._require_curve(), ax)

    def _likelihood(self) -> tuple[float, int]:
        y = self._observed()
        y = y[np.isfinite(y)]
        if "deviance" in self:
            return statistics.poisson_criterion(self.deviance, y), y.size
        return statistics.normal_criterion(self.rss, y.size), y.size

    def _observed(self) -> FloatArray:
        """ydata as `Data.y` has it. A result from `load` has that, though it has no curve."""
        y: FloatArray | None = vars(self).get("_ydata")
        return self._require_curve().data.y if y is None else y

    def _observed_and_fitted(self) -> tuple[FloatArray, FloatArray]:
        """With a row for each part: one for real data, two for complex."""
        y = self._observed()
        if "all_fun" in self:
            at_x = (self.all_x == self.x).all(axis=1)
            fitted = self.all_fun[at_x.argmax()] if at_x.any() else np.full(y.size, np.nan)
        else:
            fitted = as_parts(self.predict()) if self.get("is_complex") else self.predict()
        parts = 2 if self.get("is_complex") else 1
        return y.reshape(parts, -1), fitted.reshape(parts, -1)

    def _require_curve(self) -> Curve:
        if not isinstance(curve := vars(self).get("_curve"), Curve):
            raise ValueError("a fit from ho.load has no model: repeat the call with its store")
        return curve

    def __repr__(self) -> str:
        return report.as_text(self._rows(), self._summary())

    def _repr_html_(self) -> str:
        return report.as_html(self._rows(), self._summary())

    def _rows(self) -> list[report.Row]:
        flags = [
            ("fixed", self.fixed),
            ("at its bound", self.at_bound),
            ("not determined by the data", self.undetermined),
        ]
        rows = []
        for (name, value), error in zip(self.params.items(), self.stderr, strict=True):
            shown, error = report.rounded(value, error)
            notes = ", ".join(note for note, names in flags if name in names)
            rows.append((name, shown, "" if name in self.fixed else error, notes))
        return rows

    def _summary(self) -> dict[str, str]:
        names = ["success", "message", "x_unit", "deviance" if "deviance" in self else "rss", "dof"]
        names += ["redchi", "aic", "nfev", "seed"]
        names += [name for name in self._SUMMARY_IF_NOT_ZERO if self.get(name)]
        summary = {}
        for name in names:
            with suppress(AttributeError, ValueError):  # not every result has every one
                value = getattr(self, name)
                summary[name] = f"{value:.7g}" if isinstance(value, float) else str(value)
        return summary


def digits_to_show(value: float, error: float) -> int:
    """Six significant digits, or enough to show the first two of the error."""
    if not (value and 0 < error < math.inf):
        return 6
    return min(max(6, math.ceil(math.log10(abs(value)) - math.log10(error)) + 2), 16)
