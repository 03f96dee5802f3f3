"""Reads the text of a formula into postfix steps. Nothing in the text is ever executed."""

import difflib
import inspect
import math
import re
from collections.abc import Collection, Iterator
from typing import NamedTuple, NoReturn, TypeAlias

from hybridopt import shapes
from hybridopt._compiler.errors import CompileError

MAX_LENGTH = 200_000
MAX_DEPTH = 100

CONSTANTS = {"pi": math.pi, "e": math.e}
# Where C and Python's math module name a function otherwise than NumPy.
C_NAMES = {
    **{name: "arc" + name[1:] for name in ("asin", "acos", "atan", "atan2")},
    **{name: "arc" + name[1:] for name in ("asinh", "acosh", "atanh")},
    "pow": "power",
}
_ALIASES = {
    **C_NAMES,
    "ln": "log",
    "abs": "absolute",
    "mod": "remainder",
    "round": "rint",
    "min": "minimum",
    "max": "maximum",
    "lgamma": "gammaln",
    "sigmoid": "expit",
    "digamma": "psi",
}
_ARITY = {
    **dict.fromkeys(("sin", "cos", "tan", "arcsin", "arccos", "arctan", "sinc"), 1),
    **dict.fromkeys(("sinh", "cosh", "tanh", "arcsinh", "arccosh", "arctanh"), 1),
    **dict.fromkeys(("exp", "exp2", "expm1", "log", "log2", "log10", "log1p", "sqrt", "cbrt"), 1),
    **dict.fromkeys(("absolute", "sign", "floor", "ceil", "rint", "square"), 1),
    **dict.fromkeys(("erf", "erfc", "expit", "gamma", "gammaln"), 1),
    **dict.fromkeys(("arctan2", "hypot", "power", "remainder", "minimum", "maximum"), 2),
    **dict.fromkeys(("where", "clip"), 3),
    **{name: len(inspect.signature(getattr(shapes, name)).parameters) for name in shapes.__all__},
    **dict.fromkeys(("real", "imag", "conj", "angle"), 1),
    **dict.fromkeys(
        ("j0", "j1", "y0", "y1", "i0", "i1", "k0", "k1", "i0e", "i1e", "k0e", "k1e"), 1
    ),
    **dict.fromkeys(("erfcx", "erfi", "erfinv", "erfcinv", "dawsn", "wofz", "lambertw"), 1),
    **dict.fromkeys(("ndtr", "ndtri", "log_ndtr", "logit", "psi", "wrightomega"), 1),
    **dict.fromkeys(("exp1", "expi", "exprel", "ellipk", "ellipe"), 1),
    **dict.fromkeys(("jv", "yv", "iv", "kv", "ive", "kve", "spherical_jn", "spherical_yn"), 2),
    **dict.fromkeys(("gammainc", "gammaincc", "beta", "betaln", "expn", "xlogy"), 2),
    **dict.fromkeys(("voigt_profile", "betainc"), 3),
}
# operator -> precedence, function
_INFIX = {
    "<": (1, "less"),
    "<=": (1, "less_equal"),
    ">": (1, "greater"),
    ">=": (1, "greater_equal"),
    "+": (2, "add"),
    "-": (2, "subtract"),
    "*": (3, "multiply"),
    "/": (3, "divide"),
    "%": (3, "remainder"),
    "^": (5, "power"),
    "**": (5, "power"),
}
_COMPARISON, _SIGN, _POWER = 1, 4, 5

_TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?(?:j\b)?)
    | (?P<name>[^\W\d]\w*) | `(?P<quoted>[^`]+)` | (?P<symbol>\*\*|[<>=]=|\S)""",
    re.VERBOSE,
)

# A number, a name, or a function and the number of values that it takes from the stack.
Step: TypeAlias = complex | str | tuple[str, int]


class _Token(NamedTuple):
    kind: str
    text: str
    position: int


def _tokens(text: str) -> Iterator[_Token]:
    for match in _TOKEN.finditer(text):
        assert match.lastgroup
        yield _Token(match.lastgroup, match[match.lastgroup], match.start())
    yield _Token("end", "", len(text))


class _Parser:
    def __init__(self, text: str, names: Collection[str] | None) -> None:
        self.text, self.names = text, names
        self.tokens = _tokens(text)
        self.token = next(self.tokens)
        self.steps: list[Step] = []

    def fail(self, reason: str, token: _Token, advice: str = "") -> NoReturn:
        start = max(token.position - 40, 0)
        excerpt = re.sub(r"[\s\x00-\x1f\x7f-\x9f]", " ", self.text[start : token.position + 30])
        message = f"{reason} at position {token.position + 1}"
        if advice:
            message += f"; {advice}"
        raise CompileError(f"{message}\n    {excerpt}\n    {' ' * (token.position - start)}^")

    def fail_unknown(self, what: str, token: _Token, known: Collection[str]) -> NoReturn:
        by_lower_case = {name.lower(): name for name in known}
        nearest = difflib.get_close_matches(token.text.lower()[:100], by_lower_case, 1, 0.0)
        advice = f"did you mean {by_lower_case[nearest[0]]!r}?"
        if self.at("."):
            advice = "write functions and constants without a prefix"
        elif what == "name":
            advice += " Variables are listed in `names`, and columns and constants in `data`"
        self.fail(f"unknown {what} {token.text[:100]!r}", token, advice)

    def advance(self) -> _Token:
        token, self.token = self.token, next(self.tokens, self.token)
        return token

    def at(self, *symbols: str) -> bool:
        return self.token.kind == "symbol" and self.token.text in symbols

    def unexpected(self, wanted: str) -> NoReturn:
        token = self.token
        found = "the end" if token.kind == "end" else repr(token.text[:100])
        advice = ""
        if token.kind not in ("symbol", "end") or self.at("("):
            advice = "write where(condition, a, b)" if token.text == "if" else "write * to multiply"
        self.fail(f"expected {wanted} but found {found}", token, advice)

    def equation(self) -> None:
        self.expression(0, 0)
        if self.at("=", "=="):
            self.advance()
            self.expression(0, 0)
            self.steps.append(("subtract", 2))
        if self.token.kind != "end":
            self.unexpected("an operator")

    def expression(self, weakest: int, depth: int) -> None:
        """Operands joined by operators that bind more tightly than `weakest`."""
        if depth > MAX_DEPTH:
            self.fail(f"the formula is nested more than {MAX_DEPTH} deep", self.token)
        self.operand(depth + 1)
        compared = False
        while self.at(*_INFIX) and _INFIX[self.token.text][0] > weakest:
            operator = self.advance()
            precedence, function = _INFIX[operator.text]
            if precedence == _COMPARISON and compared:
                self.fail("a second comparison", operator, "write (a < b) * (b < c)")
            compared = precedence == _COMPARISON
            self.expression(_SIGN if precedence == _POWER else precedence, depth + 1)
            self.steps.append((function, 2))

    def operand(self, depth: int) -> None:
        if self.at("+", "-"):
            sign = self.advance()
            self.expression(_SIGN, depth)
            if sign.text == "-":
                self.steps.append(("negative", 1))
        elif self.at("("):
            self.advance()
            self.expression(0, depth)
            self.close()
        elif self.token.kind == "number":
            text = self.advance().text
            self.steps.append(complex(text) if text.endswith("j") else float(text))
        elif self.token.kind in ("name", "quoted"):
            name = self.advance()
            if name.kind == "name" and self.at("("):
                self.call(name, depth)
            else:
                self.name(name)
        else:
            self.unexpected("a number, a name or '('")

    def close(self) -> None:
        if not self.at(")"):
            self.unexpected("')'")
        self.advance()

    def name(self, token: _Token) -> None:
        name = token.text
        if name in CONSTANTS and token.kind == "name" and name not in (self.names or ()):
            self.steps.append(CONSTANTS[name])
        elif self.names is None or name in self.names:
            self.steps.append(name)
        elif name in _ARITY or name in _ALIASES:
            self.fail(f"the function {name!r} lacks its '('", token)
        else:
            self.fail_unknown("name", token, [*self.names, *CONSTANTS])

    def call(self, token: _Token, depth: int) -> None:
        function = _ALIASES.get(token.text, token.text)
        if function not in _ARITY:
            if token.text in (*(self.names or ()), *CONSTANTS):
                self.fail(f"{token.text!r} is not a function", token, "write * to multiply")
            self.fail_unknown("function", token, [*_ARITY, *_ALIASES])
        count = 0
        while not count or self.at(","):
            self.advance()
            self.expression(0, depth)
            count += 1
        self.close()
        arity = _ARITY[function]
        if count != arity and not (count > arity and function in ("minimum", "maximum")):
            wanted = "1 argument" if arity == 1 else f"{arity} arguments"
            self.fail(f"{token.text} takes {wanted}, not {count},", token)
        self.steps += [(function, arity)] * (count - arity + 1)


def is_comparison(step: Step) -> bool:
    return isinstance(step, tuple) and step[0].startswith(("less", "greater"))


def is_equation(text: str) -> bool:
    return any(token.kind == "symbol" and token.text in ("=", "==") for token in _tokens(text))


def parse(texts: list[str], names: Collection[str] | None) -> list[list[Step]]:
    """The steps of each expression, or of `lhs - rhs` for an equation. None allows any name."""
    length = sum(map(len, texts))
    if length > MAX_LENGTH:
        raise CompileError(
            f"the formula has {length:,} characters, over the limit of {MAX_LENGTH:,}; "
            "write it as a NumPy function for ho.jit"
        )
    parsers = [_Parser(text, names) for text in texts]
    for parser in parsers:
        parser.equation()
    return [parser.steps for parser in parsers]
