import numpy as np
from numpy.typing import NDArray

from hybridcore.objective.base import Objective

class Moved(Objective):
    def __init__(
        self,
        inner: Objective,
        anchor: NDArray[np.float64],
        position: NDArray[np.float64],
        rotation: NDArray[np.float64] | None,
    ) -> None: ...
