import numpy as np
from numpy.typing import NDArray

from hybridcore.objective.base import VectorFunction

class Misfit(VectorFunction):
    def __init__(
        self,
        model: VectorFunction,
        ydata: NDArray[np.float64] | None,
        sigma: NDArray[np.float64] | None = None,
        whitening: NDArray[np.float64] | None = None,
        *,
        row_has_sigma: bool = False,
        row_has_x: bool = False,
        poisson: bool = False,
    ) -> None: ...
    @property
    def used(self) -> int: ...
    @property
    def poisson(self) -> bool: ...
    def bind_row(self, row: NDArray[np.float64]) -> None: ...
    def information_factors(self, residuals: NDArray[np.float64]) -> NDArray[np.float64]: ...

class PointerResiduals(VectorFunction):
    def __init__(
        self, address: int, data: int, owners: object, n: int, m: int, has_derivative: bool
    ) -> None: ...
