"""What is asked of a table, and the limits past which it is refused."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from hybridopt._cli.errors import UsageError

MAX_BYTES = 500_000_000  # of a file, and of a workbook once unpacked

# The number of its first line, and its cells.
Row: TypeAlias = tuple[int, list[str]]
# Is offered lines and the number of those before them, and tells how many of the first it has read.
ShortCut: TypeAlias = Callable[[list[str], int], int]


class TableError(UsageError):
    """A table cannot be read, or could be read in two ways."""


@dataclass(frozen=True)
class Request:
    """`numbers` and `labels` name the columns to read as numbers and as text."""

    numbers: tuple[str, ...]
    labels: tuple[str, ...] = ()
    remarks: tuple[str, ...] = ()  # further labels, which may be empty
    columns: tuple[str, ...] = ()  # the names of all columns, if the file has no header
    missing: tuple[str, ...] = ()
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    skip: int = 0  # lines at the top

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.numbers + self.labels + self.remarks))


def quoted(text: str) -> str:
    return repr(text if len(text) <= 40 else text[:37] + "...")


def listed(names: list[str], most: int = 12) -> str:
    return ", ".join(map(quoted, names[:most])) + (", ..." if len(names) > most else "")
