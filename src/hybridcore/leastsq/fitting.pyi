from typing import Final

import numpy as np
from numpy.typing import NDArray

from hybridcore.engine.evaluator import Evaluator
from hybridcore.engine.random import Random
from hybridcore.engine.solver import Solver
from hybridcore.leastsq.search import Search

class FitSearch(Search):
    dof: Final[int]
    converged: Final[bool]
    agreeing: Final[int]
    uncertainty: Final[tuple[NDArray[np.float64], NDArray[np.bool_]]]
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
