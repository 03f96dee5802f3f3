"""The default method: which members sit in its portfolio, and with what shares."""

from dataclasses import dataclass
from typing import NamedTuple

from hybridcore.engine.evaluator import Evaluator
from hybridcore.engine.random import Random
from hybridcore.engine.solver import Solver
from hybridcore.hybrid.hopping import Hopping
from hybridcore.hybrid.portfolio import Portfolio
from hybridcore.local.base import LocalSolver
from hybridcore.local.descent import GradientSolver
from hybridcore.local.line_search import Parabolic, Wolfe
from hybridcore.local.quasi_newton import DenseDirection, LimitedMemoryDirection
from hybridcore.population.axes import AxisSearch
from hybridcore.population.differential import DifferentialEvolution
from hybridopt.methods._base import Method
from hybridopt.methods._colony import ABC
from hybridopt.methods._evolution import CMAES, cma_size, de_size
from hybridopt.methods._sqp import MOST_SQP_VARIABLES, SQP

# Up to here a dense matrix costs less than the evaluations that it saves.
_MOST_DENSE = 200
_MOST_DENSE_WITH_GRADIENTS = 20
_MOST_AXES = 20_000  # each keeps 6 kB, and takes a hundred evaluations

_COLONY = ABC(population_size=8, move="guided", updating="deferred")


class _Plan(NamedTuple):
    """Shares of the evaluations, and how local searches go; tuned with bench/quality."""

    local: float
    cma: float
    de: float
    head_start: float  # of the local searches, in evaluations per variable over their share
    random_starts: float  # at first, among searches that could start from a perturbation instead
    hopeless: float  # see hopping.pxd


_BLACK_BOX = _Plan(local=0.18, cma=0.6, de=0.15, head_start=15, random_starts=0.8, hopeless=0.1)
_EXACT = _Plan(local=1, cma=0.6, de=0.15, head_start=30, random_starts=0.1, hopeless=0.01)
_CONSTRAINED = _Plan(local=0.25, cma=0.15, de=0.6, head_start=100, random_starts=0.5, hopeless=0)


@dataclass(frozen=True, kw_only=True)
class Auto(Method):
    """A portfolio of local searches, CMA-ES, differential evolution and a bee colony.

    It has no settings: it adapts to the budget, the dimension and what it observes.
    """

    def _default_maxfev(self, n: int) -> int:
        return super()._default_maxfev(2 * n)

    def _build(self, evaluator: Evaluator, random: Random) -> Solver:
        n, budget = evaluator.box.n, evaluator.horizon
        exact = evaluator.objective.has_derivative
        plan = _CONSTRAINED if evaluator.constraints else _EXACT if exact else _BLACK_BOX
        hopping = Hopping(
            _local_solver(evaluator, random), plan.random_starts, min(n + 3, 30), plan.hopeless
        )
        size = 2 * round(0.6 * cma_size(n))  # even, to share well among workers
        cma = CMAES(sigma=0.17, population_size=size)._build(evaluator, random)
        de = DifferentialEvolution(evaluator, random, de_size(n, plan.de * budget), True)
        wait = plan.head_start * n
        entries: list[tuple[Solver, float, float]] = [
            (hopping, plan.local, 0),
            (cma, plan.cma, wait),
            (de, plan.de, wait + 285 * n),
            (_COLONY._build(evaluator, random), 0.04, wait + 185 * n),
        ]
        if n <= _MOST_AXES:
            entries.insert(1, (AxisSearch(evaluator, random), 3, 2 * n))
        gradient_cost = 1 if exact else n + 2
        if budget < 1.2 * gradient_cost:  # too few evaluations for one step
            entries = [(hopping, 1, float("inf")), (cma, 1, 0)]
        reserve = min(0.1 * budget, 200 * gradient_cost)
        # A large SQP step takes few evaluations and much arithmetic, so the steps are rationed.
        is_heavy = evaluator.constraints and _MOST_DENSE < n <= MOST_SQP_VARIABLES
        return Portfolio(
            entries,
            reserve=reserve * (reserve > gradient_cost),
            patience=1000 + 100 * min(n, 100),
            step_cost=min(n * n, budget / 200) if is_heavy else 0,
        )


def _local_solver(evaluator: Evaluator, random: Random) -> LocalSolver:
    n, exact = evaluator.box.n, evaluator.objective.has_derivative
    if evaluator.constraints and n <= MOST_SQP_VARIABLES:
        return SQP()._build(evaluator, random)
    dense = n <= (_MOST_DENSE_WITH_GRADIENTS if exact else _MOST_DENSE)
    direction = DenseDirection(n) if dense else LimitedMemoryDirection(n, 10)
    search = Wolfe(1e-4, 0.9, True) if exact else Parabolic(0.2)
    return GradientSolver(evaluator, random, direction, search, None, 1e-11)
