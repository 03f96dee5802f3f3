"""What a command has found, in the forms that it can be shown and saved in."""

import json
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import Any, NamedTuple

from hybridopt._plotting import Draw

JSON_FORMAT = 1


class Grid(NamedTuple):
    """A table for people. `sides` has a "<" or ">" for each column."""

    titles: Sequence[str]
    rows: Sequence[Sequence[str]]
    sides: str


class Sheet(NamedTuple):
    """A table for files, with every digit."""

    titles: Sequence[str]
    rows: Sequence[Sequence[Any]]


@dataclass(frozen=True, kw_only=True)
class Report:
    """The forms are made on demand, since a batch's are large."""

    found: bool
    document: Callable[[], Mapping[str, Any]]
    blocks: Callable[[], Sequence[Grid | str]]
    sheet: Callable[[], Sheet] | None = None
    draw: Draw | None = None
    writers: Mapping[str, Callable[[str], object]] = field(default_factory=dict)  # by suffix
    interrupted: bool = False
    may_be_cut: bool = True

    def json(self) -> str:
        document = {"format": JSON_FORMAT, **self.document()}
        return json.dumps(_plain(document), indent=2, allow_nan=False)


def _plain(value: Any) -> Any:
    """JSON has no NaN and no infinity, so they become null."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Enum):
        return value.name.lower()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return _plain(value.tolist()) if hasattr(value, "tolist") else value


def facts(**items: object) -> Grid:
    """Lines of a name and a value; those that are None are left out."""
    shown = [(name.replace("_", " "), str(v)) for name, v in items.items() if v is not None]
    return Grid((), shown, "<<")
