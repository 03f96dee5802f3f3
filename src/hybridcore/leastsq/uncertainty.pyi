from typing import Final

import numpy as np
from numpy.typing import NDArray

from hybridcore.workspace import Workspace

class Uncertainty(Workspace):
    dof: Final[int]
    def arrays(self) -> tuple[NDArray[np.float64], NDArray[np.bool_]]: ...
