from hybridcore.engine.evaluator import Evaluator
from hybridcore.engine.random import Random
from hybridcore.population.base import Population
from hybridcore.population.selection import Selection

class Bats(Population):
    def __init__(
        self,
        evaluator: Evaluator,
        random: Random,
        size: int,
        deferred: bool,
        *,
        selection: Selection | None,
        loudness: float,
        pulse_rate: float,
        max_frequency: float,
        walk_scale: float,
        linear_schedule: bool,
        must_beat_best: bool,
    ) -> None: ...
