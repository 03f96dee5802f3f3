from hybridcore.engine.solver import Solver
from hybridcore.local.base import LocalSolver

class Hopping(Solver):
    def __init__(self, local: LocalSolver, policy: object) -> None: ...
