"""What a command has found, in the forms that it can be shown and saved in."""

import json
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import Any

from hybridopt._plotting import Draw
from hybridopt._tables.table import Table

JSON_FORMAT = 1


@dataclass(frozen=True, kw_only=True)
class Report:
    """The forms are made on demand, since a batch's are large.

    `document` gives the JSON, and `table` the rows of a file, with every digit. `blocks` gives the
    paragraphs to print, and takes the most rows that a table may show, or None for all.
    """

    found: bool
    document: Callable[[], Mapping[str, Any]]
    blocks: Callable[[int | None], Sequence[str]]
    table: Callable[[], Table] | None = None
    draw: Draw | None = None
    writers: Mapping[str, Callable[[str], object]] = field(default_factory=dict)  # by suffix
    interrupted: bool = False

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
