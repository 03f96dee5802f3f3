"""The names of a study's methods and problems."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Any


def listed(
    argument: str, given: Any, is_one: Callable[[Any], bool]
) -> list[tuple[str, str | None, Any]]:
    """Each entry's place for error messages, the name that the user gave it, and the entry."""
    entries: list[tuple[str, str | None, Any]]
    if is_one(given) or not isinstance(given, Iterable):
        entries = [(argument, None, given)]
    elif isinstance(given, Mapping):
        for name in given:
            if not (isinstance(name, str) and name):
                raise TypeError(f"the keys of {argument} must be names, as text; got {name!r}")
        entries = [(f"{argument}[{name!r}]", name, entry) for name, entry in given.items()]
    elif isinstance(given, set | frozenset):
        raise TypeError(f"{argument} must be a list or a dict, as a set has no order")
    else:
        entries = [(f"{argument}[{i}]", None, entry) for i, entry in enumerate(given)]
    if not entries:
        raise ValueError(f"{argument} must hold at least one entry")
    return entries


def distinct(names: list[str]) -> list[str]:
    """A name that recurs gets a number."""
    seen: Counter[str] = Counter()
    taken, result = set(names), []
    for name in names:
        seen[name] += 1
        numbered = name
        while seen[name] > 1 and (numbered := f"{name} #{seen[name]}") in taken:
            seen[name] += 1
        taken.add(numbered)
        result.append(numbered)
    return result


def name_of(function: object, otherwise: str) -> str:
    name = getattr(getattr(function, "func", function), "__name__", None)
    return name if isinstance(name, str) and name.isidentifier() else otherwise
