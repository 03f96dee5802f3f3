from hybridcore.engine.evaluator import Evaluator
from hybridcore.engine.random import Random
from hybridcore.local.base import LocalSolver

class RotatingDirections(LocalSolver):
    def __init__(self, evaluator: Evaluator, random: Random, xtol: float) -> None: ...
