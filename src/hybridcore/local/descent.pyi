from hybridcore.engine.evaluator import Evaluator
from hybridcore.engine.random import Random
from hybridcore.local.base import LocalSolver
from hybridcore.local.direction import Direction
from hybridcore.local.line_search import LineSearch

class GradientSolver(LocalSolver):
    def __init__(
        self,
        evaluator: Evaluator,
        random: Random,
        direction: Direction,
        line_search: LineSearch,
        gtol: float | None,
        xtol: float,
    ) -> None: ...
