"""Checks of single arguments. Each returns the value in its plain form, or raises."""

import difflib
import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np

from hybridopt._types import FloatArray

LARGEST_COUNT = 2**62


def count(name: str, value: object, least: int = 1, most: int = LARGEST_COUNT) -> int:
    """A whole number; 1e6 will do."""
    allowed = f"at least {least}" if most == LARGEST_COUNT else f"from {least} to {most:,}"
    message = f"{name} must be a whole number, {allowed}; got {value!r}"
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(message)
    number: Any = value
    if not ((isinstance(value, Integral) or float(value).is_integer()) and least <= number <= most):
        raise ValueError(message)
    return int(number)


def real(
    name: str, value: object, low: float = -math.inf, high: float = math.inf, ends: str = "()"
) -> float:
    """A number in an interval whose `ends` are written as in mathematics, such as "[)"."""
    allowed = f"a number in {ends[0]}{low:g}, {high:g}{ends[1]}"
    if (low, high) == (-math.inf, math.inf):
        allowed = "a finite number"
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be {allowed}; got {value!r}")
    number = float(value)
    above = number >= low if ends[0] == "[" else number > low
    below = number <= high if ends[1] == "]" else number < high
    if not (above and below):
        raise ValueError(f"{name} must be {allowed}; got {value!r}")
    return number


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False; got {value!r}")
    return bool(value)


def choice(name: str, value: object, allowed: Collection[str]) -> str:
    """One of `allowed`, in any letter case, with "_" for "-" if need be."""
    listing = ", ".join(map(repr, allowed))
    if not isinstance(value, str):
        raise TypeError(f"{name} must be one of {listing}; got {value!r}")
    spelled = value.lower().replace("_", "-")
    if spelled not in allowed:
        raise ValueError(f"{name} must be one of {listing}; got {value!r}{hint(spelled, allowed)}")
    return spelled


def index_of(argument: str, name: object, names: tuple[str, ...]) -> int:
    """The position of `name`, which must be spelled exactly as in `names`."""
    if name not in names:
        raise ValueError(
            f"{argument} must be one of {', '.join(map(repr, names))}; "
            f"got {name!r}{hint(str(name), names)}"
        )
    return names.index(name)


def hint(word: str, known: Collection[str]) -> str:
    nearest = difflib.get_close_matches(word, known, n=1)
    return f" (did you mean {nearest[0]!r}?)" if nearest else ""


def reals(name: str, value: object) -> FloatArray:
    """A float64 copy of an array-like of real numbers."""
    try:
        array = np.asarray(value)
        if array.dtype.kind in "fiubO":
            return np.array(array, np.float64, order="C")
    except (TypeError, ValueError):
        pass
    raise TypeError(f"{name} must be an array of real numbers; got {value!r:.200}")


def arguments(args: object) -> tuple[Any, ...]:
    """As in SciPy, anything but a tuple is one argument."""
    return args if isinstance(args, tuple) else (args,)
