from collections.abc import Callable
from typing import Final

import numpy as np
from numpy.typing import NDArray

from hybridcore.leastsq.search import Search
from hybridcore.objective.base import Objective, VectorFunction

LOSSES: Final[tuple[str, ...]]

class Residuals(Objective):
    function: Final[VectorFunction]
    m: Final[int]
    search: Final[Search | None]
    best_residuals: Final[NDArray[np.float64]]
    def __init__(
        self,
        function: VectorFunction,
        *,
        mean: bool = False,
        loss: str = "linear",
        loss_scale: float = 1,
        measure: Callable[[NDArray[np.float64]], int] | None = None,
        prefetch: Callable[[NDArray[np.float64]], object] | None = None,
    ) -> None: ...
    def release(self) -> None: ...
