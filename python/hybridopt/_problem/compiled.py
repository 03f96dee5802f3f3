"""What the entry points need from a function that runs in the core."""

from abc import ABC, abstractmethod
from typing import Any

from hybridcore.objective.base import Objective, VectorFunction


class Compiled(ABC):
    """A function that the core evaluates without the GIL, with exact derivatives."""

    @property
    def _variable_names(self) -> tuple[str, ...] | None:
        """The names by which `bounds` may be given as a dict."""
        return None

    @abstractmethod
    def __call__(self, x: Any, /, *args: Any) -> Any: ...

    @abstractmethod
    def _objective(self, n: int, args: tuple[Any, ...]) -> Objective:
        """A core objective of n variables for one thread; raises if the function is not one."""

    def _vector_function(self, n: int, args: tuple[Any, ...]) -> VectorFunction:
        """The same for residuals or constraints; a scalar result counts as one output."""
        raise TypeError(f"{self!r} can be an objective only, not residuals or a constraint")
