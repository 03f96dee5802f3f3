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
from hybridopt.methods._evolution import CMAES, de_size


@dataclass(frozen=True, kw_only=True)
class Auto(Method):
    """A portfolio of local searches, CMA-ES, differential evolution and a bee colony.

    It has no settings: it adapts to the budget, the dimension and what it observes.
    """

    def _build(self, evaluator: Evaluator, random: Random) -> Solver:
        n, budget = evaluator.box.n, evaluator.horizon
        exact = evaluator.objective.has_derivative
        hopping = Hopping(
            _local_solver(evaluator, random),
            0.02 if exact else 0.5,
            max(1, min(int(1 * n) + 3, 30)),
        )
        cma = CMAES(sigma=0.2)
        de = DifferentialEvolution(evaluator, random, de_size(n, 0.15 * budget), True)
        bees = ABC(population_size=8, updating="deferred")
        entries = [
            (hopping, 2.0 if exact else 0.15, 0),
            (AxisSearch(evaluator, random), 0.5, 20 * n),
            (cma._build(evaluator, random), 0.6, 30 * n),
            (de, 0.15, 300 * n),
            (bees._build(evaluator, random), 0.05, 200 * n),
        ]
        reserve = min(0.1 * budget, 200 * (1 if exact else n + 2))
        return Portfolio(entries, reserve, 500 + 200 * n)


def _local_solver(evaluator: Evaluator, random: Random) -> LocalSolver:
    n = evaluator.box.n
    exact = evaluator.objective.has_derivative
    direction = DenseDirection(n) if n <= (20 if exact else 200) else LimitedMemoryDirection(n, 10)
    search = Wolfe(1e-4, 0.9, True) if exact else Parabolic(0.2)
    return GradientSolver(evaluator, random, direction, search, None, 1e-11)
