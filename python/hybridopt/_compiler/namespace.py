"""Copies of the user's functions that see stand-ins for NumPy, SciPy and a few builtins.

NumPy hands most calls on a traced value over by itself, but not np.asarray(x, dtype=float),
np.max([a, b]) or SciPy's logsumexp, and Python's max would branch. The stand-ins catch these calls
and pass all others on. Nothing that other code can see is changed.
"""

import builtins
from abc import ABC, ABCMeta
from collections.abc import Callable
from functools import partial, reduce
from types import CellType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from hybridopt._closures import Origin, closure_of, origin_of
from hybridopt._compiler.dispatch import HANDLED, call, call_ufunc, name_of
from hybridopt._compiler.libraries import stand_in
from hybridopt._compiler.tracer import Array, Scalar, apply, graph_in


class _Module:
    def __init__(self, module: ModuleType) -> None:
        self.__module = module

    def __getattr__(self, name: str) -> Any:
        value = _stand_in(getattr(self.__module, name))
        setattr(self, name, value)
        return value


class _Function:
    def __init__(self, function: Callable[..., Any]) -> None:
        self.__function = function

    def __getattr__(self, name: str) -> Any:
        attribute = getattr(self.__function, name)
        return partial(self.__call, name) if name in ("reduce", "accumulate") else attribute

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self.__call("__call__", *args, **kwargs)

    def __call(self, method: str, /, *args: Any, **kwargs: Any) -> Any:
        function = self.__function
        graph = graph_in(args) or graph_in(kwargs)
        if graph is None:
            return getattr(function, method)(*args, **kwargs)
        if not isinstance(function, np.ufunc):
            return call(graph, name_of(function), *args, **kwargs)
        if method != "__call__":
            kwargs.update(zip(("axis", "dtype", "out", "keepdims"), args[1:], strict=False))
            args = args[:1]
        return call_ufunc(graph, function, method, *args, **kwargs)


def _is_numerical(module: Any) -> bool:
    return isinstance(module, str) and module.partition(".")[0] in ("numpy", "scipy")


def _stand_in(value: Any) -> Any:
    if isinstance(value, ModuleType):
        is_known = _is_numerical(value.__name__) or value.__name__ == "cmath"
        return _Module(value) if is_known else value
    if isinstance(value, np.ufunc) or (
        callable(value)
        and _is_numerical(getattr(value, "__module__", None))
        and name_of(value) in HANDLED
    ):
        return _Function(value)
    return _BUILTINS[value.__name__] if value is max or value is min else stand_in(value)


def _choosing(builtin: Callable[..., Any], comparison: str) -> Callable[..., Any]:
    def choose(*args: Any, **kwargs: Any) -> Any:
        items = list(args[0]) if len(args) == 1 else list(args)
        if "key" in kwargs or not graph_in(items) or any(map(np.ndim, items)):
            return builtin(*([items] if len(args) == 1 else args), **kwargs)
        # As in Python, an item wins only if it compares better, which decides what NaN does.
        return reduce(
            lambda best, item: (
                apply("where", apply(comparison, item, best), item, best)
                if graph_in((best, item))
                else builtin(best, item)
            ),
            items,
        )

    return choose


def _isinstance(value: Any, kinds: Any) -> bool:
    if type(value) is Array:
        return issubclass(np.ndarray, kinds)
    return (
        issubclass(value.dtype.type, kinds) if type(value) is Scalar else isinstance(value, kinds)
    )


_BUILTINS = {
    "max": _choosing(max, "greater"),
    "min": _choosing(min, "less"),
    "isinstance": _isinstance,
    "__import__": lambda *args, **kwargs: _stand_in(__import__(*args, **kwargs)),
}


def _package_of(function: FunctionType) -> str:
    return str(function.__globals__.get("__name__")).partition(".")[0]


def _is_plain_instance(value: Any) -> bool:
    """Whether its class can be subclassed, and its state shared, without side effects."""
    hooks = {"__new__", "__slots__", "__del__", "__init_subclass__"}
    kind = type(value)
    return (
        type(kind) in (type, ABCMeta)
        and origin_of(kind) is not Origin.NUMERICAL
        and hasattr(value, "__dict__")
        and all(base is ABC or hooks.isdisjoint(vars(base)) for base in kind.__mro__[:-1])
    )


