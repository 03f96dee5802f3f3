from typing import Final

from hybridcore.workspace import Workspace

RELATIVE_TOLERANCE: Final[float]

class Judge(Workspace): ...
