"""Settings of the local method for constraints."""

from dataclasses import dataclass

from hybridcore.engine.evaluator import Evaluator
from hybridcore.engine.random import Random
from hybridcore.local.base import LocalSolver
from hybridcore.local.sqp import Sqp
from hybridopt._problem import checks
from hybridopt._problem.space import Space
from hybridopt.methods._base import LocalMethod, setting
from hybridopt.methods._gradient import LBFGS

# The matrices are dense: an iteration takes time n^3, about a second at this size.
MOST_SQP_VARIABLES = 1000


@dataclass(frozen=True, kw_only=True)
class SQP(LocalMethod):
    """Sequential quadratic programming, for bounds, inequalities and equalities.

    `x0` may be infeasible. It takes constraints on up to 1,000 free variables; a larger problem
    without constraints is handed to `LBFGS`.

    Attributes:
        xtol: A step has vanished when it moves no variable by this fraction.
    """

    xtol: float = setting(1e-10, checks.real, 0, 1, "[)")

    def _check(self, space: Space, constrained: bool) -> None:
        super()._check(space, constrained=False)

    def _build(self, evaluator: Evaluator, random: Random) -> LocalSolver:
        if evaluator.box.n <= MOST_SQP_VARIABLES:
            return Sqp(evaluator, random, self.xtol)
        if evaluator.constraints is None:
            return LBFGS(xtol=self.xtol)._build(evaluator, random)
        raise ValueError(
            f"SQP takes constraints on at most {MOST_SQP_VARIABLES} free variables; "
            f"got {evaluator.box.n}"
        )