class _Copier:
    """Copies a function and the helpers that it names, each once."""

    def __init__(self) -> None:
        self.functions: dict[FunctionType, FunctionType] = {}
        self.namespaces: dict[int, dict[str, Any]] = {}
        self.instances: dict[int, Any] = {}
        self.package: str | None = None

    def copy(self, value: Any) -> Any:
        if isinstance(value, MethodType) and self._is_helper(value.__func__):
            return MethodType(self.copy(value.__func__), self.copy(value.__self__))
        if type(value) is partial:
            return partial(self.copy(value.func), *value.args, **value.keywords)
        if self._holds_functions(value):
            if type(value) is dict:
                return {key: self.copy(item) for key, item in value.items()}
            return type(value)(map(self.copy, value))
        if self._is_helper(value):
            return self.functions.get(value) or self._copy_function(value)
        if _is_plain_instance(value):
            known = id(value) in self.instances
            return self.instances[id(value)] if known else self._copy_instance(value)
        return _stand_in(value)

    def _copy_instance(self, instance: Any) -> Any:
        """An object with the same attributes, of a subclass that has copies of the methods."""
        kind = type(instance)
        members = {name: item for base in kind.__mro__[::-1] for name, item in vars(base).items()}
        methods = {
            name: item
            for name, item in members.items()
            if (name == "__call__" or not name.startswith("__")) and self._is_helper(item)
        }
        if not methods:
            return instance
        subclass: type[Any] = type(kind.__name__, (kind,), {})
        copy = self.instances[id(instance)] = object.__new__(subclass)
        object.__setattr__(copy, "__dict__", vars(instance))
        for name, method in methods.items():
            setattr(subclass, name, self.copy(method))
        return copy

    def _holds_functions(self, value: Any) -> bool:
        if type(value) not in (list, tuple, dict) or not value:
            return False
        return all(map(callable, value.values() if type(value) is dict else value))

    def _is_helper(self, value: Any) -> bool:
        """Whether it is a function of the user's, or from the same package as the first one."""
        if not isinstance(value, FunctionType) or origin_of(value) is Origin.NUMERICAL:
            return False
        self.package = self.package or _package_of(value)
        return origin_of(value) is Origin.USER or _package_of(value) == self.package

    def _copy_function(self, function: FunctionType) -> FunctionType:
        original = function.__globals__
        if id(original) not in self.namespaces:
            self.namespaces[id(original)] = {**original, "__builtins__": vars(builtins) | _BUILTINS}
        namespace = self.namespaces[id(original)]

        # Only cells that lead to code are replaced. The others stay shared, so `nonlocal` works.
        closure, cells = closure_of(function), list(function.__closure__ or ())
        contents = {}
        for k, value in enumerate(closure.cells):
            has_code = callable(value) or isinstance(value, ModuleType)
            if has_code or self._holds_functions(value) or _is_plain_instance(value):
                contents[k], cells[k] = value, CellType()
        copy = self.functions[function] = FunctionType(
            function.__code__, namespace, function.__name__, function.__defaults__, tuple(cells)
        )
        copy.__kwdefaults__, copy.__dict__ = function.__kwdefaults__, function.__dict__
        for k, value in contents.items():
            cells[k].cell_contents = self.copy(value)
        for name in closure.globals:
            namespace[name] = self.copy(original[name])
        return copy


def for_tracing(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function`, or the Python function behind a Numba one, as a copy that sees the stand-ins."""
    function = getattr(function, "py_func", function)
    if isinstance(type(function).__call__, FunctionType):
        function = MethodType(type(function).__call__, function)
    copier = _Copier()
    copy = copier.copy(function)

    def with_copied_arguments(*args: Any, **kwargs: Any) -> Any:
        return copy(*map(copier.copy, args), **{k: copier.copy(v) for k, v in kwargs.items()})

    return with_copied_arguments
