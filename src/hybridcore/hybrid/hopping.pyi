from hybridcore.engine.solver import Solver
from hybridcore.local.base import LocalSolver

class Hopping(Solver):
    def __init__(
        self, local: LocalSolver, random_share: float, sample_size: int, hopeless: float
    ) -> None: ...
