from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from hybridcore.objective.base import VectorFunction

class Constraints(VectorFunction):
    def __init__(
        self,
        parts: Sequence[VectorFunction],
        lower: NDArray[np.float64],
        upper: NDArray[np.float64],
        tolerance: NDArray[np.float64],
    ) -> None: ...

class LinearFunction(VectorFunction):
    def __init__(self, matrix: NDArray[np.float64]) -> None: ...
