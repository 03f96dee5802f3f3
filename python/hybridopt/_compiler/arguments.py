"""Which arguments are inputs of a tape, and which are part of what is compiled.

Floats and float arrays, also inside tuples, lists and dicts, are inputs. Anything else may steer
the Python code, so it is a constant, and its content is part of the key under which a tape is kept.
"""

import hashlib
import math
from collections.abc import Callable, Hashable, Sequence
from numbers import Real
from typing import Any

import numpy as np

from hybridopt._problem.compiled import PerItem
from hybridopt._types import FloatArray

_BY_VALUE = (int, bool, str, bytes, type(None))


def _is_float(value: Any) -> bool:
    if type(value) in (np.ndarray, np.memmap):
        return bool(value.dtype.kind == "f")
    return isinstance(value, float | np.floating)


def _key_of(value: Any) -> Hashable:
    """Equal for constants of equal content. Pickles hold these keys, so their form is fixed."""
    if type(value) in _BY_VALUE:
        return type(value).__name__, value
    if type(value) in (np.ndarray, np.memmap) and not value.dtype.hasobject:
        return str(value.dtype), value.shape, hashlib.blake2b(value.tobytes()).digest()
    import cloudpickle

    try:
        return hashlib.blake2b(cloudpickle.dumps(value)).digest()
    except Exception:
        # A change to it could not be detected, so it gets a key that equals no other.
        return object()


class Arguments:
    """The arguments after x. If `frozen`, floats are constants too."""

    def __init__(self, args: tuple[Any, ...], kwargs: dict[str, Any], frozen: bool) -> None:
        self.given, self.frozen = (args, kwargs), frozen
        self.inputs: list[Any] = []
        self.row_size = 0
        self._copies: dict[int, Any] = {}
        self.key = self._describe(self.given)

    def _describe(self, value: Any) -> Hashable:
        if isinstance(value, PerItem):
            self.row_size += math.prod(value.shape)
            return "per item", value.shape
        if _is_float(value) and not self.frozen:
            self.inputs.append(value)
            return "input", getattr(value, "shape", ())
        if type(value) is dict:
            return "dict", *((_key_of(k), self._describe(v)) for k, v in value.items())
        if _is_sequence(value):
            fields = getattr(value, "_fields", ())
            return type(value).__name__, fields, *map(self._describe, value)
        return _key_of(value)

    def packed(self) -> FloatArray:
        """A private copy of the inputs, end to end."""
        return np.concatenate([np.empty(0), *self.inputs], axis=None, dtype=float)

    def filled(self, inputs: Any, row: Any) -> tuple[tuple[Any, ...], dict[str, Any]]:
        """The arguments with their inputs cut from these two vectors, traced or plain."""
        next_input, next_of_row = cutter(inputs), cutter(row)

        def fill(value: Any) -> Any:
            if isinstance(value, PerItem):
                return next_of_row(value.shape)
            if _is_float(value) and not self.frozen:
                return next_input(getattr(value, "shape", ()))
            if type(value) is dict:
                return {name: fill(item) for name, item in value.items()}
            if _is_sequence(value):
                return getattr(value, "_make", type(value))(map(fill, value))
            if isinstance(value, np.ndarray):
                # The trial calls must not change the user's array.
                if id(value) not in self._copies:
                    self._copies[id(value)] = value.copy("K")
                return self._copies[id(value)]
            return value

        args, kwargs = fill(self.given)
        return args, kwargs


def _is_sequence(value: Any) -> bool:
    return type(value) in (list, tuple) or (isinstance(value, tuple) and hasattr(value, "_make"))


def cutter(vector: Any) -> Callable[[tuple[int, ...]], Any]:
    """A function that returns the next piece of `vector`, in the shape that is asked for."""
    position = 0

    def next_piece(shape: tuple[int, ...]) -> Any:
        nonlocal position
        start, position = position, position + math.prod(shape)
        return vector[start:position].reshape(shape) if shape else vector[start]

    return next_piece


def as_floats(value: Any, name: str) -> Any:
    """A float64 array, or a tuple of them for a tuple that holds arrays. A PerItem stays."""
    if isinstance(value, PerItem):
        return value
    if isinstance(value, tuple) and any(isinstance(v, PerItem) or np.ndim(v) for v in value):
        return tuple(as_floats(item, name) for item in value)
    try:
        array = np.asarray(value)
    except ValueError:
        array = np.empty(0, object)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must be real numbers in an array of one shape, not {value!r:.60}")
    return np.require(array, np.float64, ["C", "A"])


def is_record(xdata: Any) -> bool:
    """Whether a model reads it by name: a table, a dict, a structured array or a user's object."""
    if hasattr(xdata, "columns") or getattr(getattr(xdata, "dtype", None), "names", None):
        return True
    return not (isinstance(xdata, PerItem | Sequence | Real) or hasattr(xdata, "__array__"))


def as_predictors(xdata: Any) -> Any:
    """What a model is traced with. A record stays as it is, as it does for the plain model."""
    return xdata if is_record(xdata) else as_floats(xdata, "xdata")
