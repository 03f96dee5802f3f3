"""What a function reads from outside itself, and whose code it is.

The compiler follows this to a function's helpers and to the values that a trace freezes. A store
follows it to recognise a function.
"""

import dis
import os
import sys
import sysconfig
from collections.abc import Iterator
from enum import Enum, auto
from functools import cache, lru_cache
from types import CellType, CodeType, FrameType, FunctionType, ModuleType
from typing import Any, NamedTuple

_NUMERICAL = ("numpy.", "scipy.", "pandas.", "hybridopt._compiler.", "hybridopt._closures.")


class Origin(Enum):
    USER = auto()  # a script, a notebook, or a project that is being edited
    INSTALLED = auto()  # an installed package, which may still be the user's own
    NUMERICAL = auto()  # NumPy, SciPy, pandas, and the compiler that stands in for them
    STANDARD = auto()  # Python's standard library

    @property
    def is_library(self) -> bool:
        """Whether the code is known to be no part of the user's problem."""
        return self in (Origin.NUMERICAL, Origin.STANDARD)


def origin_of(code: FunctionType | FrameType | ModuleType | type) -> Origin:
    if isinstance(code, FunctionType):
        return _origin(str(code.__globals__.get("__name__")), code.__code__.co_filename)
    if isinstance(code, FrameType):
        return _origin(str(code.f_globals.get("__name__")), code.f_code.co_filename)
    if isinstance(code, ModuleType):
        name, members = code.__name__, vars(code)
    else:
        name = str(code.__module__)
        members = getattr(sys.modules.get(name), "__dict__", {})
    # A package without __init__.py has folders but no file.
    file = members.get("__file__") or next(iter(members.get("__path__", ())), "")
    return _origin(name, str(file))


@lru_cache(maxsize=4096)
def _origin(module: str, file: str) -> Origin:
    package = module.partition(".")[0]
    if f"{module}.".startswith(_NUMERICAL):
        return Origin.NUMERICAL
    if package in ("hybridopt", "hybridcore"):
        return Origin.INSTALLED
    if not file or file.startswith("<"):  # built in, frozen, or compiled from a string
        is_standard = package in sys.stdlib_module_names or file.startswith("<frozen")
        return Origin.STANDARD if is_standard else Origin.USER
    # site-packages may lie inside the standard library's folder, so it is asked first.
    if any(_lies_in(folder, file) for folder in _package_folders()):
        return Origin.INSTALLED
    return Origin.STANDARD if _lies_in(_python_paths()["stdlib"], file) else Origin.USER


_python_paths = cache(sysconfig.get_paths)


def _package_folders() -> Iterator[str]:
    """Where pip installs, and the user's, the system's and any other site folder on sys.path."""
    yield from (_python_paths()["purelib"], _python_paths()["platlib"])
    for folder in map(str, sys.path):
        if os.path.basename(os.path.normpath(folder)) in ("site-packages", "dist-packages"):
            yield folder


def _lies_in(folder: str, file: str) -> bool:
    folder, file = (os.path.normcase(os.path.abspath(path)) for path in (folder, file))
    return file.startswith(folder + os.sep)


class Closure(NamedTuple):
    """All that decides what a function computes, apart from its arguments."""

    cells: list[Any]  # the contents of `__closure__`, with None for an empty cell
    definition: tuple[Any, ...]  # its code, defaults, keyword defaults and attributes
    globals: list[str]  # the names of those that it reads
    names: tuple[str, ...]  # all names in its code; any may be a member of a module or an object


def closure_of(function: FunctionType) -> Closure:
    code = function.__code__
    names, global_names = _names_in(code)
    return Closure(
        cells=[_contents(cell) for cell in function.__closure__ or ()],
        definition=(code, function.__defaults__, function.__kwdefaults__, vars(function)),
        globals=[name for name in global_names if name in function.__globals__],
        names=names,
    )


def _contents(cell: CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:
        return None


@lru_cache(maxsize=4096)  # disassembling is slow, and each solve with a compiled function asks
def _names_in(code: CodeType) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """All names in the code and in the functions nested in it, and those of globals among them."""
    steps = dis.get_instructions(code)
    loaded = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
    names, global_names = code.co_names, tuple(name for name in code.co_names if name in loaded)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            inner_names, inner_globals = _names_in(constant)
            names, global_names = names + inner_names, global_names + inner_globals
    return names, global_names
