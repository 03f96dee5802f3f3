"""What `fit` returns."""

import math
import pickle
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from hybridopt._fit.data import Data, check_xdata, is_table
from hybridopt._fit.model import Model, evaluate
from hybridopt._fit.plot import plot_fit
from hybridopt._problem.compiled import Compiled
from hybridopt._result import Result
from hybridopt._types import FloatArray

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Curve:
    """The model and data of a result. It pickles even if the model is a lambda."""

    model: Model
    args: tuple[Any, ...]
    returns_pair: bool
    data: Data

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        return _load_curve, (cloudpickle.dumps(vars(self)),)


def _load_curve(fields: bytes) -> Curve:
    return Curve(**pickle.loads(fields))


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
        fun: What was minimised: `rss`, or the sum of the robust losses.
        residuals: (ydata - model) / sigma, with NaN for points left out.
        dof: The points used, less the free parameters.
        fixed, at_bound, undetermined: The names of such parameters.
        agreeing: How many independent starts ended at this minimum; zero if it was reached only
            from other minima.
    """

    params: dict[str, float]
    stderr: FloatArray
    cov: FloatArray
    rss: float
    residuals: FloatArray
    dof: int
    fixed: tuple[str, ...]
    at_bound: tuple[str, ...]
    undetermined: tuple[str, ...]
    agreeing: int

    _SUMMARY = ("success", "message", "rss", "dof", "nfev", "seed")
    _SUMMARY_IF_NOT_ZERO = ("maxcv", "agreeing")

    def predict(self, xdata: Any = None) -> FloatArray:
        """The fitted model at `xdata`, by default that of the fit."""
        curve = self._require_curve()
        model, data = curve.model, curve.data
        points = data.x if xdata is None else check_xdata(xdata, isinstance(model, Compiled))
        values = evaluate(model, points, self.x, curve.args)
        values = np.array(values[0] if curve.returns_pair else values, np.float64)
        if xdata is None:
            return np.resize(values, data.y.shape)
        elementwise = isinstance(data.x, np.ndarray) and data.x.shape == data.y.shape
        if elementwise and not is_table(points) and values.size in (1, np.size(points)):
            return np.resize(values, np.shape(points))
        return values

    def plot(self) -> "Figure":
        """A matplotlib figure of the data and the curve, with the residuals below."""
        return plot_fit(self._require_curve().data, self.predict, self.residuals)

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
