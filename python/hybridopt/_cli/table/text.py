"""A text file: its encoding, its lines, and the ways to split them into cells."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice, repeat
from typing import Any

from hybridopt._cli.table.header import ALIGNED, SPACES, Source, name_key, take_head
from hybridopt._cli.table.request import (
    HEAD_CHARACTERS,
    MAX_LINE_LENGTH,
    MAX_LINES,
    Request,
    Row,
    TableError,
)

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = (*(f"cp{n}" for n in (1252, 1250, 1251, *range(1253, 1259))), "cp874", "cp932")
_CODE_PAGES += ("gbk", "cp949", "cp950", "mac-roman", "cp850")
# Bytes that are not UTF-8 arrive as surrogates. Marks in mid-file come from joining files.
_REPAIRS = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
} | {0xFEFF: ""}
_BATCH_CHARACTERS, _BATCH_LINES = 1 << 16, 256
_CONTROLS = re.compile(r"[\x00-\x08\x0e-\x19]")
_WORD = re.compile(r'"((?:[^"]|"")*+)"(?!\S)|(\S+)', re.ASCII)
_GAP = re.compile(r"\s{2,}|\t", re.ASCII)


class Text(Source):
    separators = ("\t", ";", ",", "|", SPACES, ALIGNED)

    def __init__(self, data: bytes, request: Request) -> None:
        if max(data.count(b"\n"), data.count(b"\r")) > MAX_LINES:
            raise TableError(f"the file is over the limit of {MAX_LINES:,} lines")
        encoding, self.is_guessed = _encoding(data, request)
        self._rest = chain.from_iterable(_batches(data, encoding))
        self._head = take_head(self._rest, len)
        self.head = [line.strip() for line in self._head]
        start = "".join(self._head[:20])[:4000].rstrip("\0")
        if len(_CONTROLS.findall(start)) > len(start) / 4 + 8 or _is_noise(start):
            raise TableError("the file is neither text nor an .xlsx workbook")

    def peek(self, separator: str, first: int, count: int) -> list[Row]:
        rows: list[Row] = []
        try:
            rows.extend(_split(self._head[first : first + count], separator, first))
        except TableError:
            return rows  # `rows` raises it, if this proves to be the separator
        return rows

    def rows(self, separator: str, first: int) -> Iterator[Row]:
        return _split(chain(self._head[first:], self._rest), separator, first)


def _is_noise(text: str) -> bool:
    return len(set(_CONTROLS.findall(text))) > 4


def _encoding(data: bytes, request: Request) -> tuple[str, bool]:
    """The codec, and whether letters outside ASCII are a guess."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding, False
    if request.encoding and not data.startswith(codecs.BOM_UTF8):
        try:
            "".encode(request.encoding)
        except (LookupError, ValueError):
            raise TableError(
                f"--encoding {request.encoding} is unknown; try utf-8, utf-16, cp1252 or cp1251"
            ) from None
        return request.encoding, False
    even, odd = data[0:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > min(len(data), 2000) / 4 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-le" if odd > even else "utf-16-be", False
    if _is_utf8(data):
        return "utf-8", False
    # A name that was asked for tells the code page in which it appears.
    if telling := [name_key(name) for name in request.names if not name.isascii()]:
        for page in _CODE_PAGES:
            head = name_key(data[: HEAD_CHARACTERS // 10].decode(page, "replace"))
            if all(name in head for name in telling):
                return page, False
    return "utf-8", True


def _is_utf8(data: bytes) -> bool:
    decoder, step = codecs.getincrementaldecoder("utf-8")(), 1 << 20
    try:
        for first in range(0, len(data), step):
            decoder.decode(data[first : first + step], first + step >= len(data))
    except UnicodeDecodeError:
        return False
    return True


def _batches(data: bytes, encoding: str) -> Iterator[list[str]]:
    """The lines, many at a time."""
    stream, done = io.TextIOWrapper(io.BytesIO(data), encoding, "surrogateescape"), 0
    try:
        while text := stream.read(_BATCH_CHARACTERS) + stream.readline(MAX_LINE_LENGTH + 1):
            lines = io.StringIO(text).readlines()
            done += len(lines)
            if len(lines[-1]) > MAX_LINE_LENGTH:
                raise TableError(f"line {done} is over the limit of {MAX_LINE_LENGTH:,} characters")
            if not text.isascii():
                lines = [line if line.isascii() else line.translate(_REPAIRS) for line in lines]
            yield lines
    except UnicodeError:
        raise TableError(f"the file is cut short, or is not valid {encoding}") from None


def _split(lines: Iterable[str], separator: str, before: int) -> Iterator[Row]:
    if separator == SPACES:
        return enumerate(map(_words, lines), before + 1)
    if separator == ALIGNED:
        return enumerate(map(_between_gaps, lines), before + 1)
    return chain.from_iterable(_records(iter(lines), separator, before))


def _words(line: str) -> list[str]:
    if line.isascii() and '"' not in line:
        words = line.split()
    else:
        words = [inside.replace('""', '"') or word for inside, word in _WORD.findall(line)]
    return words[: words.index("#", 1)] if "#" in words[1:] else words


def _between_gaps(line: str) -> list[str]:
    return _GAP.split(line.strip())


def _records(lines: Iterator[str], separator: str, before: int) -> Iterator[Iterable[Row]]:
    """Rows, many at a time. Where the csv module would only split, `str.split` is far quicker."""
    while batch := list(islice(lines, _BATCH_LINES)):
        text = "\n" + "".join(batch)
        if len(text) < csv.field_size_limit() and not any(
            special in text for special in ('"', f"{separator} ", "\n ", "\n\n")
        ):
            bare = text.removesuffix("\n").split("\n")[1:]
            yield enumerate(map(str.split, bare, repeat(separator)), before + 1)
            before += len(batch)
        else:
            reader = csv.reader(chain(batch, lines), delimiter=separator, skipinitialspace=True)
            yield _quoted_records(reader, len(batch), before)
            before += reader.line_num


def _quoted_records(reader: Any, count: int, before: int) -> Iterator[Row]:
    """Those that begin in the reader's first `count` lines."""
    # A line of numbers inside quotes is a row that a stray quote has swallowed.
    between, done = re.escape(reader.dialect.delimiter), 0
    swallowed = re.compile(rf"\d *{between} *[-+.]?\d|\d *{between}.*{between} *[-+.]?\d")
    try:
        for cells in reader:
            if reader.line_num > done + 1 and any(
                swallowed.search(line[:1000]) for cell in cells for line in cell.split("\n")[1:]
            ):
                raise csv.Error
            yield before + done + 1, cells
            if (done := reader.line_num) >= count:
                return
    except csv.Error:
        raise TableError(
            f"line {before + done + 1} opens a quote that runs on over the rows below, or has a "
            f"cell of over {csv.field_size_limit():,} characters"
        ) from None
