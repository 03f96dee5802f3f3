from collections.abc import Callable
from typing import Any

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
        measure: Callable[[Any], int] | None = None,
    ) -> None: ...
