from hybridcore.engine.solver import Solver

class Windows(Solver):
    def __init__(self, wide: Solver, near: Solver, policy: object) -> None: ...
