"""The user's function, with the keywords that say how to call it, checked as it is made."""

from dataclasses import dataclass
from typing import Any, ClassVar

from numpy.typing import ArrayLike

from hybridcore.objective.base import Objective
from hybridopt._problem import checks
from hybridopt._problem.objective import (
    FunctionLike,
    JacLike,
    check_jac,
    make_objective,
    variable_names,
)
from hybridopt._problem.space import Space, StartLike, check_space


@dataclass
class UserFunction:
    """An objective, residuals or a model, for one problem or for a batch."""

    fun: FunctionLike
    args: tuple[Any, ...]
    jac: JacLike
    vectorized: bool

    # Whether an x0 by name may leave variables out.
    STARTS_MAY_BE_PARTIAL: ClassVar[bool] = False

    def __post_init__(self) -> None:
        self.args, self.jac = checks.arguments(self.args), check_jac(self.jac)
        self.vectorized = checks.flag("vectorized", self.vectorized)

    def space(self, bounds: Any, x0: StartLike | None, integrality: ArrayLike | None) -> Space:
        """That of its variables, with their names if it has any."""
        return check_space(bounds, x0, integrality, variable_names(self.fun))


class ObjectiveFunction(UserFunction):
    """`fun(x, *args)`."""

    def objective(self, n: int, *data: Any) -> Objective:
        """For the core, as a function of n variables. An item's `data` go before `args`."""
        return make_objective(self.fun, n, (*data, *self.args), self.jac, self.vectorized)
