from hybridcore.engine.evaluator import Evaluator
from hybridcore.engine.random import Random
from hybridcore.population.base import Population

class DifferentialEvolution(Population):
    def __init__(
        self, evaluator: Evaluator, random: Random, size: int, independent: bool
    ) -> None: ...
