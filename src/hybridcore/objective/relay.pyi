from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from hybridcore.objective.base import Function, Objective, VectorFunction

_Array: TypeAlias = NDArray[np.float64]

class RelayObjective(Objective):
    def __init__(
        self,
        inner: Objective,
        compute: Callable[[_Array, _Array], None] | None,
        answer: Callable[[str, _Array], _Array] | None = None,
    ) -> None: ...

class RelayConstraints(VectorFunction):
    def __init__(self, inner: VectorFunction, answer: Callable[[str, _Array], _Array]) -> None: ...

def outputs(function: Function, kind: str, x: _Array) -> _Array: ...
def fill_block(objective: Objective, points: _Array, values: _Array) -> None: ...
def precision_of(function: Function) -> float: ...
def coarsen(function: Function, precision: float) -> None: ...
