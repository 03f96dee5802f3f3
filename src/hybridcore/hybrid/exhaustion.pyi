from hybridcore.engine.solver import Solver

class Exhaustion(Solver):
    def __init__(self, search: Solver, share: float) -> None: ...
