from hybridcore.engine.solver import Solver
from hybridcore.local.base import LocalSolver
from hybridcore.population.base import Population

class LocalSearch:
    def __init__(
        self, solver: LocalSolver, iterations: int | None, evaluations: int | None
    ) -> None: ...

class RefineEach(Solver):
    def __init__(self, population: Population, search: LocalSearch) -> None: ...

class RefineFirst(Solver):
    def __init__(self, population: Population, search: LocalSearch) -> None: ...

class RefineBest(Solver):
    def __init__(self, population: Population, search: LocalSearch, period: int) -> None: ...
