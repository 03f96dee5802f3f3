"""Totals, means and their like, which look like data but for their labels."""

import re
from collections.abc import Iterable, Sequence

from hybridopt._cli.table.header import name_key
from hybridopt._cli.table.numbers import is_number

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
