from hybridcore.local.direction import Direction

RULES: tuple[str, ...]

class ConjugateDirection(Direction):
    def __init__(self, n: int, rule: str, powell_restart: bool, period: int) -> None: ...
