"""Clean lines, many at a time, by NumPy's parser. Any doubt leaves them to be read one by one."""

import warnings
from typing import Any

import numpy as np

from hybridopt._cli.table.header import ALIGNED, SPACES, Header

_SWAP_MARKS = str.maketrans(",.", ".,")


def read_clean(lines: list[str], header: Header, dtypes: dict[int, str], mark: str) -> Any:
    """The columns of `dtypes`; None unless each line is one full row, with cells of those types.

    If the decimal `mark` is a comma, points and commas have changed places in any text.
    """
    text, separator = "\n".join(lines), header.separator
    if separator == ALIGNED or ('"' in text and ' "' in text):
        return None
    if separator == SPACES and (not text.isascii() or any(c in text for c in '"#!')):
        return None
    if mark == ",":
        lines, separator = text.translate(_SWAP_MARKS).split("\n"), separator.translate(_SWAP_MARKS)
    fields = [(str(j), dtypes.get(j, "U1")) for j in range(len(header.titles))]
    delimiter = None if separator == SPACES else separator
    try:
        with warnings.catch_warnings(action="error"):  # older NumPy only warns of 1.5 as an integer
            rows = np.loadtxt(lines, fields, None, delimiter, quotechar='"', ndmin=1)
    except (ValueError, Warning):
        return None
    return {j: rows[str(j)] for j in dtypes} if len(rows) == len(lines) else None


def runs_of(texts: dict[int, Any], mark: str) -> tuple[Any, dict[int, list[str]]]:
    """Where each run of rows with equal texts starts, and those texts as the file has them."""
    changes = np.any([cells[1:] != cells[:-1] for cells in texts.values()], axis=0)
    starts = np.flatnonzero(np.append(True, changes))
    swap = _SWAP_MARKS if mark == "," else {}
    joined = {j: "\n".join(cells[starts].tolist()) for j, cells in texts.items()}
    return starts, {j: text.translate(swap).split("\n") for j, text in joined.items()}
