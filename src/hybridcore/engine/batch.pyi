from typing import Final, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hybridcore.engine.driver import Driver
from hybridcore.engine.evaluator import Evaluator

_Array: TypeAlias = NDArray[np.float64]

class ItemLoop:
    evaluator: Final[Evaluator]
    def __init__(self, driver: Driver, key: int) -> None: ...
    def run(
        self,
        items: NDArray[np.int64],
        data: _Array | None,
        lower: _Array | None,
        upper: _Array | None,
        x0: _Array | None,
        seconds: float,
    ) -> _Array: ...
    def value_at(self, data: _Array | None, x: _Array) -> float: ...
