"""Cells of text: names, comments, settings, and the labels that tell a total from data."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

from hybridopt._cli.table.numbers import is_gap, is_number

COMMENT = re.compile(r"^\s*(#+|%+|//|!+)\s*")
_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00\x1a\u200b\u200e\u200f\ufeff]")
_WORDS = (
    r"((grand|sub) ?)?totals?|sums?|summe|somme|suma|gesamt|totale|totaal|mean|average|avg|median"
    r"|mittelwert|moyenne|(min|max)(imum)?|count|std|stdev|std\.? dev\.?|sd|standard deviation"
    r"|\u0438\u0442\u043e\u0433\u043e|\u5408\u8ba1|\u5408\u8a08"
)
_FIRST = re.compile(_WORDS)
# These could well name a sample, unless they follow one of the above.
_LATER = re.compile(
    rf"{_WORDS}|n|s\.?[de]\.?m?\.?|%? ?(cv|rsd) ?\(?%?\)?|var(iance)?|range|iqr|stabw|anzahl"
    r"|(standard|std\.?) ?err(or)?\.?|standardabweichung|\xe9cart[- ]type"
)
_CELL = re.compile(rf"\n *+(?=\D\D)({_WORDS}) *:? *\n", re.IGNORECASE)


def tidy(cell: str) -> str:
    return unicodedata.normalize("NFC", _INVISIBLE.sub("", cell)).strip()


def name_key(name: str) -> str:
    """What is left of a name when letter case and spacing do not count."""
    return " ".join(unicodedata.normalize("NFKC", tidy(name)).casefold().replace("_", " ").split())


def is_setting(cells: list[str]) -> bool:
    """Whether a row begins with a word, as "GAIN 12" does, where a table has a number."""
    return bool(re.match(r"\W*[^\W\d]", cells[0])) and not is_gap(cells[0])


def has_total(cells: Iterable[str]) -> bool:
    return _CELL.search("\n".join(["", *cells, ""])) is not None


def footer_start(rows: Sequence[list[str]]) -> int:
    """Among a table's last rows of numbers, the first summary; their count if there is none.

    Its label is that of no other row. Most rows from there on have such labels, the next one too.
    """
    labels = list(map(_label, rows))
    known = [bool(_LATER.fullmatch(label)) and labels.count(label) == 1 for label in labels]
    for k, label in enumerate(labels):
        if _FIRST.fullmatch(label) and all(known[k : k + 2]) and 2 * sum(known[k:]) > len(rows) - k:
            return k
    return len(rows)


def _label(cells: list[str]) -> str:
    first = next((cell for cell in cells if cell.strip() and not is_number(cell)), "")
    return name_key(first).rstrip(": ")
