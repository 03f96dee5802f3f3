"""Settings of particle swarm optimization, the firefly algorithm and cuckoo search."""

import math
from dataclasses import dataclass

from hybridcore.engine.evaluator import Evaluator
from hybridcore.engine.random import Random
from hybridcore.population.comparators import Cuckoos, Fireflies, Particles
from hybridopt._problem import checks
from hybridopt.methods._base import (
    PopulationMethod,
    Updating,
    population_size_setting,
    setting,
    updating_setting,
)


@dataclass(frozen=True, kw_only=True)
class PSO(PopulationMethod):
    """Particle swarm optimization, with every particle drawn to the best point so far.

    Attributes:
        inertia: The part of its velocity that a particle keeps at first.
        final_inertia: That part when the budget is spent.
        cognitive: The strongest pull towards the particle's own best point.
        social: The strongest pull towards the best point of all.
        max_speed: The longest step in a variable, as a fraction of the box.
    """

    population_size: int = population_size_setting(50)
    inertia: float = setting(0.9, checks.real, 0, math.inf, "[)")
    final_inertia: float = setting(0.4, checks.real, 0, math.inf, "[)")
    cognitive: float = setting(1.5, checks.real, 0, math.inf, "[)")
    social: float = setting(1.2, checks.real, 0, math.inf, "[)")
    max_speed: float = setting(0.2, checks.real, 0, 1, "(]")
    updating: Updating = updating_setting()

    def _build(self, evaluator: Evaluator, random: Random) -> Particles:
        return Particles(
            evaluator,
            random,
            self.population_size,
            self.updating == "deferred",
            inertia=self.inertia,
            final_inertia=self.final_inertia,
            cognitive=self.cognitive,
            social=self.social,
            max_speed=self.max_speed,
        )


@dataclass(frozen=True, kw_only=True)
class Firefly(PopulationMethod):
    """The firefly algorithm: each member moves towards every better one.

    Attributes:
        attractiveness: The part of the way that a move covers, times exp(-absorption r^2) at a
            distance of r widths of the box.
        randomness: The range of the noise on each move, as a fraction of the box.
        cooling: The factor by which `randomness` shrinks in each generation.
    """

    population_size: int = population_size_setting(50)
    attractiveness: float = setting(0.9, checks.real, 0, 2, "[]")
    absorption: float = setting(1.0, checks.real, 0, math.inf, "[)")
    randomness: float = setting(0.2, checks.real, 0, math.inf, "[)")
    cooling: float = setting(0.97, checks.real, 0, 1, "(]")

    def _build(self, evaluator: Evaluator, random: Random) -> Fireflies:
        return Fireflies(
            evaluator,
            random,
            self.population_size,
            attractiveness=self.attractiveness,
            absorption=self.absorption,
            randomness=self.randomness,
            cooling=self.cooling,
        )


@dataclass(frozen=True, kw_only=True)
class Cuckoo(PopulationMethod):
    """Cuckoo search: Levy flights, then steps along the difference of two nests.

    Attributes:
        step_size: The scale of a flight, in distances to the best point.
        discovery: pa, the chance of each coordinate to stay as it is in the second step.
    """

    population_size: int = population_size_setting(50)
    step_size: float = setting(0.01, checks.real, 0, math.inf)
    discovery: float = setting(0.25, checks.real, 0, 1, "[]")

    def _build(self, evaluator: Evaluator, random: Random) -> Cuckoos:
        size = self.population_size
        return Cuckoos(evaluator, random, size, step_size=self.step_size, discovery=self.discovery)
