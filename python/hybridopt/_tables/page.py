"""A self-contained HTML page: its headings, tables and images."""

import base64
import html
import io
import warnings
from collections.abc import Iterable, Sequence

from hybridopt._plotting import Draw, save_figure
from hybridopt._tables.text import plain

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


def grid(rows: Sequence[Sequence[str]], sides: str) -> str:
    """The first row is the head. A rule is drawn wherever the first column's text changes."""
    classes = [' class="number"' if side == ">" else "" for side in sides]

    def cells(tag: str, row: Sequence[str]) -> str:
        pairs = zip(classes, row, strict=True)
        return "".join(f"<{tag}{style}>{html.escape(text)}</{tag}>" for style, text in pairs)

    head, *body = rows
    lines = [f"<div><table><thead><tr>{cells('th', head)}</tr></thead><tbody>"]
    for i, row in enumerate(body):
        style = " class=first" if i and row[0] != body[i - 1][0] else ""
        lines.append(f"<tr{style}>{cells('td', row)}</tr>")
    return "\n".join([*lines, "</tbody></table></div>"])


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


def whole(title: str, notes: Sequence[str], sections: Iterable[str]) -> str:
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
