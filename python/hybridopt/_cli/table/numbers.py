"""Numbers in any country's spelling, and what the rest of a file tells about 1,234 and 1.234."""

import math
import re
import unicodedata
from array import array
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hybridopt._cli.table.request import TableError, quoted
from hybridopt._types import FloatArray

_OTHER = {".": ",", ",": "."}
_MARK_NAMES = {".": "point", ",": "comma"}
_SPELLINGS = str.maketrans("\u2212\u2013\u2019dD", "--'ee", "\0\x1a\u200b\u200e\u200f")
_GROUPED = re.compile(
    r"""[-+]?[1-9][0-9]{0,2}(?P<group>[.,\ '])(?:[0-9]{2,3}(?P=group))*[0-9]{3}
    (?:(?P<mark>[.,])[0-9]*)? (?:[eE][-+]?[0-9]+)?""",
    re.VERBOSE,
)
_DOUBTFUL = re.compile(r"[-+]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_ONE_MARK = re.compile(r"[-+]?(?=[.,]?[0-9])[0-9]*+(?P<mark>[.,])?[0-9]*+(?:[eE][-+]?[0-9]+)?")
_ALL_DOUBTFUL = re.compile(r"(?: *+[-+]?+[1-9][0-9]{0,2}+\.[0-9]{3} *+\n)*+")
_GAPS = re.compile(
    r"|[-.?*]|--+|\u2014|n[./]?[ad]\.?|null|none|missing|[-+]?(nan|inf|infinity|\u221e)"
    r"|#n/a|#nv|#[\w/]+[!?]|err:\d+",
    re.IGNORECASE,
)


class Exact(str):
    """A number that a workbook holds as one, so that its spelling is not in doubt."""


def _plain(cell: str) -> str:
    text = unicodedata.normalize("NFKC", cell).translate(_SPELLINGS).strip()
    return f"-{text[:-1]}" if text.endswith("-") else text


def _spelling(cell: str) -> tuple[str, str | None, str | None] | None:
    """Of a number: its plain text, its decimal mark and its mark between thousands."""
    if match := _ONE_MARK.fullmatch(cell):
        return cell, match["mark"], None
    # Normalising would turn the 10 with a raised 3 into 103.
    if len(cell) > 400 or any(c.isnumeric() and not c.isdecimal() for c in cell):
        return None
    text = _plain(cell)
    if match := _ONE_MARK.fullmatch(text):
        return text, match["mark"], None
    if (match := _GROUPED.fullmatch(text)) and match["group"] != match["mark"]:
        return text, match["mark"], match["group"]
    return None


def is_number(cell: str) -> bool:
    return _spelling(cell) is not None


def has_number(cells: list[str], places: Collection[int]) -> bool:
    return any(is_number(cells[j]) for j in places if j < len(cells))


def is_gap(cell: str) -> bool:
    return _GAPS.fullmatch(cell.strip(" \t\n\0\xa0").replace("\u2013", "-")) is not None


def are_plain(cells: NDArray[Any]) -> bool:
    """Whether cells that NumPy has read as a column's `dtype` tell nothing new about its marks."""
    if cells.dtype == object:
        return _ALL_DOUBTFUL.fullmatch("\n".join([*cells.tolist(), ""])) is not None
    return bool(np.isfinite(cells).all())


class NumberColumn:
    """Collects values, and evidence of what its marks mean. Doubtful ones wait for `finish`."""

    def __init__(self, title: str, decimal: str | None) -> None:
        self.title, self.given, self.mark = title, decimal, decimal
        self.values = array("d")
        self.thousands: set[str] = set()
        self.warnings: list[str] = []
        self._marked = ""
        self._doubtful = {mark: array("q") for mark in _OTHER}
        self._example: dict[str, str] = {}

    def read(self, cell: str, line: int) -> float:
        """NaN for what is not a number."""
        if self.mark and len(cell) < 40 and _OTHER[self.mark] not in cell and "_" not in cell:
            try:
                return float(cell if self.mark == "." else cell.replace(",", "."))
            except ValueError:
                pass
        if type(cell) is Exact:
            return float(cell)
        if (spelling := _spelling(cell)) is None:
            return math.nan
        text, mark, group = spelling
        if mark and _DOUBTFUL.fullmatch(text):
            self._doubtful[mark].append(len(self.values))
            if mark not in self._example:
                self._example[mark] = f"line {line}: {quoted(text)} in column {quoted(self.title)}"
        elif implied := mark or _OTHER.get(group or ""):
            self._establish(implied, text, line)
        if group:
            self.thousands.add(group)
            text = text.replace(group, "")
        return float(text.replace(",", "."))

    def dtype(self, mark: str) -> str:
        """For NumPy: floats with this mark; text, while all are doubtful; or else whole numbers."""
        if self.mark is None and mark in self._example:
            return "O"
        return "f8" if self.mark == mark else "i8"

    def extend(self, cells: NDArray[Any], mark: str) -> None:
        if cells.dtype == object:
            self._doubtful[mark].extend(range(len(self.values), len(self.values) + len(cells)))
        self.values.frombytes(cells.astype(np.float64).tobytes())

    def _establish(self, mark: str, text: str, line: int) -> None:
        if self.mark is None:
            self.mark, self._marked = mark, f"line {line} has {quoted(text)}"
        elif mark != self.mark:
            raise TableError(
                f"line {line}: {quoted(text)} in column {quoted(self.title)} implies a decimal "
                f"{_MARK_NAMES[mark]}, but {self._marked or f'--decimal is {self.mark!r}'}"
            )

    def finish(self, columns: Collection["NumberColumn"], separator: str) -> FloatArray:
        values = np.frombuffer(self.values)
        for mark, places in self._doubtful.items():
            if places and self._means_thousands(mark, columns, separator):
                values[places] = np.rint(values[places] * 1000)
        return values

    def _means_thousands(
        self, mark: str, columns: Collection["NumberColumn"], separator: str
    ) -> bool:
        if self.given or self.mark == mark:
            return self.mark != mark
        decimals = {column.mark for column in columns} - {None}
        proved = any(mark in column.thousands for column in columns)
        if mark in self.thousands or (mark not in decimals and proved):
            return True
        if (mark, separator, decimals) == (",", ",", {"."}):
            return True
        name, other = _MARK_NAMES[mark], _MARK_NAMES[_OTHER[mark]]
        if self.mark is None and not self._doubtful[_OTHER[mark]] and decimals <= {mark}:
            if decimals or (mark, separator) == (".", ","):
                return False
            # Semicolons are the separator of countries that write decimal commas.
            if (mark == ",") == (separator == ";") and not self._has_hundreds(mark):
                self.warnings.append(
                    f"{self._example[mark]} was read with a decimal {name}; if it marks "
                    f"thousands, pass --decimal {other}"
                )
                return False
        raise TableError(
            f"{self._example[mark]} could have a decimal {name} or a mark between thousands; "
            f"pass --decimal {name} or --decimal {other}"
        )

    def _has_hundreds(self, mark: str) -> bool:
        """987 beside 1.234 is how whole numbers look with a mark between thousands."""
        whole = np.delete(np.frombuffer(self.values), self._doubtful[mark])
        return bool((np.abs(whole) >= 100).any())
