"""Linear systems, inverses, determinants and Cholesky factors. Each takes the graph first.

A matrix is eliminated one column at a time in whole-array operations, so the derivatives need no
rules of their own. Pivots are chosen when the tape runs. Inside, matrices are a stack in axis 0.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from hybridopt._compiler.graph import POINT, Graph
from hybridopt._compiler.products import matmul
from hybridopt._compiler.tracer import graph_in, lift, node_in, take

# The trace grows with the cube of this, and beyond it LAPACK would be far faster than the tape.
MAX_ORDER = 64


class Slogdet(NamedTuple):
    sign: Any
    logabsdet: Any


def _square(graph: Graph, a: Any) -> Any:
    a = lift(graph, a)
    if a.ndim < 2 or a.shape[-1] != a.shape[-2]:
        raise np.linalg.LinAlgError("Last 2 dimensions of the array must be square")
    if a.shape[-1] > MAX_ORDER:
        graph.refuse(
            f"a traced matrix can be factorized up to {MAX_ORDER} rows, and this one has "
            f"{a.shape[-1]:,}; do without ho.jit"
        )
    return a


def _stacked(a: Any) -> Any:
    return a.reshape(-1, *a.shape[-2:])


def _swap_to_top(a: Any, row: Any) -> Any:
    """Each matrix with this row and its first exchanged."""
    count, height, width = a.shape
    rows, row = np.arange(height), row[:, None]
    order = np.where(rows == 0, row, np.where(rows == row, 0, rows))
    starts = (order + height * np.arange(count)[:, None]) * width
    return take(a, starts[:, :, None] + np.arange(width))


def _eliminated(a: Any, pivot: Any) -> Any:
    """The Schur complement of the pivot in the first row and column."""
    return a[:, 1:, 1:] - a[:, 1:, :1] / pivot[:, None, None] * a[:, :1, 1:]


def _pivots(graph: Graph, a: Any) -> Any:
    """Factors of the determinant, in axis 0.

    With complete pivoting a zero pivot leaves only zeros, so the derivative is right for a singular
    matrix too.
    """
    a = _square(graph, a)
    rest, pivots = _stacked(a), []
    while rest.shape[1] > 1:
        sign: Any = 1.0
        for _ in range(2):
            row = np.argmax(np.max(abs(rest), axis=2), axis=1)
            rest, sign = _swap_to_top(rest, row).mT, np.where(row == 0, sign, -sign)
        pivot = rest[:, 0, 0]
        pivots.append(sign * pivot)
        rest = _eliminated(rest, np.where(pivot == 0, 1.0, pivot))
    return np.stack([*pivots, rest[:, 0, 0]]).reshape(a.shape[-1], *a.shape[:-2])


def _slogdet(graph: Graph, a: Any) -> Slogdet:
    pivots = _pivots(graph, a)
    return Slogdet(np.sign(pivots).prod(axis=0), np.log(abs(pivots)).sum(axis=0))


def _solutions(a: Any, b: Any) -> Any:
    """Gaussian elimination with partial pivoting, for a right side in each column of b."""
    n, stack = a.shape[-1], np.broadcast_shapes(a.shape[:-2], b.shape[:-2])
    rest = np.concatenate([np.broadcast_to(m, stack + m.shape[-2:]) for m in (a, b)], axis=-1)
    rest, rows = _stacked(rest), []
    while rest.shape[1] > 1:
        rest = _swap_to_top(rest, np.argmax(abs(rest[:, :, 0]), axis=1))
        rows.append(rest[:, 0])
        rest = _eliminated(rest, rest[:, 0, 0])
    x = rest[:, :, 1:] / rest[:, :, :1]
    for known, row in enumerate(reversed(rows), 1):
        remainder = row[:, known + 1 :] - (row[:, 1 : known + 1, None] * x).sum(axis=1)
        x = np.concatenate([(remainder / row[:, :1])[:, None], x], axis=1)
    return x.reshape(*stack, n, b.shape[-1])


def _inv(graph: Graph, a: Any) -> Any:
    a = _square(graph, a)
    return _solutions(a, lift(graph, np.eye(a.shape[-1])))


def _solve(graph: Graph, a: Any, b: Any) -> Any:
    # An inverse that does not depend on x is computed once.
    if not graph_in(a):
        return matmul(graph, np.linalg.inv(a), b)
    a, b = _square(graph, a), lift(graph, b)
    if graph.stages[node_in(a, a.shape)] != POINT:
        return matmul(graph, _inv(graph, a), b)
    return _solutions(a, b[:, None])[..., 0] if b.ndim == 1 else _solutions(a, b)


def _cholesky(graph: Graph, a: Any, *, upper: bool = False) -> Any:
    a = _square(graph, a)
    rest = _stacked(a.mT if upper else a)
    factor = np.zeros_like(rest)
    for k in range(a.shape[-1]):
        column = factor[:, k:, k] = rest[:, :, 0] / np.sqrt(rest[:, :1, 0])
        rest = rest[:, 1:, 1:] - column[:, 1:, None] * column[:, None, 1:]
    return (factor.mT if upper else factor).reshape(a.shape)


def _scipy_cholesky(graph: Graph, a: Any, lower: bool = False) -> Any:
    return _cholesky(graph, a, upper=not lower)


def _solve_triangular(graph: Graph, a: Any, b: Any, *, lower: bool = False) -> Any:
    return _solve(graph, np.tril(a) if lower else np.triu(a), b)


def _cho_solve(graph: Graph, c_and_lower: Any, b: Any) -> Any:
    factor, lower = c_and_lower
    factor = np.tril(factor) if lower else np.triu(factor).T
    return _solve(graph, factor.T, _solve(graph, factor, b))


FACTORIZATIONS: dict[str, Callable[..., Any]] = {
    "linalg.det": lambda graph, a: _pivots(graph, a).prod(axis=0),
    "linalg.slogdet": _slogdet,
    "linalg.inv": _inv,
    "linalg.solve": _solve,
    "linalg.cholesky": _cholesky,
    "scipy.linalg.cholesky": _scipy_cholesky,
    "linalg.cho_factor": lambda graph, a, lower=False: (_scipy_cholesky(graph, a, lower), lower),
    "linalg.cho_solve": _cho_solve,
    "linalg.solve_triangular": _solve_triangular,
}
