"""Forward and reverse differentiation, from graph to graph.

The chain rule multiplies with "chain", in which zero times anything is zero. That keeps the NaN of
an unselected branch, and the infinite slope of a norm at zero, out of the result. The node ZERO
stands for a derivative that vanishes.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from hybridopt._compiler.graph import ONE, POINT, ZERO, Graph, Part
from hybridopt._compiler.partials import PARTIALS


def _split(graph: Graph, node: int) -> tuple[int, int]:
    """`node` as a scalar times a vector."""
    name, size, a, b, _, _, _ = graph.nodes[node]
    if size == 1:
        return node, ONE
    if name == "negative":
        return graph.number(-1.0), a
    if name == "chain" or (name == "multiply" and (a in graph.numbers or b in graph.numbers)):
        if graph.sizes[a] == 1:
            return a, b
        if graph.sizes[b] == 1:
            return b, a
    return ONE, node


def _product(graph: Graph, a: int, b: int) -> int:
    if a > b:
        a, b = b, a
    if a <= ONE:
        return b if a else ZERO
    numbers = graph.numbers
    if a in numbers or b in numbers:
        if a not in numbers:
            a, b = b, a
        if numbers[a] == -1:
            return graph.unary("negative", b)
        if numbers[a] == 0:
            return ZERO
        if math.isfinite(numbers[a]):
            return graph.binary("multiply", a, b)
    return graph.node("chain", max(graph.sizes[a], graph.sizes[b]), a, b)


def _chain(graph: Graph, derivative: int, factors: Sequence[int], size: int) -> int:
    """The product, with the scalars gathered so that they cost one pass over a vector."""
    if size == 1:
        for factor in factors:
            derivative = _product(graph, derivative, factor)
        return derivative
    scalar, vector = _split(graph, derivative)
    for factor in factors:
        factor_scalar, factor_vector = _split(graph, factor)
        scalar = _product(graph, scalar, factor_scalar)
        vector = _product(graph, vector, factor_vector)
    return _product(graph, scalar, vector)


def _matmul(graph: Graph, a: int, b: int, rows: int, inner: int, columns: int) -> int:
    if not (a and b):
        return ZERO
    a, b = graph.expand(a, rows * inner), graph.expand(b, inner * columns)
    return graph.node("chain_matmul", rows * columns, a, b, p=inner, q=columns)


def _add(graph: Graph, a: int, b: int) -> int:
    return graph.binary("add", a, b) if a and b else a or b


def varying(graph: Graph, root: int) -> list[int]:
    """The nodes between x and `root`, in order."""
    stages = graph.stages
    return [node for node in graph.reachable(root) if stages[node] == POINT]


def forward(graph: Graph, path: list[int], direction: int) -> int:
    """The derivative of the last node of `path` as its first, x, moves in `direction`."""
    tangents = {path[0]: direction}
    tangent_of = tangents.get
    for node in path[1:]:
        name, size, a, b, c, p, q = graph.nodes[node]
        da, db, dc = tangent_of(a, ZERO), tangent_of(b, ZERO), tangent_of(c, ZERO)
        tangent = ZERO
        if name == "concatenate":
            parts = graph.parts[node]
            tangent = graph.concatenate((tangent_of(part, ZERO), n) for part, n in parts)
        elif not (da or db or dc):
            continue
        elif name in PARTIALS:
            for rule, change in zip(PARTIALS[name], (da, db, dc), strict=False):
                if rule and change:
                    term = _chain(graph, change, rule(graph, node, a, b), size)
                    tangent = _add(graph, tangent, term)
        elif name == "slice":
            tangent = graph.slice(da, p, size)
        elif name == "take":
            tangent = graph.take(da, b)
        elif name == "scatter":
            tangent = graph.scatter(da, b, size)
        elif name == "sum":
            tangent = graph.sum(da, size, p)
        elif name == "dot":
            terms = _chain(graph, da, (b,), p), _chain(graph, db, (a,), p)
            tangent = graph.sum(_add(graph, *terms), size, p)
        elif name == "prod":
            others = graph.scan("prod_of_others", a, size, p)
            tangent = graph.sum(_product(graph, da, others), size, p)
        elif name == "cumsum":
            tangent = graph.scan("cumsum", da, size // p, p)
        elif name == "matmul":
            terms = _matmul(graph, da, b, size // q, p, q), _matmul(graph, a, db, size // q, p, q)
            tangent = _add(graph, *terms)
        if tangent:
            tangents[node] = tangent
    return tangent_of(path[-1], ZERO)


def reverse(graph: Graph, path: list[int], weights: int) -> int:
    """The gradient of the weighted sum of the last node of `path` by its first, x."""
    nodes, sizes, stages = graph.nodes, graph.sizes, graph.stages
    adjoints = {path[-1]: weights}
    of_slices: dict[int, list[tuple[int, int, int]]] = defaultdict(list)

    def credit(target: int, term: int) -> None:
        if term and stages[target] == POINT:
            earlier = adjoints.get(target)
            adjoints[target] = graph.binary("add", earlier, term) if earlier else term

    for node in reversed(path):
        name, size, a, b, c, p, q = nodes[node]
        if node in of_slices:
            credit(node, _assemble(graph, of_slices.pop(node), size))
        adjoint = adjoints.get(node)
        if not adjoint:
            continue
        # The commonest scalar operations take a short way.
        if size == 1 and name == "multiply":
            if stages[a] == POINT:
                credit(a, _product(graph, adjoint, b))
            if stages[b] == POINT:
                credit(b, _product(graph, adjoint, a))
        elif size == 1 and name == "add":
            credit(a, adjoint)
            credit(b, adjoint)
        elif name in PARTIALS:
            for rule, operand in zip(PARTIALS[name], (a, b, c), strict=False):
                if rule and stages[operand] == POINT:
                    term = _chain(graph, adjoint, rule(graph, node, a, b), size)
                    credit(operand, term if sizes[operand] == size else graph.sum(term, 1, size))
        elif name == "slice":
            of_slices[a].append((p, size, adjoint))
        elif name == "concatenate":
            start = 0
            for part, length in graph.parts[node]:
                if stages[part] == POINT:
                    term = graph.slice(adjoint, start, length)
                    credit(part, term if sizes[part] == length else graph.sum(term, 1, length))
                start += length
        elif name == "take" and stages[a] == POINT:
            credit(a, graph.scatter(adjoint, b, p))
        elif name == "scatter":
            credit(a, graph.take(adjoint, b))
        elif name in ("sum", "dot", "prod"):
            if sizes[adjoint] > 1:
                adjoint = graph.take(adjoint, graph.constant(np.arange(size * p) // p))
            if name == "sum":
                credit(a, adjoint)
            elif name == "prod":
                credit(a, _product(graph, adjoint, graph.scan("prod_of_others", a, size, p)))
            elif a == b:
                credit(a, _chain(graph, adjoint, (graph.number(2.0), a), p))
            else:
                credit(a, _chain(graph, adjoint, (b,), p))
                credit(b, _chain(graph, adjoint, (a,), p))
        elif name == "cumsum":
            backwards = graph.constant(np.arange(size)[::-1])
            sums = graph.scan("cumsum", graph.take(adjoint, backwards), size // p, p)
            credit(a, graph.take(sums, backwards))
        elif name == "matmul":
            rows = size // q
            if stages[a] == POINT:
                credit(a, _matmul(graph, adjoint, transpose(graph, b, p, q), rows, q, p))
            if stages[b] == POINT and q == 1:
                credit(b, _matmul(graph, adjoint, a, 1, rows, p))
            elif stages[b] == POINT:
                credit(b, _matmul(graph, transpose(graph, a, rows, p), adjoint, p, rows, q))
    return adjoints.get(path[0], ZERO)


def transpose(graph: Graph, matrix: int, rows: int, columns: int) -> int:
    if rows == 1 or columns == 1:
        return matrix
    return graph.take(matrix, graph.constant(np.arange(rows * columns).reshape(rows, columns).T))


def _assemble(graph: Graph, pieces: list[tuple[int, int, int]], size: int) -> int:
    """The sum of (start, length, node) pieces, laid in as few layers as their overlaps allow."""
    layers: list[list[Part]] = []
    ends: list[tuple[int, int]] = []
    for start, length, node in sorted(pieces):
        if ends and ends[0][0] <= start:
            end, layer = heapq.heappop(ends)
        else:
            end, layer = 0, len(layers)
            layers.append([])
        if end < start:
            layers[layer].append((ZERO, start - end))
        layers[layer].append((node, length))
        heapq.heappush(ends, (start + length, layer))
    total = ZERO
    for end, layer in ends:
        if end < size:
            layers[layer].append((ZERO, size - end))
        total = _add(graph, total, graph.concatenate(layers[layer]))
    return total
