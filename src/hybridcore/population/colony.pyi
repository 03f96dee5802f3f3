from hybridcore.engine.evaluator import Evaluator
from hybridcore.engine.random import Random
from hybridcore.population.base import Population
from hybridcore.population.moves import Move
from hybridcore.population.placement import Placement
from hybridcore.population.selection import Selection

class Colony(Population):
    def __init__(
        self,
        evaluator: Evaluator,
        random: Random,
        size: int,
        deferred: bool,
        *,
        start: Placement,
        move: Move,
        onlooker_move: Move,
        retry_move: Move,
        selection: Selection | None,
        scout: Placement | None,
        limit: int,
        least_gain: float,
        retry_probability: float,
        cooling: float,
        rejects: bool,
    ) -> None: ...
