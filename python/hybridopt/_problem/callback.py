"""The user's callback, as a test of whether to stop."""

import inspect
from collections.abc import Callable
from typing import TypeAlias

from hybridopt._result import Result

Callback: TypeAlias = Callable[..., object]
StopTest: TypeAlias = Callable[[Result], bool]


def check_callback(callback: object) -> StopTest | None:
    if callback is None:
        return None
    if not callable(callback):
        raise TypeError(f"callback must be a callable or None; got {callback!r}")
    by_keyword = asks_for_result(callback)
    if not by_keyword and (signature := _signature(callback)):
        try:
            signature.bind(None)
        except TypeError:
            raise TypeError(
                "callback must take one argument, the result so far, with its .x and .fun; "
                f"this one takes {signature}"
            ) from None

    def stops(result: Result) -> bool:
        try:
            return bool(callback(intermediate_result=result) if by_keyword else callback(result))
        except StopIteration:
            return True

    return stops


def asks_for_result(callback: Callback) -> bool:
    """SciPy's way to ask: one parameter, of this name, passed by keyword."""
    signature = _signature(callback)
    return signature is not None and list(signature.parameters) == ["intermediate_result"]


def _signature(function: Callback) -> inspect.Signature | None:
    try:
        return inspect.signature(function)
    except ValueError:  # a builtin
        return None
