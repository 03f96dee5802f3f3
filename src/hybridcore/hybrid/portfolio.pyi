from collections.abc import Sequence

from hybridcore.engine.solver import Solver

class Portfolio(Solver):
    def __init__(
        self, members: Sequence[tuple[Solver, float, float, float]], policy: object, polish: float
    ) -> None: ...
