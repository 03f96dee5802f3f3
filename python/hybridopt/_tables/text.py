"""Cells as plain text, Markdown and LaTeX. Whatever a cell holds, it never becomes markup."""

import math
import re
import textwrap
from collections.abc import Callable, Sequence
from typing import TypeAlias

Cell: TypeAlias = str | int | float | bool | None

# Control characters, line and paragraph separators, changes of direction, and lone surrogates.
_NOT_PLAIN = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},  # a row's end would take them
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
}


def plain(text: str) -> str:
    """One line, without control characters or changes of writing direction."""
    return _NOT_PLAIN.sub(" ", text)


def shown(cell: Cell, digits: int = 4) -> str:
    if isinstance(cell, str):
        return plain(cell)
    if cell is None or (isinstance(cell, float) and math.isnan(cell)):
        return "-"
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, int):
        return str(cell)
    return f"{cell:.0f}" if 10**digits <= abs(cell) < 1e7 else f"{cell + 0.0:.{digits}g}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def wrapped(text: str) -> str:
    return textwrap.fill(plain(text), 100)


def markdown(text: str) -> str:
    # An underscore inside a word is no markup; "://", "www." and "@" would start links.
    special = r"[\\`*\[\]<>|&~$#@]|(?<![^\W_])_|_(?![^\W_])|:(?=\S)|(?<=www)\."
    return re.sub(special, r"\\\g<0>", plain(text))


def latex(text: str) -> str:
    return re.sub("-(?=-)", "-{}", "".join(_LATEX.get(c, c) for c in plain(text)))


def aligned(
    rows: Sequence[Sequence[str]], sides: str, width_of: Callable[[str], int] = len
) -> list[list[str]]:
    """The cells, padded to their column's width. `sides` has a "<" or ">" for each column."""
    widths = [max(map(width_of, column)) for column in zip(*rows, strict=True)]

    def padded(cell: str, side: str, width: int) -> str:
        gap = " " * (width - width_of(cell))
        return gap + cell if side == ">" else cell + gap

    return [list(map(padded, row, sides, widths)) for row in rows]
