from typing import Final

from hybridcore.engine.evaluator import Evaluator
from hybridcore.engine.random import Random
from hybridcore.engine.solver import Solver
from hybridcore.leastsq.search import Search
from hybridcore.leastsq.uncertainty import Uncertainty

class FitSearch(Search):
    converged: Final[bool]
    agreeing: Final[int]
    uncertainty: Final[Uncertainty]
    def __init__(
        self,
        evaluator: Evaluator,
        random: Random,
        guide: Solver | None,
        effort: float,
        *,
        absolute_sigma: bool,
        ordered: bool,
    ) -> None: ...
