from typing import Final

import numpy as np
from numpy.typing import NDArray

from hybridcore.engine.evaluator import Evaluator
from hybridcore.engine.random import Random
from hybridcore.engine.solver import Solver
from hybridcore.leastsq.search import Search

class RootSearch(Search):
    tol: Final[NDArray[np.float64]]
    def __init__(
        self,
        evaluator: Evaluator,
        random: Random,
        guide: Solver | None,
        effort: float,
        tol: NDArray[np.float64] | None,
        policy: object,
    ) -> None: ...
