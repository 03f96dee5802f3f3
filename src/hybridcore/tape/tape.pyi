from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hybridcore.workspace import Workspace

FORMAT: int
OPERATIONS: tuple[str, ...]
SPACES: tuple[str, ...]

class Tape(Workspace):
    def __init__(
        self,
        code: NDArray[np.uint32],
        lengths: Sequence[int],
        constants: NDArray[np.float64],
        sizes: Sequence[int],
    ) -> None: ...
    def __len__(self) -> int: ...
    @property
    def n(self) -> int: ...
    @property
    def m(self) -> int: ...
    @property
    def n_arguments(self) -> int: ...
    @property
    def row_size(self) -> int: ...
    @property
    def scratch_size(self) -> int: ...
    @property
    def has_derivative(self) -> bool: ...

def restore(version: int, checksum: int, *parts: Any) -> Tape: ...
