"""A fit's result for people to read: as text, and as HTML for notebooks."""

import math
from collections.abc import Mapping, Sequence
from html import escape
from typing import TypeAlias

# A parameter's name, value, error and notes.
Row: TypeAlias = tuple[str, str, str, str]

_HEADINGS = ("parameter", "value", "std. error", "")


def rounded(value: float, error: float) -> tuple[str, str]:
    """The error to two significant digits, and the value to the same decimal place."""
    if not (0 < error < math.inf and math.isfinite(value)):
        return f"{value:.6g}", f"{error:.2g}"
    size = max(math.floor(math.log10(abs(value) or error)), _exponent(error))
    # A float has no more than fifteen sure digits, however small the error.
    last = max(_exponent(error) - 1, size - 14)
    if -4 <= size < 6 and last <= 0:
        shown = f"{value:z.{-last}f}"
    elif abs(value) < 10.0**last / 2:
        shown = "0"
    else:
        shown = f"{value / 10.0**size:z.{size - last}f}e{size:+03d}"
    return shown, f"{error:#.2g}".removesuffix(".")


def _exponent(number: float) -> int:
    """The power of ten, once it is rounded to two digits."""
    return int(f"{number:.1e}".partition("e")[2])


def as_text(rows: Sequence[Row], summary: Mapping[str, str]) -> str:
    rows = [_HEADINGS, *rows]
    widths = [max(len(row[i]) for row in rows) for i in range(3)]
    table = [
        f"{name:<{widths[0]}}  {value:>{widths[1]}}  {error:>{widths[2]}}  {notes}".rstrip()
        for name, value, error, notes in rows
    ]
    width = max(map(len, summary), default=0)
    return "\n".join([*table, "", *(f"{name:>{width}}: {text}" for name, text in summary.items())])


def as_html(rows: Sequence[Row], summary: Mapping[str, str]) -> str:
    """It sets no colours or fonts, so that it takes those of the notebook's theme."""

    def line(cells: Sequence[str], tag: str, sides: Sequence[str]) -> str:
        aligned = zip(cells, sides, strict=True)
        tagged = (f'<{tag} style="text-align: {to}">{escape(text)}</{tag}>' for text, to in aligned)
        return f"<tr>{''.join(tagged)}</tr>"

    sides = "left", "right", "right", "left"
    parameters = "".join(line(row, "td", sides) for row in rows)
    fields = "".join(line(field, "td", ("right", "left")) for field in summary.items())
    return (
        '<div style="display: flex; flex-wrap: wrap; gap: 0 2em; align-items: flex-start">'
        f"<div><table><thead>{line(_HEADINGS, 'th', sides)}</thead>"
        f"<tbody>{parameters}</tbody></table></div>"
        f"<div><table><tbody>{fields}</tbody></table></div></div>"
    )
