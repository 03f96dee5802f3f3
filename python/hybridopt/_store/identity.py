"""How a store writes what must be the same in each call.

These forms are part of the format, as old files are compared with them. Unlike fingerprints, they
depend on no repr, bytecode or default, and so on no version of Python, NumPy or hybridopt.
"""

import hashlib
import os
from collections.abc import Iterator
from dataclasses import fields, is_dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from hybridopt._problem.constraints import ConstraintStack
from hybridopt._problem.space import Space
from hybridopt._store.file import as_json, blob
from hybridopt._types import FloatArray

_DEEPEST = 20


def describe_space(space: Space, constraints: ConstraintStack | None) -> dict[str, Any]:
    return {
        "bounds": [as_json(space.lower), as_json(space.upper)],
        "integrality": space.integer.tolist(),
        "constraints": constraints and [as_json(constraints.lb), as_json(constraints.ub)],
    }


def as_written(setting: Any) -> Any:
    """A method or a setting, without the defaults, which a later version may change or add to."""
    if isinstance(setting, Real | np.bool_):
        return str(float(setting))
    if isinstance(setting, list | tuple):
        return list(map(as_written, setting))
    if not is_dataclass(setting):
        return str(setting).lower().replace("_", "-")
    changed = (item.name for item in fields(setting) if not _is_default(setting, item))
    return [type(setting).__name__, {name: as_written(getattr(setting, name)) for name in changed}]


def _is_default(settings: Any, item: Any) -> bool:
    """Settings normalise their fields, so a default that is a name may be held as an object."""
    try:
        usual = replace(settings, **{item.name: item.default})
    except (TypeError, ValueError):  # it has none, or none that suits the other fields
        return False
    return bool(getattr(usual, item.name) == getattr(settings, item.name))


class Digest:
    """Of the items' data.

    Attributes:
        objects: What was left out, as it is neither numbers, text nor a plain container of those.
    """

    def __init__(self, row_shape: tuple[int, ...]) -> None:
        self._hash = hashlib.sha256(str(tuple(map(int, row_shape))).encode())
        self.objects: list[Any] = []

    def __str__(self) -> str:
        return self._hash.hexdigest()[:32]

    def add_numbers(self, rows: FloatArray) -> None:
        self._hash.update(_canonical(rows))

    def add_item(self, item: Any) -> None:
        self._hash.update(b"".join(self._pieces(item, 0)))

    def _pieces(self, value: Any, depth: int) -> Iterator[bytes]:
        if isinstance(value, np.generic) and value.dtype.kind in "fiubSU":
            value = value.item()
        if type(value) in (np.ndarray, np.memmap) and value.dtype.kind in "fiub":
            yield b"array" + blob([value.ndim, *value.shape]) + _canonical(value)
        elif value is None or isinstance(value, int):
            yield b"none" if value is None else b"int %x;" % value
        elif isinstance(value, float):
            yield b"float" + _canonical(value)
        elif isinstance(value, str | bytes | os.PathLike):
            text = os.fspath(value)
            encoded = text.encode(errors="surrogatepass") if isinstance(text, str) else text
            yield b"text %d;" % len(encoded) + encoded
        elif isinstance(value, list | tuple | dict) and depth < _DEEPEST:
            yield b"list %d;" % len(value)
            for part in value.items() if isinstance(value, dict) else value:
                yield from self._pieces(part, depth + 1)
        else:
            self.objects.append(value)
            yield b"object"


def _canonical(numbers: Any) -> bytes:
    """Machines differ in the bits of a NaN."""
    gaps = np.isnan(numbers)
    return blob(np.where(gaps, np.nan, numbers) if gaps.any() else numbers)
