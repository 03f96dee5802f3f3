"""Exceptions from Numba cfuncs and from ctypes or cffi callbacks.

C code cannot pass an exception on. These wrappers hand it to `sys.unraisablehook` and return an
arbitrary number, often 0, which would pass for a good minimum. While a run calls a C function,
the hook sends such an exception to that run instead.
"""

import sys
import threading
from collections.abc import Callable
from types import FrameType
from typing import Any, TypeVar

from hybridcore.objective.base import Function

Returned = TypeVar("Returned")


class _Hook:
    """Installed while any run needs it. It knows a run by the frame that entered the core."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.functions: dict[FrameType, Function] = {}
        self.previous = sys.unraisablehook

    def __call__(self, unraisable: Any) -> None:
        function = self.functions.get(sys._getframe().f_back)  # type: ignore[arg-type]
        if function is None or unraisable.exc_value is None:
            self.previous(unraisable)
        else:
            function.abort(unraisable.exc_value)

    def add(self, frame: FrameType, function: Function) -> None:
        with self.lock:
            if not self.functions and sys.unraisablehook is not self:
                self.previous, sys.unraisablehook = sys.unraisablehook, self
            self.functions[frame] = function

    def remove(self, frame: FrameType) -> None:
        with self.lock:
            self.functions.pop(frame, None)
            if not self.functions and sys.unraisablehook is self:
                sys.unraisablehook = self.previous


_HOOK = _Hook()


def call_core(function: Function, entry: Callable[..., Returned], *arguments: Any) -> Returned:
    """Call `entry`, a method of the core that evaluates `function`."""
    try:
        _HOOK.add(sys._getframe(), function)
        return entry(*arguments)
    finally:
        _HOOK.remove(sys._getframe())
