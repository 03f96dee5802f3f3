from hybridcore.engine.solver import Solver
from hybridcore.population.base import Population

class Phases(Solver):
    def __init__(
        self, first: Solver, second: Solver, iterations: int | None, share: float
    ) -> None: ...

class Alternate(Solver):
    def __init__(self, first: Population, second: Population) -> None: ...
