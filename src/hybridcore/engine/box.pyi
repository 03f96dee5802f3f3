import numpy as np
from numpy.typing import NDArray

class Box:
    def __init__(
        self,
        lower: NDArray[np.float64],
        upper: NDArray[np.float64],
        free: NDArray[np.bool_],
        integer: NDArray[np.bool_],
    ) -> None: ...
    @property
    def n(self) -> int: ...
    @property
    def n_full(self) -> int: ...
    @property
    def integer_count(self) -> int: ...
    @property
    def widest_side(self) -> float: ...
