from collections.abc import Callable
from typing import Final

from hybridcore.objective.base import Objective, VectorFunction

LOSSES: Final[tuple[str, ...]]

class Residuals(Objective):
    function: Final[VectorFunction]
    def __init__(
        self,
        function: VectorFunction,
        *,
        mean: bool = False,
        loss: str = "linear",
        loss_scale: float = 1,
        on_size: Callable[[int], object] | None = None,
    ) -> None: ...
