"""What `fit` returns."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from hybridopt._fit import statistics
from hybridopt._fit.curve import Curve
from hybridopt._fit.curve import _load_curve as _load_curve  # pickles of format 1 look for it here
from hybridopt._fit.data import as_parts
from hybridopt._fit.plot import plot_fit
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

    _SUMMARY = ("success", "message", "rss", "dof", "nfev", "seed")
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

    def plot(self) -> "Figure":
        """A matplotlib figure of the data and the curve, with the residuals below."""
        return plot_fit(self._require_curve().data, self.predict, self.residuals)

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
        rows = [("parameter", "value", "std. error", "")]
        for (name, value), error in zip(self.params.items(), self.stderr, strict=True):
            flags = [
                ("fixed", self.fixed),
                ("at its bound", self.at_bound),
                ("not determined by the data", self.undetermined),
            ]
            notes = ", ".join(note for note, names in flags if name in names)
            shown = "" if name in self.fixed else f"{error:.3g}"
            rows.append((name, f"{value:.{digits_to_show(value, error)}g}", shown, notes))
        widths = [max(len(row[i]) for row in rows) for i in range(3)]
        lines = [
            f"{name:<{widths[0]}}  {value:>{widths[1]}}  {error:>{widths[2]}}  {notes}".rstrip()
            for name, value, error, notes in rows
        ]
        return "\n".join([*lines, "", super().__repr__()])


def digits_to_show(value: float, error: float) -> int:
    """Six significant digits, or enough to show the first two of the error."""
    if not (value and 0 < error < math.inf):
        return 6
    return min(max(6, math.ceil(math.log10(abs(value)) - math.log10(error)) + 2), 16)
