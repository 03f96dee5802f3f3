"""Settings of CMA-ES and differential evolution."""

import math
from dataclasses import dataclass

from hybridcore.engine.evaluator import Evaluator
from hybridcore.engine.random import Random
from hybridcore.population.cma import CovarianceAdaptation
from hybridcore.population.differential import DifferentialEvolution
from hybridopt._problem import checks
from hybridopt.methods._base import PopulationMethod, population_size_setting, setting

# Populations that we size ourselves hold at most this many coordinates.
_MOST_COORDINATES = 500_000
_MOST_CORRELATED = 2_000


@dataclass(frozen=True, kw_only=True)
class CMAES(PopulationMethod):
    """Active CMA-ES, with restarts of doubling and of small populations.

    Attributes:
        population_size: Of the first run. None is 4 + 3 ln n.
        sigma: The first standard deviation, as a fraction of the box.
        diagonal: Adapt each variable's scale but no correlations, in time and memory linear in n.
            None means above 100 variables.
        restarts: False ends the search when its first run has converged.
    """

    population_size: int | None = population_size_setting(None, 4)
    sigma: float = setting(0.2, checks.real, 0, 1, "(]")
    diagonal: bool | None = setting(None, checks.flag)
    restarts: bool = setting(True, checks.flag)

    def _build(self, evaluator: Evaluator, random: Random) -> CovarianceAdaptation:
        n = evaluator.box.n
        size = self.population_size or cma_size(n)
        capacity = max(size, min(128 * size, _MOST_COORDINATES // n)) if self.restarts else size
        diagonal = n > 100 if self.diagonal is None else self.diagonal
        if not diagonal and n > _MOST_CORRELATED:
            raise ValueError(
                f"diagonal=False takes at most {_MOST_CORRELATED:,} variables; got {n:,}"
            )
        return CovarianceAdaptation(
            evaluator, random, size, capacity, self.sigma, diagonal, self.restarts
        )


@dataclass(frozen=True, kw_only=True)
class DE(PopulationMethod):
    """L-SHADE: differential evolution that adapts its rates and shrinks to four members.

    Attributes:
        population_size: At first. None is 18 n, or fewer if the budget allows under 100
            generations of that many.
    """

    population_size: int | None = population_size_setting(None, 4)

    def _build(self, evaluator: Evaluator, random: Random) -> DifferentialEvolution:
        size = self.population_size or de_size(evaluator.box.n, evaluator.horizon)
        return DifferentialEvolution(evaluator, random, size, False)


def cma_size(n: int) -> int:
    return 4 + int(3 * math.log(n))


def de_size(n: int, budget: float) -> int:
    return int(max(10, min(18 * n, budget / 100, _MOST_COORDINATES // n)))
