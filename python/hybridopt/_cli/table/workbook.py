"""An .xlsx workbook, read by openpyxl."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import chain
from typing import Any

from hybridopt._cli.table.body import Table, read_body
from hybridopt._cli.table.header import CELLS, Header, MissingColumn, Source, find_header, take_head
from hybridopt._cli.table.numbers import Exact
from hybridopt._cli.table.request import MAX_BYTES, Request, Row, TableError, listed, quoted

_SHEET_ROWS = 1 << 20


class _Sheet(Source):
    separators = (CELLS,)

    def __init__(self, sheet: Any) -> None:
        self.title: str = sheet.title
        self._rest = _rows(sheet)
        self._head = take_head(self._rest, lambda row: 8 * len(row[1]))
        self.head = [" ".join(cells).strip() for _, cells in self._head]

    def peek(self, separator: str, first: int, count: int) -> list[Row]:
        return self._head[first : first + count]

    def rows(self, separator: str, first: int) -> Iterator[Row]:
        return chain(self._head[first:], self._rest)


def read_workbook(data: bytes, request: Request) -> Table:
    import openpyxl

    # It warns of styles and extensions that it drops, none of which hold data.
    with warnings.catch_warnings(action="ignore"):
        with _reading():
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                    raise TableError(
                        f"unpacked, the workbook is over the limit of {MAX_BYTES // 10**6} MB"
                    )
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        with closing(book):
            sheet, header = _choose(book.worksheets, request)
            return read_body(sheet, header, request)


def _choose(sheets: list[Any], request: Request) -> tuple[_Sheet, Header]:
    """The one sheet that has the columns."""
    titles = [sheet.title for sheet in sheets]
    if request.sheet is not None:
        wanted = request.sheet.casefold()
        sheets = [sheet for sheet in sheets if sheet.title.strip().casefold() == wanted]
        if not sheets:
            raise TableError(f"there is no sheet {quoted(request.sheet)}, only {listed(titles)}")
    found, failures = [], []
    for sheet in map(_Sheet, sheets):
        try:
            if any(sheet.head):
                found.append((sheet, find_header(sheet, request)))
        except MissingColumn as error:
            error.args = (f"sheet {quoted(sheet.title)}: {error}",)
            failures.append(error)
    if len(found) > 1:
        both = listed([sheet.title for sheet, _ in found])
        raise TableError(f"the sheets {both} all have these columns; choose one with --sheet")
    if not found:
        nearest = min(failures, key=lambda error: len(error.names), default=None)
        raise nearest or TableError("the workbook is empty")
    return found[0]


def _rows(sheet: Any) -> Iterator[Row]:
    with _reading():
        sheet.reset_dimensions()  # some programs state a size that cuts the data short
        for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
            if number > _SHEET_ROWS:
                raise TableError(f"a sheet is over the limit of {_SHEET_ROWS:,} rows")
            yield number, list(map(_cell, values))


def _cell(value: object) -> str:
    if type(value) in (int, float):
        return Exact(value)
    return "" if value is None else str(value)


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except (TableError, MemoryError):
        raise
    except Exception as error:  # damage surfaces as errors of zip, zlib, XML or openpyxl itself
        raise TableError(
            "the file is a damaged workbook, or an archive of another kind; save the table as "
            f".xlsx or CSV ({error!s:.80})"
        ) from error
