"""What a fit's result keeps of its problem, in order to predict, to plot and to fit again."""

import pickle
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hybridopt._fit.data import Data, check_xdata, is_table
from hybridopt._fit.dates import Calendar
from hybridopt._fit.model import Model, ModelFunction, evaluate
from hybridopt._problem.compiled import Compiled
from hybridopt._problem.constraints import ConstraintStack
from hybridopt._problem.space import Space
from hybridopt._types import FloatArray


@dataclass(frozen=True)
class Setup:
    """What a fit minimises, and where."""

    function: ModelFunction
    space: Space
    constraints: ConstraintStack | None
    absolute_sigma: bool
    """Also true for counts, whose variance is known."""


@dataclass(frozen=True)
class Curve:
    """The model and data of a result. It pickles even if the model is a lambda.

    Pickles hold these fields by name, so a new one needs a default.
    """

    model: Model
    args: tuple[Any, ...]
    returns_pair: bool
    data: Data
    setup: Setup | None = None
    calendar: Calendar | None = None

    def require_setup(self) -> Setup:
        if self.setup is None:
            raise ValueError(
                "this result was pickled without its bounds and loss, by an earlier version or "
                "because its jac or constraints do not pickle; repeat the fit"
            )
        return self.setup

    def own_fields(self, rss: float) -> dict[str, Any]:
        """The fields that only the results of some fits have."""
        fields: dict[str, Any] = {}
        if self.require_setup().function.poisson:
            fields["deviance"] = rss
        if self.data.is_complex:
            fields["is_complex"] = True
        if self.calendar is not None:
            fields["x_unit"] = self.calendar.unit
        return fields

    def points(self, xdata: Any) -> Any:
        """The user's xdata as the model takes it. None stands for that of the fit."""
        if xdata is None:
            return self.data.x
        if self.calendar is not None:
            xdata = self.calendar.in_days(xdata)
        return check_xdata(xdata, isinstance(self.model, Compiled))

    def values(self, points: Any, parameters: FloatArray) -> NDArray[Any]:
        data = self.data
        found = evaluate(self.model, points, parameters, self.args, data.is_complex)
        values = np.array(
            found[0] if self.returns_pair else found, complex if data.is_complex else float
        )
        if points is data.x:
            return np.resize(values, data.shape)
        elementwise = isinstance(data.x, np.ndarray) and data.x.shape == data.shape
        if elementwise and not is_table(points) and values.size in (1, np.size(points)):
            return np.resize(values, np.shape(points))
        return values

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        try:
            fields = cloudpickle.dumps(vars(self))
        except Exception:  # jac or a constraint may hold anything, and `predict` needs neither
            fields = cloudpickle.dumps(vars(self) | {"setup": None})
        return _load_curve, (fields,)


def _load_curve(fields: bytes) -> Curve:
    return Curve(**pickle.loads(fields))
