"""A checked problem: what a run, its workers and its store need to know of it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

from hybridcore.engine.solver import Solver
from hybridcore.objective.base import Function, Objective
from hybridopt._problem.constraints import ConstraintStack
from hybridopt._problem.objective import JacLike
from hybridopt._problem.space import Space
from hybridopt._result import Result


@dataclass(frozen=True)
class Problem:
    """Workers and the store deal in the outputs of `objective.source`, the user's function.

    Attributes:
        recipe: Builds the source anew, for its values, if the source itself does not pickle.
        jac: As the user gave it, for a store to recognise.
    """

    objective: Objective
    space: Space
    constraints: ConstraintStack | None = None
    maximize: bool = False
    recipe: Callable[[], Objective] | None = field(default=None, kw_only=True)
    jac: JacLike = field(default=None, kw_only=True)

    # The entry point, as a store names it.
    KIND: ClassVar[str] = "minimize"
    # Whether the constraints go to the workers and into the store together with the source.
    SHARES_CONSTRAINTS: ClassVar[bool] = True
    # What NumPy does about floating-point errors in the functions; None leaves that as it is.
    FLOAT_ERRORS: ClassVar[Literal["ignore"] | None] = None

    @property
    def build_source(self) -> Callable[[], Function]:
        """What goes to other processes, and what a store takes the fingerprint of."""
        return self.recipe or self.objective.source.clone

    @property
    def shared_constraints(self) -> ConstraintStack | None:
        return self.constraints if self.SHARES_CONSTRAINTS else None

    def identity(self) -> dict[str, Any]:
        """The arrays by which the store of roots or a fit tells this problem from others."""
        space = self.space
        return {"bounds": [space.lower, space.upper], "integrality": space.integer}

    def describe(self, result: Result, solver: Solver) -> Result:
        """The result in the problem's own terms: the final one, a callback's, or a partial one."""
        return result
