"""The partial derivatives of the elementwise operations.

A rule takes the graph, the result y and the first two operands, and gives factors whose product is
the derivative. An operation that is not listed is piecewise constant.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

from hybridopt._compiler.elementwise import expit, power
from hybridopt._compiler.graph import ONE, ZERO, Graph

Rule: TypeAlias = Callable[[Graph, int, int, int], tuple[int, ...]]


def _over(g: Graph, a: int) -> int:
    return g.binary("divide", ONE, a)


def _one_plus_square(g: Graph, a: int) -> int:
    return g.binary("add", ONE, g.unary("square", a))


def _one_minus_square(g: Graph, a: int) -> int:
    return g.binary("multiply", g.binary("subtract", ONE, a), g.binary("add", ONE, a))


def _over_root(g: Graph, a: int) -> int:
    return _over(g, g.unary("sqrt", a))


def _bell(g: Graph, a: int) -> int:
    return g.unary("exp", g.unary("negative", g.unary("square", a)))


def _over_radius_squared(g: Graph, a: int, b: int) -> int:
    return _over(g, g.binary("add", g.unary("square", a), g.unary("square", b)))


def _unit(g: Graph, y: int, a: int, b: int) -> tuple[int, ...]:
    return ()


def _minus(g: Graph, y: int, a: int, b: int) -> tuple[int, ...]:
    return (g.number(-1.0),)


def _a_below(g: Graph, y: int, a: int, b: int) -> tuple[int, ...]:
    return (g.binary("less", a, b),)


def _a_not_below(g: Graph, y: int, a: int, b: int) -> tuple[int, ...]:
    return (g.binary("less_equal", b, a),)


def _b_below(g: Graph, y: int, a: int, b: int) -> tuple[int, ...]:
    return _a_below(g, y, b, a)


def _b_not_below(g: Graph, y: int, a: int, b: int) -> tuple[int, ...]:
    return _a_not_below(g, y, b, a)


def _minus_quotient(g: Graph, y: int, a: int, b: int) -> tuple[int, ...]:
    return (g.unary("rint", g.binary("divide", g.binary("subtract", y, a), b)),)


_ERF_SLOPE = 2 / math.sqrt(math.pi)

PARTIALS: dict[str, tuple[Rule | None, ...]] = {
    "add": (_unit, _unit),
    "subtract": (_unit, _minus),
    "negative": (_minus,),
    "multiply": (lambda g, y, a, b: (b,), lambda g, y, a, b: (a,)),
    "divide": (
        lambda g, y, a, b: (_over(g, b),),
        lambda g, y, a, b: (g.number(-1.0), y, _over(g, b)),
    ),
    "power": (
        lambda g, y, a, b: (b, power(g, a, g.binary("subtract", b, ONE))),
        lambda g, y, a, b: (y, g.unary("log", a)),
    ),
    "remainder": (_unit, _minus_quotient),
    "fmod": (_unit, _minus_quotient),
    "minimum": (_b_not_below, _b_below),
    "maximum": (_a_not_below, _a_below),
    "where": (None, lambda g, y, a, b: (a,), lambda g, y, a, b: (g.binary("equal", a, ZERO),)),
    "hypot": (lambda g, y, a, b: (a, _over(g, y)), lambda g, y, a, b: (b, _over(g, y))),
    "arctan2": (
        lambda g, y, a, b: (b, _over_radius_squared(g, a, b)),
        lambda g, y, a, b: (g.number(-1.0), a, _over_radius_squared(g, a, b)),
    ),
    "copysign": (lambda g, y, a, b: (g.unary("sign", a), g.unary("sign", y)),),
    "logaddexp": (
        lambda g, y, a, b: (expit(g, g.binary("subtract", a, b)),),
        lambda g, y, a, b: (expit(g, g.binary("subtract", b, a)),),
    ),
    "absolute": (lambda g, y, a, b: (g.unary("sign", a),),),
    "square": (lambda g, y, a, b: (g.number(2.0), a),),
    "sqrt": (lambda g, y, a, b: (g.number(0.5), _over(g, y)),),
    "cbrt": (lambda g, y, a, b: (g.number(1 / 3), _over(g, g.unary("square", y))),),
    "exp": (lambda g, y, a, b: (y,),),
    "exp2": (lambda g, y, a, b: (g.number(math.log(2)), y),),
    "expm1": (lambda g, y, a, b: (g.unary("exp", a),),),
    "log": (lambda g, y, a, b: (_over(g, a),),),
    "log2": (lambda g, y, a, b: (g.number(1 / math.log(2)), _over(g, a)),),
    "log10": (lambda g, y, a, b: (g.number(1 / math.log(10)), _over(g, a)),),
    "log1p": (lambda g, y, a, b: (_over(g, g.binary("add", ONE, a)),),),
    "sin": (lambda g, y, a, b: (g.unary("cos", a),),),
    "cos": (lambda g, y, a, b: (g.number(-1.0), g.unary("sin", a)),),
    "tan": (lambda g, y, a, b: (_one_plus_square(g, y),),),
    "arcsin": (lambda g, y, a, b: (_over_root(g, _one_minus_square(g, a)),),),
    "arccos": (lambda g, y, a, b: (g.number(-1.0), _over_root(g, _one_minus_square(g, a))),),
    "arctan": (lambda g, y, a, b: (_over(g, _one_plus_square(g, a)),),),
    "sinh": (lambda g, y, a, b: (g.unary("cosh", a),),),
    "cosh": (lambda g, y, a, b: (g.unary("sinh", a),),),
    # 1 - y^2 would lose every digit in the tails.
    "tanh": (lambda g, y, a, b: (_over(g, g.unary("square", g.unary("cosh", a))),),),
    "arcsinh": (lambda g, y, a, b: (_over(g, g.binary("hypot", ONE, a)),),),
    "arccosh": (lambda g, y, a, b: (_over(g, g.unary("sinh", y)),),),
    "arctanh": (lambda g, y, a, b: (_over(g, _one_minus_square(g, a)),),),
    "erf": (lambda g, y, a, b: (g.number(_ERF_SLOPE), _bell(g, a)),),
    "erfc": (lambda g, y, a, b: (g.number(-_ERF_SLOPE), _bell(g, a)),),
    "gamma": (lambda g, y, a, b: (y, g.unary("digamma", a)),),
    "gammaln": (lambda g, y, a, b: (g.unary("digamma", a),),),
}
