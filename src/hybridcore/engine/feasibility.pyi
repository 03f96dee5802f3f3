from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from hybridcore.engine.constraints import Constraints
from hybridcore.objective.base import VectorFunction

class Feasibility(Constraints):
    always_suspects_noise: bool
    def __init__(
        self,
        parts: Sequence[VectorFunction],
        lower: NDArray[np.float64],
        upper: NDArray[np.float64],
        tolerance: NDArray[np.float64] | None = None,
    ) -> None: ...
