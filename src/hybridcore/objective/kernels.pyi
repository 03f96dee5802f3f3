from hybridcore.objective.base import Objective

class Kernel(Objective):
    def __init__(self, name: str, n: int) -> None: ...
