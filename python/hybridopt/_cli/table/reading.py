"""From a path to its table."""

import os
import sys
from contextlib import nullcontext

from hybridopt._cli.table.body import Body, Measurements
from hybridopt._cli.table.header import find_header
from hybridopt._cli.table.request import MAX_BYTES, Request, TableError
from hybridopt._cli.table.text import Text

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "is an old .xls or a password-protected workbook; save it as .xlsx or CSV",
    b"\x1f\x8b": "is compressed with gzip; unpack it first, as with gunzip",
    b"%PDF-": "is a PDF document, not a table",
    b"SQLite format": "is a database or a store, not a table",
}


def contents_of(path: str) -> bytes:
    """Up to a byte more than the limit. The path "-" stands for standard input."""
    with nullcontext(sys.stdin.buffer) if path == "-" else open(path, "rb") as file:
        size = os.path.getsize(path) if path != "-" else 0  # a pipe does not tell
        return file.read(min(size or MAX_BYTES, MAX_BYTES) + 1)


def read_table(path: str, request: Request, contents: bytes | None = None) -> Measurements:
    try:
        return parse_table(contents_of(path) if contents is None else contents, request)
    except TableError as error:
        error.args = (f"{'standard input' if path == '-' else path}: {error}",)
        raise


def parse_table(data: bytes, request: Request) -> Measurements:
    if len(data) > MAX_BYTES:
        raise TableError(f"the file is over the limit of {MAX_BYTES // 10**6} MB; use ho.fit_batch")
    for signature, reason in _OTHER_FORMATS.items():
        if data.startswith(signature):
            raise TableError(f"the file {reason}")
    if data.startswith(b"PK\x03\x04"):
        from hybridopt._cli.table.workbook import read_workbook

        return read_workbook(data, request)
    if request.sheet is not None:
        raise TableError("--sheet is for workbooks, and this is a text file")
    text = Text(data, request)
    table = Body(find_header(text, request), request).read(text)
    if text.is_guessed and not all(name.isascii() for group in table.groups for name in group):
        table.warnings.append(
            "the file is not UTF-8, so group names were read as Windows-1252; "
            "if they look wrong, name the code page, as in --encoding cp1251"
        )
    return table
