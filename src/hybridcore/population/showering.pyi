from hybridcore.engine.evaluator import Evaluator
from hybridcore.engine.random import Random
from hybridcore.population.base import Population

class Mash(Population):
    def __init__(
        self, evaluator: Evaluator, random: Random, size: int, deferred: bool, max_flow: float
    ) -> None: ...

class Asha(Population):
    def __init__(
        self,
        evaluator: Evaluator,
        random: Random,
        size: int,
        deferred: bool,
        max_flow: float,
        limit: int,
    ) -> None: ...
