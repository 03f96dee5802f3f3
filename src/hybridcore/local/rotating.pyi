from hybridcore.engine.evaluator import Evaluator
from hybridcore.engine.random import Random
from hybridcore.local.direct import DirectSearch

class RotatingDirections(DirectSearch):
    def __init__(self, evaluator: Evaluator, random: Random, xtol: float) -> None: ...
