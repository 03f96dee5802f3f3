"""Digests that tell whether a call has the functions and the data of an earlier one.

A function's fingerprint covers its code, its defaults, its closure and the globals that it names,
and so on for the functions and objects among those, installed or not. Equal fingerprints are
trusted. Unequal ones prove nothing, as a changed log line is enough: `same_answers` then decides.
So no store depends on how they are computed, and what cannot be looked into gets one that never
recurs.
"""

import copyreg
import ctypes
import dis
import hashlib
import io
import random
import sys
import threading
import uuid
from collections.abc import Iterator
from functools import lru_cache
from types import CodeType, FunctionType, GetSetDescriptorType, MappingProxyType, ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hybridopt._closures import closure_of, origin_of
from hybridopt._problem.compiled import Compiled

_MAX_DEPTH = 40
_MAX_OBJECTS = 1_000_000
# A walk that gets this far into other people's packages would take seconds to get through them.
_MAX_FUNCTIONS = 2_000
_PIECE_BYTES = 1 << 22
_OURS = ("hybridopt", "hybridcore")
_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, np.generic)
# Their state changes from call to call, and is no part of a problem.
_TRANSIENT = (
    *(np.random.Generator, np.random.RandomState, np.random.BitGenerator, random.Random),
    *(io.IOBase, type(threading.Lock()), type(threading.RLock())),
)


def fingerprint(subject: object) -> str:
    walk = _Walk()
    try:
        walk.add(subject, 0)
    except _Unknown:
        return uuid.uuid4().hex
    return walk.digest.hexdigest()[:32]


class _Unknown(Exception):
    """Some part cannot be looked into."""


class _Walk:
    def __init__(self) -> None:
        self.digest = hashlib.sha256()
        self.seen: dict[int, tuple[int, object]] = {}  # the object is kept, or its id could recur
        self.functions = 0

    def note(self, *words: object) -> None:
        self.digest.update(repr(words).encode(errors="replace"))

    def add(self, value: Any, depth: int) -> None:
        if isinstance(value, _PLAIN):
            self.note(value)
        elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
            self._add_array(value)
        elif id(value) in self.seen:
            self.note("again", self.seen[id(value)][0])
        elif depth >= _MAX_DEPTH or len(self.seen) >= _MAX_OBJECTS:
            raise _Unknown
        else:
            if isinstance(value, FunctionType):
                self.functions += 1
                if self.functions > _MAX_FUNCTIONS:
                    raise _Unknown
            if not isinstance(value, tuple):  # whether equal tuples are shared is an accident
                self.seen[id(value)] = len(self.seen), value
            self.note(type(value).__name__)
            try:
                parts = list(_parts(value))
            except Exception as error:  # it cannot be pickled, as a pointer or a C object
                raise _Unknown from error
            self.note(len(parts))
            for part in parts:
                self.add(part, depth + 1)

    def _add_array(self, array: NDArray[Any]) -> None:
        self.note(array.shape, array.dtype.str)
        rows = np.atleast_1d(array)
        step = max(1, _PIECE_BYTES // max(1, rows[:1].nbytes))
        for first in range(0, len(rows), step):
            self.digest.update(rows[first : first + step].tobytes())


def _parts(value: Any) -> Iterator[Any]:
    if isinstance(value, list | tuple):
        yield from value
    elif isinstance(value, dict | MappingProxyType):
        yield from value.items()
    elif isinstance(value, set | frozenset):
        yield from sorted(map(fingerprint, value))
    elif isinstance(value, CodeType):
        yield from (value.co_code, value.co_names, value.co_consts)
    elif isinstance(value, FunctionType):
        yield from _function_parts(value)
    elif isinstance(value, ModuleType):
        yield value.__name__
    elif isinstance(value, type):
        yield value.__qualname__
        for base in value.__mro__:
            if _may_be_edited(base):
                yield [item for item in vars(base).items() if _is_defined(*item)]
    elif isinstance(value, staticmethod | classmethod | property):
        yield value.fget if isinstance(value, property) else value.__func__
    elif isinstance(value, Compiled) and hasattr(value, "_plain"):
        yield value._plain()  # not its cached traces, which change with use
    elif type(value).__module__.startswith("numba"):
        yield getattr(value, "py_func", None) or value._pyfunc
    elif isinstance(value, ctypes._CFuncPtr):  # type: ignore[attr-defined]
        yield vars(value)["__name__"]  # a bare pointer has no name, and raises
    elif not isinstance(value, _TRANSIENT):
        yield from _reduced(value)


def _reduced(value: Any) -> Iterator[Any]:
    """What pickle would save of an object."""
    yield type(value)
    # Pickle saves a method or a cached function by its name alone.
    yield [getattr(value, name, None) for name in ("__func__", "__wrapped__")]
    try:
        reduced = value.__reduce_ex__(4)
    except TypeError:
        reduced = copyreg.dispatch_table[type(value)](value)
    if isinstance(reduced, str):
        yield reduced
    else:
        yield from (reduced[:3], [list(items or ()) for items in reduced[3:5]])


def _is_defined(name: str, value: object) -> bool:
    """Whether a member of a class is its author's, rather than the interpreter's."""
    if isinstance(value, GetSetDescriptorType):
        return False
    return isinstance(value, FunctionType) or not name.startswith(("__", "_abc"))


def _function_parts(function: FunctionType) -> Iterator[Any]:
    closure = closure_of(function)
    yield from closure.cells
    if not _may_be_edited(function):
        yield from (function.__module__, function.__qualname__)
        return
    if _imports_editable_code(function.__code__):
        raise _Unknown  # the module may not be loaded yet
    yield from closure.definition
    named = [function.__globals__[name] for name in closure.globals]
    yield from named
    for value in (*named, *closure.cells, *(function.__defaults__ or ())):
        yield list(_members(value, closure.names, set()))


def _may_be_edited(code: FunctionType | ModuleType | type) -> bool:
    """Any package may be the user's own. The few that cannot be count by name only."""
    if isinstance(code, FunctionType):  # a wrapper's __module__ is that of what it wraps
        module = str(code.__globals__.get("__name__"))
    else:
        module = code.__name__ if isinstance(code, ModuleType) else str(code.__module__)
    return not origin_of(code).is_library and module.partition(".")[0] not in _OURS


@lru_cache(maxsize=4096)
def _imports_editable_code(code: CodeType) -> bool:
    steps = dis.get_instructions(code)
    packages = {step.argval.partition(".")[0] for step in steps if step.opname == "IMPORT_NAME"}
    if packages - {*sys.stdlib_module_names, *_OURS, "numpy", "scipy", "pandas"}:
        return True
    nested = (constant for constant in code.co_consts if isinstance(constant, CodeType))
    return any(map(_imports_editable_code, nested))


def _members(module: object, names: tuple[str, ...], seen: set[ModuleType]) -> Iterator[Any]:
    """What a function may read of a module, and of the modules in that."""
    if isinstance(module, ModuleType) and module not in seen and _may_be_edited(module):
        seen.add(module)
        for member in (vars(module)[name] for name in names if name in vars(module)):
            yield member
            yield from _members(member, names, seen)
