from hybridcore.engine.evaluator import Evaluator
from hybridcore.engine.random import Random
from hybridcore.population.base import Population

class CovarianceAdaptation(Population):
    def __init__(
        self,
        evaluator: Evaluator,
        random: Random,
        size: int,
        capacity: int,
        sigma: float,
        diagonal: bool,
        restarts: bool,
    ) -> None: ...
