"""The user's function, with the keywords that say how to call it."""

from dataclasses import dataclass
from typing import Any

from hybridopt._problem import checks
from hybridopt._problem.objective import FunctionLike, JacLike, check_jac, variable_names


@dataclass(frozen=True)
class Function:
    """An objective, residuals or a model."""

    fun: FunctionLike
    args: tuple[Any, ...]
    jac: JacLike
    vectorized: bool

    @property
    def names(self) -> tuple[str, ...] | None:
        """Of the variables, if it has any."""
        return variable_names(self.fun)


def check_function(
    fun: FunctionLike, args: object, jac: object, vectorized: object = False
) -> Function:
    vectorized = checks.flag("vectorized", vectorized)
    return Function(fun, checks.arguments(args), check_jac(jac), vectorized)
