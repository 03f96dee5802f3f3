from collections.abc import Callable
from typing import Final

import numpy as np
from numpy.typing import NDArray

from hybridcore.objective.base import Objective, VectorFunction

LOSSES: Final[tuple[str, ...]]

def loss_terms(loss: str, scale: float, residuals: NDArray[np.float64]) -> NDArray[np.float64]: ...

class Residuals(Objective):
    function: Final[VectorFunction]
    def __init__(
        self,
        function: VectorFunction,
        *,
        mean: bool = False,
        loss: str = "linear",
        loss_scale: float = 1,
        on_size: Callable[[int], object] | None = None,
    ) -> None: ...
