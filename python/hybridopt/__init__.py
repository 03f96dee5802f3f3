"""Global minimisation, roots and fits: swarm search and gradients on a compiled core."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hybridopt import benchmarks as benchmarks
    from hybridopt import methods as methods
    from hybridopt._compiler import CompileError as CompileError
    from hybridopt._compiler import formula as formula
    from hybridopt._compiler import jit as jit
    from hybridopt._minimize import maximize as maximize
    from hybridopt._minimize import minimize as minimize
    from hybridopt._result import Result as Result
    from hybridopt._result import Status as Status
    from hybridopt._scipy_method import scipy_method as scipy_method

__version__ = "0.1.0"

# Names load on first use, because importing SciPy takes most of a second.
_SUBMODULES = ("benchmarks", "methods")
_HOMES = {
    "CompileError": "_compiler",
    "formula": "_compiler",
    "jit": "_compiler",
    "maximize": "_minimize",
    "minimize": "_minimize",
    "Result": "_result",
    "Status": "_result",
    "scipy_method": "_scipy_method",
}
__all__ = [*_SUBMODULES, *_HOMES]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name in _SUBMODULES:
            return import_module(f"{__name__}.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
        return globals()[name]


def __dir__() -> list[str]:
    return sorted(__all__)
