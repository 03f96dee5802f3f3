"""`--where`: comparisons of formulas, or of a column with a text, joined by `and` and `or`."""

import operator
import re
from collections.abc import Callable, Mapping
from functools import partial, reduce
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np

from hybridopt._cli.errors import UsageError
from hybridopt._cli.problem import names_used, split_relations
from hybridopt._compiler import formula

# A value for each row, from the columns of numbers and those of text.
_Term: TypeAlias = Callable[[Mapping[str, Any], Mapping[str, Any]], Any]

_NESTING = r"""`[^`]*`|'[^']*'|"[^"]*"|[()]"""
_JOINS = {  # the weakest first
    re.compile(rf"{_NESTING}|\bor\b|\|\|?"): operator.or_,
    re.compile(rf"{_NESTING}|\band\b|&&?"): operator.and_,
}
_SIGNS = re.compile(rf"{_NESTING}|[<>=]=?|!=|[\u2264\u2265]")
_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_EQUALITIES = {"=": operator.eq, "!=": operator.ne}
_TEXT = re.compile(r"""'[^']*'|"[^"]*\"""")


class Conditions:
    """A row must meet them all.

    Attributes:
        numbers, texts: The columns that they read as such.
        formulas: All that they compare.
    """

    def __init__(self, conditions: list[str]) -> None:
        self.numbers: list[str] = []
        self.texts: list[str] = []
        self.formulas: list[str] = []
        self._tests = list(map(self._condition, conditions))

    def met(self, numbers: Mapping[str, Any], texts: Mapping[str, Any]) -> Any:
        with np.errstate(all="ignore"):
            return _joined(operator.and_, self._tests, numbers, texts) if self._tests else True

    def _condition(self, text: str) -> _Term:
        for tokens, join in _JOINS.items():
            if len(parts := split_relations(text, tokens)[0]) > 1:
                return partial(_joined, join, list(map(self._condition, parts)))
        sides, signs = split_relations(text, _SIGNS)
        if not signs and text.startswith("(") and text.endswith(")"):
            return self._condition(text[1:-1].strip())
        if not signs or not all(sides):
            raise UsageError(
                f'--where needs a comparison such as "10 <= x <= 30" or "sample != \'A\'"; '
                f"got {text[:60]!r}"
            )
        pairs = zip(pairwise(sides), signs, strict=True)
        return partial(_joined, operator.and_, [self._compared(*two, sign) for two, sign in pairs])

    def _compared(self, left: str, right: str, sign: str) -> _Term:
        if not (_TEXT.fullmatch(left) or _TEXT.fullmatch(right)):
            compare = (_ORDERS | _EQUALITIES)[sign]
            return partial(_joined, compare, [self._formula(left), self._formula(right)])
        column, text = (right, left) if _TEXT.fullmatch(left) else (left, right)
        if sign not in _EQUALITIES or _TEXT.fullmatch(column):
            raise UsageError(f"--where compares the text {text:.60} with a column, by = or !=")
        self.texts.append(name := column.strip("`"))
        return lambda _, texts: _EQUALITIES[sign](texts[name], text[1:-1].strip())

    def _formula(self, text: str) -> _Term:
        names = names_used(text)
        self.numbers += names
        self.formulas.append(text)
        function = formula(text, ["(no variable)"], data=names)
        return lambda numbers, _: function(np.zeros(1), *(numbers[name] for name in names))


def _joined(join: Callable[[Any, Any], Any], terms: list[_Term], *columns: Any) -> Any:
    return reduce(join, [term(*columns) for term in terms])
