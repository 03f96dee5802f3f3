"""Settings of the bee colony."""

from dataclasses import dataclass

from hybridcore.engine.evaluator import Evaluator
from hybridcore.engine.random import Random
from hybridcore.population.colony import Colony
from hybridcore.population.moves import Move, NeighbourMove
from hybridopt._problem import checks
from hybridopt.methods._base import (
    PopulationMethod,
    Updating,
    population_size_setting,
    setting,
    updating_setting,
)
from hybridopt.methods._selection import SELECTIONS

_MOVES = {"neighbour": NeighbourMove, "none": Move}


@dataclass(frozen=True, kw_only=True)
class ABC(PopulationMethod):
    """The artificial bee colony.

    Attributes:
        population_size: Food sources; a cycle evaluates twice as many points.
        limit: Failures in a row after which a scout replaces a source. None is
            `population_size` times the number of variables.
        move: "neighbour", or "none" to leave all change to the local method of a hybrid.
        selection: How onlookers choose: "roulette", "tournament", "linear-rank",
            "exponential-rank" or "random".
        least_gain: A gain under this fraction of |f| is kept, but counts as a failure.
        updating: "deferred" evaluates each half cycle as one block.
    """

    population_size: int = population_size_setting(25)
    limit: int | None = setting(None, checks.count, 0)
    move: str = setting("neighbour", checks.choice, _MOVES)
    selection: str = setting("roulette", checks.choice, SELECTIONS)
    least_gain: float = setting(0.0, checks.real, 0, 1, "[)")
    updating: Updating = updating_setting()

    def _build(self, evaluator: Evaluator, random: Random) -> Colony:
        size = self.population_size
        return Colony(
            evaluator,
            random,
            size,
            self.updating == "deferred",
            _MOVES[self.move](),
            SELECTIONS[self.selection](size),
            size * evaluator.box.n if self.limit is None else self.limit,
            self.least_gain,
        )
