"""Type aliases shared by the package."""

from collections.abc import Sequence
from os import PathLike
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

FloatArray: TypeAlias = NDArray[np.float64]
IndexArray: TypeAlias = NDArray[np.int64]
StoreLike: TypeAlias = str | PathLike[str] | None
# A count, an Executor, a Dask Client or a map-like callable; Dask is optional.
WorkersLike: TypeAlias = Any
RngLike: TypeAlias = (
    int
    | np.integer
    | Sequence[int]
    | np.random.SeedSequence
    | np.random.BitGenerator
    | np.random.Generator
    | None
)
