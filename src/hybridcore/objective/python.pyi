from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hybridcore.objective.base import Objective, VectorFunction

class PythonObjective(Objective):
    def __init__(
        self,
        fun: Callable[..., Any],
        n: int,
        args: tuple[Any, ...] = (),
        jac: Callable[..., Any] | bool | None = None,
    ) -> None: ...

class PythonVectorFunction(VectorFunction):
    def __init__(
        self,
        fun: Callable[..., Any],
        n: int,
        m: int,
        args: tuple[Any, ...],
        jac: Callable[..., Any] | bool | None,
        name: str,
    ) -> None: ...

class BlockObjective(Objective):
    def __init__(self, inner: Objective, compute: Callable[[NDArray[np.float64]], Any]) -> None: ...
