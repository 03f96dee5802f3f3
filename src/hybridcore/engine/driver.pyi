from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from hybridcore.engine.solver import Solver

class Driver:
    def __init__(self, solver: Solver, callback: Callable[[], bool] | None = None) -> None: ...
    def run(
        self, x0: NDArray[np.float64] | None = None, known: NDArray[np.float64] = ...
    ) -> int: ...
