import numpy as np
from numpy.typing import NDArray

from hybridcore.objective.base import Objective, VectorFunction
from hybridcore.tape.tape import Tape

class TapeObjective(Objective):
    def __init__(
        self, tape: Tape, arguments: NDArray[np.float64], reference: object = None
    ) -> None: ...

class TapeVectorFunction(VectorFunction):
    def __init__(
        self, tape: Tape, arguments: NDArray[np.float64], reference: object = None
    ) -> None: ...
    def bind_row(self, row: NDArray[np.float64]) -> None: ...
    def repeat(self, x: NDArray[np.float64], count: int, with_jacobian: bool = False) -> None: ...
