"""An .xlsx workbook, read by openpyxl."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import chain
from typing import Any

import openpyxl
from openpyxl.utils import range_boundaries

from hybridopt._cli.table.body import Body, Measurements
from hybridopt._cli.table.header import CELLS, Header, MissingColumn, Source, find_header, take_head
from hybridopt._cli.table.numbers import Exact
from hybridopt._cli.table.request import (
    MAX_BYTES,
    Request,
    Row,
    ShortCut,
    TableError,
    listed,
    quoted,
)

_SHEET_ROWS = 1 << 20
_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(\w+)/")
_USUAL = rb"http://schemas.openxmlformats.org/\1/2006/"
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""")


class _Sheet(Source):
    separators = (CELLS,)

    def __init__(self, sheet: Any, skip: int) -> None:
        self._sheet, self.title = sheet, sheet.title
        self._merged: dict[int, dict[int, int]] = {}  # by column, the last lines by the first
        self._rest = _rows(sheet)
        self._head = take_head(self._rest, lambda row: 8 * len(row[1]), skip, (0, []))
        self.head = [" ".join(cells).strip() for _, cells in self._head]

    def peek(self, separator: str, first: int, count: int) -> list[Row]:
        return self._head[first : first + count]

    def rows(self, separator: str, first: int, short_cut: ShortCut) -> Iterator[Row]:
        merged: dict[int, tuple[str, int]] = {}  # by column, the latest range's value and last line
        for line, cells in chain(self._head[first:], self._rest):
            for column, spans in self._merged.items() if any(cells) else ():
                cells += [""] * (column + 1 - len(cells))
                if line in spans:
                    merged[column] = cells[column], spans[line]
                elif column in merged and line <= merged[column][1]:
                    cells[column] = merged[column][0]
            yield line, cells

    def find_merged(self, columns: list[int]) -> None:
        """Only the first cell of a merged range has its value, and streaming hides the ranges."""
        with _reading(), self._sheet._get_source() as source:
            for cells in _MERGED.findall(source.read()):
                left, top, _, bottom = range_boundaries(cells.decode())
                if left - 1 in columns:
                    self._merged.setdefault(left - 1, {})[top] = bottom


def read_workbook(data: bytes, request: Request) -> Measurements:
    # It warns of styles and extensions that it drops, none of which hold data.
    with warnings.catch_warnings(action="ignore"):
        with _reading():
            book = openpyxl.load_workbook(_usual_form(data), read_only=True, data_only=True)
        with closing(book):
            sheet, header = _choose(book.worksheets, request)
            if (body := Body(header, request)).label_places:
                sheet.find_merged(body.label_places)
            return body.read(sheet)


def _usual_form(data: bytes) -> io.BytesIO:
    """Excel's "Strict" form has other namespaces, in which openpyxl would see no sheet."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise TableError(f"unpacked, the workbook is over the limit of {MAX_BYTES // 10**6} MB")
        if not any(_STRICT.search(archive.read(n)) for n in archive.namelist() if ".rels" in n):
            return io.BytesIO(data)
        with zipfile.ZipFile(usual := io.BytesIO(), "w") as copy:
            for name in archive.namelist():
                copy.writestr(name, _STRICT.sub(_USUAL, archive.read(name)))
    return usual


def _choose(sheets: list[Any], request: Request) -> tuple[_Sheet, Header]:
    """The one sheet that has the columns."""
    titles = [sheet.title for sheet in sheets]
    if request.sheet is not None:
        wanted = request.sheet.casefold()
        sheets = [sheet for sheet in sheets if sheet.title.strip().casefold() == wanted]
        if not sheets:
            raise TableError(f"there is no sheet {quoted(request.sheet)}, only {listed(titles)}")
    found, failures = [], []
    for sheet in (_Sheet(each, request.skip) for each in sheets):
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
