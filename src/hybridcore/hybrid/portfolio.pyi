from collections.abc import Sequence

from hybridcore.engine.solver import Solver

class Portfolio(Solver):
    def __init__(
        self,
        entries: Sequence[tuple[Solver, float, float]],
        reserve: float,
        patience: float,
        step_cost: float,
    ) -> None: ...
