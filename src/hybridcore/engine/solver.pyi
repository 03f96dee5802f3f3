from hybridcore.engine.evaluator import Evaluator
from hybridcore.engine.random import Random

class Solver:
    def __init__(self, evaluator: Evaluator, random: Random) -> None: ...
    @property
    def evaluator(self) -> Evaluator: ...
