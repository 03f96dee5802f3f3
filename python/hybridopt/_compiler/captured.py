"""Notices when the values that a function reads from outside itself have changed.

A trace holds them as constants. This is a safety net that every run can afford, not a proof: it
follows names only, gives up on very many objects, and samples long arrays and lists.
"""

import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache, partial
from itertools import islice
from types import FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from hybridopt._compiler.errors import is_library
from hybridopt._compiler.namespace import names_used

_MAX_OBJECTS = 10_000
_MAX_ITEMS = 1_000
_MAX_ELEMENTS = 100_000
_BY_VALUE = (int, float, complex, str, bytes, np.number, np.bool_, type(None))


@cache
def _is_foreign(name: str) -> bool:
    return is_library(name) or name.partition(".")[0] in sys.stdlib_module_names


def _stride(count: int, most: int) -> int:
    """Odd, or a sample would miss whole columns of the commonest tables."""
    return -(-count // most) | 1


class Captured:
    """What a function's globals, closure, defaults and objects hold now, helpers included."""

    def __init__(self, function: Any) -> None:
        self._notes: list[Any] = []
        self._seen: dict[int, Any] = {}  # the object is kept, or its id could recur
        # Any name in the code may be read from any of the namespaces.
        self._names = {"__call__", "__wrapped__"}
        self._namespaces: dict[int, Mapping[str, Any]] = {}
        taken: set[tuple[int, str]] = set()
        waiting = [function]
        while waiting and len(self._notes) < _MAX_OBJECTS:
            parts = (part for value in waiting for part in self._note(value))
            waiting = list(islice(parts, _MAX_OBJECTS))
            for key, namespace in self._namespaces.items():
                for name in sorted(namespace.keys() & self._names):
                    if (key, name) not in taken:
                        taken.add((key, name))
                        waiting.append(namespace[name])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Captured) and self._notes == other._notes

    def _note(self, value: Any) -> Iterator[Any]:
        """Note it down, and give the values that it holds."""
        if isinstance(value, _BY_VALUE):
            self._notes.append((type(value), value if value == value else "nan"))
        elif isinstance(value, np.ndarray):
            step = _stride(value.size, _MAX_ELEMENTS)
            sample = value if step == 1 else value.flat[::step]
            self._notes.append((value.shape, value.dtype.str, hash(sample.tobytes())))
        else:
            self._notes.append(id(value))
            if id(value) not in self._seen:
                self._seen[id(value)] = value
                yield from self._parts(value)

    def _parts(self, value: Any) -> Iterator[Any]:
        namespaces: list[Mapping[str, Any]] = []
        if isinstance(value, list | tuple | dict):
            items = list(value.values()) if isinstance(value, dict) else value
            yield len(items)
            yield from items[:: _stride(len(items), _MAX_ITEMS)]
        elif isinstance(value, MethodType):
            yield from (value.__func__, value.__self__)
        elif isinstance(value, partial):
            yield from (value.func, value.args, value.keywords)
        elif isinstance(value, property):
            yield value.fget
        elif isinstance(value, FunctionType):
            if not _is_foreign(str(value.__globals__.get("__name__"))):
                self._names.update(names_used(value.__code__))
                namespaces = [value.__globals__]
                yield from (value.__code__, value.__defaults__, value.__kwdefaults__)
                for cell in value.__closure__ or ():
                    with suppress(ValueError):  # an empty cell
                        yield cell.cell_contents
        elif isinstance(value, ModuleType):
            namespaces = [] if _is_foreign(value.__name__) else [vars(value)]
        elif isinstance(value, type):
            namespaces = [
                vars(base) for base in value.__mro__ if not _is_foreign(str(base.__module__))
            ]
        elif hasattr(type(value), "to_numpy") and hasattr(type(value), "iloc"):  # pandas
            columns = [value] if value.ndim == 1 else (column for _, column in value.items())
            yield from (column.to_numpy() for column in columns if column.dtype.kind in "biuf")
        else:
            namespaces = [getattr(value, "__dict__", {})]
            yield type(value)
            for name in getattr(type(value), "__slots__", ()):
                yield getattr(value, name, None)
        self._namespaces.update((id(namespace), namespace) for namespace in namespaces)
