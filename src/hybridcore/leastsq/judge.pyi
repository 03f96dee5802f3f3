from typing import Final

from hybridcore.engine.workspace import Workspace

RELATIVE_TOLERANCE: Final[float]

class Judge(Workspace): ...
