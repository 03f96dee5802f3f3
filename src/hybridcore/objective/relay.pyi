from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hybridcore.objective.base import Function, Objective, VectorFunction

_Array: TypeAlias = NDArray[np.float64]
_Compute: TypeAlias = Callable[[_Array], Any] | None
_Answer: TypeAlias = Callable[[str, _Array], _Array] | None

class RelayObjective(Objective):
    def __init__(self, inner: Objective, compute: _Compute, answer: _Answer = None) -> None: ...

class RelayVectorFunction(VectorFunction):
    def __init__(
        self, inner: VectorFunction, compute: _Compute, answer: _Answer = None, kind: str = ...
    ) -> None: ...

def outputs(function: Function, kind: str, x: _Array) -> _Array: ...
