from hybridcore.local.direction import Direction

class LimitedMemoryDirection(Direction):
    def __init__(self, n: int, memory: int) -> None: ...

class DenseDirection(Direction):
    def __init__(self, n: int) -> None: ...
