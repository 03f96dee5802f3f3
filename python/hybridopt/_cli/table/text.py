"""A text file: its encoding, its lines, and the ways to split them into cells."""

import codecs
import csv
import io
import re
from collections.abc import Generator, Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice, takewhile

from hybridopt._cli.table.header import ALIGNED, SPACES, Source, take_head
from hybridopt._cli.table.request import Request, Row, ShortCut, TableError
from hybridopt._cli.table.words import name_key

MAX_LINES, MAX_LINE_LENGTH = 10_000_000, 1_000_000
_MARKS = {"utf-32": (b"\xff\xfe\0\0", b"\0\0\xfe\xff"), "utf-16": (b"\xff\xfe", b"\xfe\xff")}
_CODE_PAGES = (*(f"cp{n}" for n in (1252, 1250, 1251, *range(1253, 1259))), "cp874", "cp932")
_CODE_PAGES += ("gbk", "cp949", "cp950", "mac-roman", "cp850")
# Bytes that are not UTF-8 arrive as surrogates. Marks in mid-file come from joining files.
_REPAIRS = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
} | {0xFEFF: ""}
_BATCH_CHARACTERS = 1 << 16
# Offered for a short cut at a time: more while it is taken, and few again after a flaw.
_FEWEST_LINES, _MOST_LINES = 256, 32_768
_CONTROLS = re.compile(r"[\x00-\x08\x0e-\x19]")
_WORD = re.compile(r'"((?:[^"]|"")*+)"(?!\S)|(\S+)', re.ASCII)
_GAP = re.compile(r"\s{2,}|\t", re.ASCII)


class Text(Source):
    separators = ("\t", ";", ",", "|", SPACES, ALIGNED)

    def __init__(self, data: bytes, request: Request) -> None:
        if len(data) > MAX_LINES and max(map(data.count, b"\n\r")) > MAX_LINES:
            raise TableError(f"the file is over the limit of {MAX_LINES:,} lines")
        encoding, self.is_guessed = _encoding(data, request)
        self._rest = chain.from_iterable(_batches(data, encoding))
        self._head = take_head(self._rest, len, request.skip, "")
        self.head = [line.strip() for line in self._head]
        start = "\n".join(self._head[request.skip :][:20])[:4000].rstrip("\0")
        controls = _CONTROLS.findall(start)
        if len(controls) > len(start) / 4 + 8 or len(set(controls)) > 4:
            raise TableError("the file is neither text nor an .xlsx workbook")

    def peek(self, separator: str, first: int, count: int) -> list[Row]:
        rows: list[Row] = []
        with suppress(TableError):  # `rows` raises it, if this proves to be the separator
            rows.extend(_split(self._head[first : first + count], (), separator, first))
        return rows

    def rows(self, separator: str, first: int, short_cut: ShortCut) -> Iterator[Row]:
        lines, size = chain(self._head[first:], self._rest), _FEWEST_LINES
        while batch := list(islice(lines, size)):
            taken = short_cut(batch, first)
            size = min(2 * size, _MOST_LINES) if taken else _FEWEST_LINES
            first = yield from _split(batch[taken:], lines, separator, first + taken)


def _encoding(data: bytes, request: Request) -> tuple[str, bool]:
    """The codec, and whether letters outside ASCII are a guess."""
    for encoding, marks in _MARKS.items():
        if data.startswith(marks):
            return encoding, False
    if request.encoding and not data.startswith(codecs.BOM_UTF8):
        return request.encoding, False
    even, odd = data[0:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > min(len(data), 2000) / 4 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-le" if odd > even else "utf-16-be", False
    with suppress(UnicodeDecodeError):
        data.decode()
        return "utf-8", False
    # A name that was asked for tells the code page in which it appears.
    if telling := [name_key(name) for name in request.names if not name.isascii()]:
        for page in _CODE_PAGES:
            head = name_key(data[:200_000].decode(page, "replace"))
            if all(name in head for name in telling):
                return page, False
    return "utf-8", True


def _batches(data: bytes, encoding: str) -> Iterator[list[str]]:
    """The lines, many at a time and without their ends."""
    stream, done = io.TextIOWrapper(io.BytesIO(data), encoding, "surrogateescape"), 0
    try:
        while text := stream.read(_BATCH_CHARACTERS) + stream.readline(MAX_LINE_LENGTH + 1):
            lines = text.removesuffix("\n").split("\n")
            done += len(lines)
            if len(lines[-1]) > MAX_LINE_LENGTH:
                raise TableError(f"line {done} is over the limit of {MAX_LINE_LENGTH:,} characters")
            if not text.isascii():
                lines = [line if line.isascii() else line.translate(_REPAIRS) for line in lines]
            yield lines
    except UnicodeError:
        raise TableError(f"the file is cut short, or is not valid {encoding}") from None


def _words(line: str) -> list[str]:
    if line.isascii() and '"' not in line:
        words = line.split()
    else:
        words = [inside.replace('""', '"') or word for inside, word in _WORD.findall(line)]
    return words[:1] + list(takewhile(lambda word: word not in ("#", "!"), words[1:]))


def _split(
    lines: list[str], rest: Iterable[str], separator: str, before: int
) -> Generator[Row, None, int]:
    """The rows that begin in `lines`. Returns the number of the last line, perhaps of `rest`."""
    if separator in (SPACES, ALIGNED):
        for number, line in enumerate(lines, before + 1):
            yield number, _words(line) if separator == SPACES else _GAP.split(line.strip())
        return before + len(lines)
    ended = (f"{line}\n" for line in chain(lines, rest))
    reader = csv.reader(ended, delimiter=separator, skipinitialspace=True)
    # A line of numbers inside quotes is a row that a stray quote has swallowed.
    between, done = re.escape(separator), 0
    swallowed = re.compile(rf"\d *{between} *[-+.]?\d|\d *{between}.*{between} *[-+.]?\d")
    try:
        while done < len(lines):
            cells = next(reader)
            if reader.line_num > done + 1 and any(
                swallowed.search(line[:1000]) for cell in cells for line in cell.split("\n")[1:]
            ):
                raise csv.Error
            yield before + done + 1, cells
            done = reader.line_num
    except csv.Error:
        raise TableError(
            f"line {before + done + 1} opens a quote that runs on over the rows below, or has a "
            f"cell of over {csv.field_size_limit():,} characters; close or remove the quote"
        ) from None
    return before + done
