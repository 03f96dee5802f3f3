from hybridcore.engine.evaluator import Evaluator
from hybridcore.engine.random import Random
from hybridcore.population.base import Population

class Particles(Population):
    def __init__(
        self,
        evaluator: Evaluator,
        random: Random,
        size: int,
        deferred: bool,
        *,
        inertia: float,
        final_inertia: float,
        cognitive: float,
        social: float,
        max_speed: float,
    ) -> None: ...

class Fireflies(Population):
    def __init__(
        self,
        evaluator: Evaluator,
        random: Random,
        size: int,
        *,
        attractiveness: float,
        absorption: float,
        randomness: float,
        cooling: float,
    ) -> None: ...

class Cuckoos(Population):
    def __init__(
        self, evaluator: Evaluator, random: Random, size: int, *, step_size: float, discovery: float
    ) -> None: ...
