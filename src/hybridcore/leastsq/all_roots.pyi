from typing import Final

import numpy as np
from numpy.typing import NDArray

from hybridcore.engine.evaluator import Evaluator
from hybridcore.engine.random import Random
from hybridcore.leastsq.roots import RootSearch

class AllRootsSearch(RootSearch):
    roots: Final[list[tuple[NDArray[np.float64], NDArray[np.float64], int, bool]]]
    def __init__(
        self,
        evaluator: Evaluator,
        random: Random,
        effort: float,
        tol: NDArray[np.float64] | None,
        capacity: int,
        policy: object,
    ) -> None: ...
