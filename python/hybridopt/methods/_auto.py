"""The default method: which members sit in its portfolio, and with what shares."""

from dataclasses import dataclass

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
from hybridopt.methods._sqp import SQP

# Up to here a dense matrix costs less than the evaluations that it saves.
_MOST_DENSE = 200
_MOST_DENSE_WITH_GRADIENTS = 20

_COLONY = ABC(population_size=8, move="guided", updating="deferred")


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
        gradient_cost = 1 if exact else n + 2
        hopping = Hopping(
            _local_solver(evaluator, random),
            random_share=0.1 if exact else 0.8,
            sample_size=min(n + 3, 30),
            hopeless=0.01 if exact else 0.1,
        )
        cma = CMAES(sigma=0.17, population_size=int(1.25 * cma_size(n)))
        de = DifferentialEvolution(evaluator, random, de_size(n, 0.15 * budget), True)
        strategy = cma._build(evaluator, random)
        # Shares and first clocks were chosen on the tuning sets of bench/quality.
        entries: list[tuple[Solver, float, float]] = [
            (hopping, 3 if exact or evaluator.constraints else 0.18, 0),
            (AxisSearch(evaluator, random), 3, 2 * n),
            (strategy, 0.6, 15 * n),
            (de, 0.15, 300 * n),
            (_COLONY._build(evaluator, random), 0.04, 200 * n),
        ]
        if budget < 1.2 * gradient_cost:  # too few evaluations for one step
            entries = [(hopping, 1, float("inf")), (strategy, 1, 0)]
        reserve = min(0.1 * budget, 200 * gradient_cost)
        return Portfolio(entries, reserve * (reserve > gradient_cost), 1000 + 100 * min(n, 100))


def _local_solver(evaluator: Evaluator, random: Random) -> LocalSolver:
    n, exact = evaluator.box.n, evaluator.objective.has_derivative
    if evaluator.constraints and n <= _MOST_DENSE:
        return SQP()._build(evaluator, random)
    dense = n <= (_MOST_DENSE_WITH_GRADIENTS if exact else _MOST_DENSE)
    direction = DenseDirection(n) if dense else LimitedMemoryDirection(n, 10)
    search = Wolfe(1e-4, 0.9, True) if exact else Parabolic(0.2)
    return GradientSolver(evaluator, random, direction, search, None, 1e-11)
