"""CSV files whose text stays text in a spreadsheet."""

import csv
import re
from collections.abc import Iterable
from functools import lru_cache
from typing import IO, Any

_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
# What a spreadsheet would run as a formula, or turn into a number, a date or a truth value.
_CONVERTED = re.compile(
    r"[\s=+\-@\uff1d\uff0b\uff0d\uff20].*|true|false"
    rf"|{_MONTH}[-./ ]?\d+|\d+[-./ ]?{_MONTH}[-./ \d]*"
    r"|[($\u20ac\u00a3]?[.,]?\d[-\d.,:/ ]*(e[-+]?\d+|[ap]m|[%)])?",
    re.IGNORECASE | re.DOTALL,
)
_UNCHANGED_NUMBER = re.compile(r"(0|[1-9]\d{0,5})(\.\d{0,3}[1-9])?")


def write_csv(file: IO[str], rows: Iterable[Iterable[Any]], **dialect: Any) -> None:
    """Numbers keep every digit. Text that a spreadsheet would run or alter gets an apostrophe.

    `dialect` is for `csv.writer`. By default all text is quoted, since a spreadsheet that splits
    at semicolons would otherwise find new cells in it.
    """
    escaped = lru_cache(_escaped)  # a batch repeats a few messages in all its rows
    dialect.setdefault("quoting", csv.QUOTE_NONNUMERIC)
    writer = csv.writer(file, **dialect)
    for row in rows:
        writer.writerow([escaped(cell) if isinstance(cell, str) else cell for cell in row])


def _escaped(text: str) -> str:
    is_safe = not _CONVERTED.fullmatch(text) or _UNCHANGED_NUMBER.fullmatch(text)
    return text if is_safe else f"'{text}"
