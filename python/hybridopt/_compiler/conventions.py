"""The ways in which a user's function is called on the flat vector that the core varies.

Each works alike on traced and on plain values. Its `key` tells one trace from another.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hybridopt._compiler.arguments import cutter


@dataclass(frozen=True)
class Direct:
    """function(x, *args), where x has this shape, or is a tuple of arrays of these shapes."""

    shape: tuple[Any, ...]

    @property
    def key(self) -> Hashable:
        return self.shape

    def __call__(self, function: Callable[..., Any], x: Any, /, *args: Any, **kwargs: Any) -> Any:
        return function(_cut(cutter(x), self.shape), *args, **kwargs)


def _cut(next_piece: Callable[[tuple[int, ...]], Any], shape: tuple[Any, ...]) -> Any:
    if shape and isinstance(shape[0], tuple):
        return tuple(_cut(next_piece, part) for part in shape)
    return next_piece(shape)


@dataclass(frozen=True)
class Model:
    """curve_fit's function(xdata, *x), or a formula's function(x, *columns); given ydata, the
    flat residuals (model - ydata) / sigma."""

    n: int
    by_columns: bool

    @property
    def key(self) -> Hashable:
        return "model", self.n

    def __call__(
        self, function: Callable[..., Any], x: Any, xdata: Any, ydata: Any = None, sigma: Any = None
    ) -> Any:
        values = function(x, *xdata) if self.by_columns else function(xdata, *x)
        if ydata is None:
            return values
        if np.shape(values) != ydata.shape and np.size(values) != 1:
            raise ValueError(
                f"the model returns shape {np.shape(values)}, and ydata has shape {ydata.shape}"
            )
        residuals = np.subtract(values, ydata)
        return np.ravel(residuals if sigma is None else residuals * (1 / sigma))
