from hybridcore.engine.evaluator import Evaluator
from hybridcore.engine.random import Random
from hybridcore.local.direct import DirectSearch

class Simplex(DirectSearch):
    def __init__(
        self, evaluator: Evaluator, random: Random, xtol: float, adaptive: bool
    ) -> None: ...
