"""The values of flags, from text. Each function is an argparse `type`."""

import math
import re
import unicodedata
from argparse import ArgumentTypeError
from contextlib import suppress
from typing import Any

_MOST_VARIABLES = 1_000_000
_SERIES = re.compile(r"(.*?)([0-9]{1,9})\.\.(?:\1)?([0-9]{1,9})")
_OWN_FLAGS = {"rng": "--seed"} | {
    name: f"--{name}" for name in ("seed", "maxfev", "maxiter", "maxtime", "target", "workers")
}
_WORDS = {"true": True, "false": False, "none": None}


def shielded(argument: str) -> str:
    """argparse takes -x^2 and -1e3 for flags, unless they hold a space. Only -h is one."""
    return f" {argument}" if re.match(r"-[^-]", argument) and argument != "-h" else argument


def path(argument: str) -> str:
    return argument[1:] if argument.startswith(" -") else argument


def text(argument: str) -> str:
    with suppress(UnicodeError):  # under an ASCII locale, UTF-8 arrives as surrogates
        argument = argument.encode("utf-8", "surrogateescape").decode()
    return unicodedata.normalize("NFC", argument).replace("\u2212", "-").strip()


def number(argument: str) -> float:
    """A number, or a multiple of pi such as -2*pi or pi/2."""
    spelled = text(argument)
    angle = re.fullmatch(r"([-+]?)(?:(.+?)\*?)?pi(?:/(.+))?", spelled)
    with suppress(ValueError, ZeroDivisionError):
        if angle:
            value = float(angle[1] + (angle[2] or "1")) * math.pi / float(angle[3] or 1)
        else:
            value = float(spelled)
        if not math.isnan(value):
            return value
    advice = "; write decimals with a point" if "," in spelled else ""
    raise ArgumentTypeError(f"{spelled!r} is not a number{advice}")


def count(argument: str) -> int:
    with suppress(ValueError):
        return int(argument)
    if not (value := number(argument)).is_integer():
        raise ArgumentTypeError(f"{text(argument)!r} is not a whole number")
    return int(value)


def natural(argument: str) -> int:
    if (value := count(argument)) < 0:
        raise ArgumentTypeError(f"write a whole number from 0 up, not {value}")
    return value


def workers(argument: str) -> int:
    if (value := count(argument)) < 1 and value != -1:
        raise ArgumentTypeError(f"write a count from 1 up, or -1 for all cores, not {value}")
    return value


def names(argument: str) -> list[str]:
    """Those of "a,b" or of "x1..30"."""
    found: list[str] = []
    for part in text(argument).split(","):
        name = part.strip().strip("`")
        if series := _SERIES.fullmatch(name):
            numbers = range(int(series[2]), int(series[3]) + 1)
            if not 0 < len(numbers) <= _MOST_VARIABLES:
                raise ArgumentTypeError(
                    f"{name} must count up, to at most {_MOST_VARIABLES:,} names"
                )
            found += [f"{series[1]}{k}" for k in numbers]
        elif name:
            found.append(name)
        else:
            raise ArgumentTypeError(f"a name is missing in {text(argument)!r}")
    return found


def ranges(argument: str) -> list[tuple[str, tuple[float, float]]]:
    """NAMES=LOW:HIGH, in which a side may be left open; NAMES=VALUE; or NAMES alone."""
    named, equals, span = text(argument).partition("=")
    sides = span.split(":") if equals else ["", ""]
    if len(sides) > 2 or ":" in named or (len(sides) == 1 and re.search(r"^$|,|\.\.", span)):
        raise ArgumentTypeError(f"write NAME=LOW:HIGH or NAME=VALUE, not {text(argument)!r}")
    low = number(sides[0]) if sides[0].strip() else -math.inf
    high = number(sides[-1]) if sides[-1].strip() else math.inf
    if low > high:
        raise ArgumentTypeError(f"in {text(argument)!r} the low end is above the high end")
    return [(name, (low, high)) for name in names(named)]


def starts(argument: str) -> list[tuple[str, float]]:
    named, value = _assignment(argument)
    return [(name, number(value)) for name in names(named)]


def option(argument: str) -> tuple[str, Any]:
    name, value = _assignment(argument)
    if name in _OWN_FLAGS:
        raise ArgumentTypeError(f"{name} is not an option of a method; use {_OWN_FLAGS[name]}")
    parts = tuple(map(_setting, value.split(",")))
    return name.replace("-", "_"), parts if len(parts) > 1 else parts[0]


def dimensions(argument: str) -> list[int]:
    sizes = list(map(count, argument.split(",")))
    if not all(0 < size <= _MOST_VARIABLES for size in sizes):
        raise ArgumentTypeError(f"a dimension must be from 1 to {_MOST_VARIABLES:,}")
    return sizes


def methods(argument: str) -> list[tuple[str, str, dict[str, Any]]]:
    """Of "de,abc:limit=50": each method as it is written, its name, and its options."""
    parts = {label: label.split(":") for label in names(argument)}
    return [(label, name, dict(map(option, rest))) for label, (name, *rest) in parts.items()]


def _assignment(argument: str) -> tuple[str, str]:
    name, _, value = (part.strip() for part in text(argument).partition("="))
    if not (name and value):
        raise ArgumentTypeError(f"write NAME=VALUE, not {text(argument)!r}")
    return name, value


def _setting(spelled: str) -> Any:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(spelled)
    return _WORDS.get(spelled.strip().lower(), spelled.strip())


def encoding(argument: str) -> str:
    try:
        "".encode(name := text(argument))
    except (LookupError, ValueError):
        raise ArgumentTypeError(f"{name} is unknown; try utf-8, utf-16, cp1252 or cp1251") from None
    return name


def decimal_mark(argument: str) -> str:
    marks = {"point": ".", ".": ".", "comma": ",", ",": ","}
    if (spelled := text(argument).lower()) not in marks:
        raise ArgumentTypeError(f"write point or comma, not {spelled!r}")
    return marks[spelled]
