"""The ways in which a user's function is called on the flat vector that the core varies.

Each works alike on traced and on plain values. Its `key` tells one trace from another.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, TypeAlias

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
    """curve_fit's function(xdata, *x, *args), or a formula's function(x, *columns, *args); given
    ydata, the flat residuals model - ydata."""

    n: int
    by_columns: bool

    @property
    def key(self) -> Hashable:
        return "model", self.n

    def __call__(
        self, function: Callable[..., Any], x: Any, xdata: Any, ydata: Any, *args: Any
    ) -> Any:
        values = function(x, *xdata, *args) if self.by_columns else function(xdata, *x, *args)
        if np.iscomplexobj(values):
            values = np.stack([values.real, values.imag])
        if ydata is None:
            return values
        if np.shape(values) != ydata.shape and np.size(values) != 1:
            raise ValueError(
                f"the model returns shape {np.shape(values)}, and ydata has shape {ydata.shape}"
            )
        return np.ravel(np.subtract(values, ydata))


Convention: TypeAlias = Direct | Model
