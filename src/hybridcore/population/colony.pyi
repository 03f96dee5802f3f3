from hybridcore.engine.evaluator import Evaluator
from hybridcore.engine.random import Random
from hybridcore.population.base import Population
from hybridcore.population.moves import Move
from hybridcore.population.selection import Selection

class Colony(Population):
    def __init__(
        self,
        evaluator: Evaluator,
        random: Random,
        size: int,
        deferred: bool,
        move: Move,
        selection: Selection,
        limit: int,
        least_gain: float,
    ) -> None: ...
