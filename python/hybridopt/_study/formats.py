"""Tables as text. Whatever a cell holds, it stays text in each format."""

import base64
import csv
import html
import io
import math
import re
import textwrap
import unicodedata
import warnings
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, TypeAlias

from hybridopt._plotting import Draw, save_figure
from hybridopt._spreadsheet import as_text_cell

if TYPE_CHECKING:
    from hybridopt._study.table import Table

Cell: TypeAlias = str | int | float | bool | None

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
_STYLE = """
:root { color-scheme: light; }
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2128; background: #fff;
       max-width: 1150px; margin: 2em auto; padding: 0 1em; overflow-wrap: anywhere; }
h2 { font-size: 1.2em; margin: 1.8em 0 .4em; }
p { max-width: 52em; color: #49525c; }
div { overflow-x: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; overflow-wrap: normal; }
th, td { padding: .2em .65em; text-align: left; vertical-align: top; }
th { border-bottom: 2px solid #49525c; vertical-align: bottom; }
tr.first td { border-top: 1px solid #d3d8de; }
tbody tr:hover { background: #f1f4f8; }
.number { text-align: right; }
td.number { white-space: nowrap; }
img { max-width: 100%; }
"""


def plain(text: str) -> str:
    """One line, without control characters or changes of writing direction."""
    return "".join(
        " " if unicodedata.category(c) in ("Cc", "Cs", "Zl", "Zp") or _is_directional(c) else c
        for c in text
    )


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


def as_text(table: "Table") -> str:
    lines = _aligned(table, _grid(table), "  ")
    lines.insert(1, "-" * max(map(len, lines)))
    notes = map(wrapped, table.notes)
    return "\n".join([plain(table.title), *(line.rstrip() for line in lines), *notes])


def wrapped(text: str) -> str:
    return textwrap.fill(plain(text), 100)


def as_csv(table: "Table") -> str:
    """Numbers keep every digit. Text that a spreadsheet would run or alter gets an apostrophe."""

    def field(cell: Cell) -> Cell:
        return as_text_cell(plain(cell)) if isinstance(cell, str) else cell

    file = io.StringIO()
    # Quoted, since a spreadsheet that splits at semicolons would otherwise find new cells.
    writer = csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows(map(field, row) for row in (table.columns, *table.rows))
    return file.getvalue()


def as_markdown(table: "Table") -> str:
    lines = _aligned(table, [list(map(markdown, row)) for row in _grid(table)], " | ")
    lines.insert(1, " | ".join("--:" if right else "---" for right in _numeric(table)))
    parts = [f"## {markdown(table.title)}", "\n".join(f"| {line} |" for line in lines)]
    return "\n\n".join([*parts, *map(markdown, table.notes)]) + "\n"


def markdown(text: str) -> str:
    # An underscore inside a word is no markup; "://", "www." and "@" would start links.
    special = r"[\\`*\[\]<>|&~$#@]|(?<![^\W_])_|_(?![^\W_])|:(?=\S)|(?<=www)\."
    return re.sub(special, r"\\\g<0>", plain(text))


def as_latex(table: "Table") -> str:
    """A plain tabular, which needs no package; the title and notes are comments."""
    head, *body = (" & ".join(map(latex, row)) + r" \\" for row in _grid(table))
    sides = "".join("r" if right else "l" for right in _numeric(table))
    comments = [f"% {latex(text)}" for text in (table.title, *table.notes)]
    rule = r"\hline"
    lines = [*comments, rf"\begin{{tabular}}{{{sides}}}", rule, head, rule, *body, rule]
    return "\n".join([*lines, r"\end{tabular}", ""])


def latex(text: str) -> str:
    return re.sub("-(?=-)", "-{}", "".join(_LATEX.get(c, c) for c in plain(text)))


def as_html(table: "Table") -> str:
    sides = [' class="number"' if right else "" for right in _numeric(table)]

    def cells(tag: str, row: list[str]) -> str:
        pairs = zip(sides, row, strict=True)
        return "".join(f"<{tag}{side}>{html.escape(text)}</{tag}>" for side, text in pairs)

    head, *body = _grid(table)
    rows = [
        f"<tr{' class=first' if i and row[0] != body[i - 1][0] else ''}>{cells('td', row)}</tr>"
        for i, row in enumerate(body)
    ]
    grid = f"<div><table><thead><tr>{cells('th', head)}</tr></thead><tbody>"
    return "\n".join([heading(table.title, table.notes), grid, *rows, "</tbody></table></div>"])


def image(title: str, notes: Sequence[str], draw: Draw) -> str:
    """A section of a page. As an image, the drawing can hold nothing that runs."""
    file = io.BytesIO()
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            save_figure(draw, file, format="svg", metadata={"Date": None, "Creator": None})
    except ImportError:
        return heading(title, ["This plot is left out, as matplotlib is not installed."])
    source = f"data:image/svg+xml;base64,{base64.b64encode(file.getvalue()).decode()}"
    return f'{heading(title, notes)}\n<img alt="{html.escape(title)}" src="{source}">'


def heading(title: str, notes: Iterable[str], tag: str = "h2") -> str:
    paragraphs = [f"<p>{html.escape(plain(note))}</p>" for note in notes]
    return "\n".join([f"<{tag}>{html.escape(plain(title))}</{tag}>", *paragraphs])


def page(title: str, notes: Sequence[str], sections: Iterable[str]) -> str:
    """It loads nothing and runs nothing, and its policy tells the browser so."""
    policy = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
    return "\n".join(
        [
            '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{html.escape(plain(title))}</title>\n<style>{_STYLE}</style>\n</head>\n<body>",
            heading(title, notes, "h1"),
            *sections,
            "</body>\n</html>\n",
        ]
    )


def _is_directional(character: str) -> bool:
    return "\u202a" <= character <= "\u202e" or "\u2066" <= character <= "\u2069"


def _grid(table: "Table") -> list[list[str]]:
    digits = [table._digits.get(column, 4) for column in table.columns]
    return [list(map(shown, row, digits)) for row in (table.columns, *table.rows)]


def _numeric(table: "Table") -> list[bool]:
    return [not any(isinstance(cell, str | bool) for cell in table[name]) for name in table.columns]


def _aligned(table: "Table", grid: list[list[str]], between: str) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
    pads = [str.rjust if right else str.ljust for right in _numeric(table)]
    return [
        between.join(pad(text, width) for pad, text, width in zip(pads, row, widths, strict=True))
        for row in grid
    ]
