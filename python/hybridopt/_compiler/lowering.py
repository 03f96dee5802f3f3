"""From a graph to a tape: fuse operations, give each node its memory, and write instructions.

hybridcore/tape/tape.pxd describes the result. The passes work on columns of a table of nodes, so
that a graph of many scalar operations costs little Python time.
"""

import heapq
from collections import defaultdict
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hybridcore.tape.tape import OPERATIONS, SPACES, Tape
from hybridopt._compiler.errors import CompileError
from hybridopt._compiler.graph import COLUMN, ITEM, POINT, SHARED, ZERO, Graph

Integers: TypeAlias = NDArray[np.int64]

# Nodes that are no instruction follow the core's operations.
_NAMES = (*OPERATIONS, "input", "constant", "slice", "concatenate", "values", "derivatives")
_CODE = {name: code for code, name in enumerate(_NAMES)}
_SPACE = {name: space for space, name in enumerate(SPACES)}
_INPUT_SPACES = {SHARED: "arguments", ITEM: "row", POINT: "x", COLUMN: "column"}
_STEP = len(SPACES)  # a location is offset * _STEP + space
_LINE = 8  # doubles in a cache line

# outer operation, the operand that is absorbed, its operation -> fused operation
_FUSIONS = (
    ("add", (0, 1), "multiply", "multiply_add"),
    ("add", (0, 1), "chain", "chain_add"),
    ("subtract", (0,), "multiply", "multiply_subtract"),
    ("subtract", (1,), "multiply", "subtract_product"),
    ("multiply", (0, 1), "multiply", "multiply_multiply"),
    ("multiply", (0, 1), "subtract", "subtract_multiply"),
    ("multiply", (0, 1), "add", "add_multiply"),
    ("chain", (0, 1), "chain", "chain_chain"),
    ("add", (0, 1), "add", "add_add"),
    ("square", (0,), "subtract", "subtract_square"),
)


class _Scratch:
    """Hands out scratch memory, and takes vectors back for reuse."""

    def __init__(self) -> None:
        self.top = 0
        self.free: dict[int, list[int]] = defaultdict(list)

    def copy(self) -> "_Scratch":
        other = _Scratch()
        other.top = self.top
        other.free.update({size: list(offsets) for size, offsets in self.free.items()})
        return other

    def extend(self, size: int) -> int:
        self.top += -size % _LINE + size
        return self.top - (-size % _LINE + size)

    def allocate(self, size: int) -> int:
        free = self.free[-size % _LINE + size]
        return free.pop() if free else self.extend(size)

    def release(self, offset: int, size: int) -> None:
        self.free[-size % _LINE + size].append(offset)


class _Table:
    """The graph as columns, with the location of each node that has one so far."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        names, *columns = zip(*graph.nodes, strict=True)
        self.code = np.array(list(map(_CODE.__getitem__, names)))
        self.size, a, b, c, self.p, self.q = (np.array(column, np.int64) for column in columns)
        self.operands = np.stack([a, b, c], axis=1)
        self.stage = np.array(graph.stages)
        self.location = np.zeros(len(names), np.int64)
        for node in np.flatnonzero(self.code == _CODE["input"]):
            self.location[node] = _SPACE[_INPUT_SPACES[self.stage[node]]]
        for name in ("values", "derivatives"):
            self.location[self.code == _CODE[name]] = _SPACE[name]

    def parts(self, nodes: Integers) -> Integers:
        """Rows of (concatenation, part, offset, length) for the concatenations among `nodes`."""
        rows = []
        for node in nodes[self.code[nodes] >= _CODE["concatenate"]].tolist():
            offset = 0
            for part, length in self.graph.parts[node]:
                rows.append((node, part, offset, length))
                offset += length
        return np.array(rows, np.int64).reshape(-1, 4)

    def read_by_later_stages(self, nodes: Integers) -> NDArray[np.bool_]:
        kept = np.zeros(len(self.code), bool)
        operands, (wholes, parts, _, _) = self.operands[nodes], self.parts(nodes).T
        kept[operands[self.stage[operands] < self.stage[nodes, None]]] = True
        kept[parts[self.stage[parts] < self.stage[wholes]]] = True
        return kept

    def place_constants(self, nodes: Integers) -> NDArray[np.float64]:
        graph = self.graph
        constants = np.union1d(nodes[self.code[nodes] == _CODE["constant"]], [ZERO])
        scalars = constants[self.size[constants] == 1]
        self.location[scalars] = np.arange(len(scalars)) * _STEP + _SPACE["constants"]
        pieces: list[Any] = [[graph.numbers[node] for node in scalars.tolist()]]
        top = len(scalars)
        for node in constants[self.size[constants] > 1].tolist():
            pieces += [np.zeros(-top % _LINE), graph.arrays[node]]
            top += -top % _LINE
            self.location[node] = top * _STEP + _SPACE["constants"]
            top += graph.sizes[node]
        return np.concatenate(pieces)


class _Section:
    """The instructions for the nodes of one stage. Those `kept` are read by later sections."""

    def __init__(self, table: _Table, nodes: Integers, kept: NDArray[np.bool_]) -> None:
        self.table, self.nodes, self.kept = table, nodes, kept
        self.code, self.operands = table.code.copy(), table.operands.copy()
        self.parts = table.parts(nodes)
        self.computed = np.zeros(len(self.code), bool)
        self.computed[nodes] = self.code[nodes] < len(OPERATIONS)
        # A node lives in the memory of its owner, and is written when the tape reaches its birth.
        self.owner, self.birth = np.arange(len(self.code)), np.arange(len(self.code))
        self.offset = np.zeros(len(self.code), np.int64)

    def instructions(self, scratch: _Scratch) -> Integers:
        self._fuse()
        copies = self._share_memory()
        sines, cosines = self._pair_sines_and_cosines()
        self._allocate(scratch)

        table, location = self.table, self.table.location
        self.code[sines], self.operands[sines, 1] = _CODE["sincos"], cosines
        self.computed[cosines] = False
        nodes = np.flatnonzero(self.computed)
        operands = self.operands[nodes]
        repeated = (table.size[operands] == 1) @ np.array([1, 2, 4])
        columns = (self.code[nodes] * 8 + repeated, table.size[nodes], location[nodes])
        code = np.column_stack([*columns, location[operands], table.p[nodes], table.q[nodes]])

        wholes, parts, offsets, lengths = copies.T
        copying = np.zeros((len(copies), 8), np.int64)
        copying[:, 0] = _CODE["copy"] * 8 + 6 + (table.size[parts] == 1)
        copying[:, 1], copying[:, 2] = lengths, location[wholes] + offsets * _STEP
        copying[:, 3], copying[:, 4:6] = location[parts], location[ZERO]
        order = np.argsort(np.concatenate([self.birth[nodes], wholes]), kind="stable")
        return np.concatenate([code, copying])[order]

    def _fuse(self) -> None:
        """Merge an operation into its only reader, where the core has a kernel for the pair."""
        code, operands, size = self.code, self.operands, self.table.size
        readers = np.concatenate([operands[self.nodes].ravel(), self.parts[:, 1]])
        single = self.computed & ~self.kept & (np.bincount(readers, minlength=len(code)) == 1)
        for outer_name, positions, inner_name, fused in _FUSIONS:
            for position in positions:
                outer = np.flatnonzero(self.computed & (code == _CODE[outer_name]))
                inner = operands[outer, position]
                matches = code[inner] == _CODE[inner_name]
                if inner_name == "multiply":
                    matches |= code[inner] == _CODE["square"]
                matches &= single[inner] & (size[inner] == size[outer])
                if outer_name == inner_name:
                    matches = _every_other_link(outer, inner, matches)
                outer, inner = outer[matches], inner[matches]
                operands[outer, 2] = operands[outer, 1 - position]
                operands[outer, 0] = operands[inner, 0]
                operands[outer, 1] = operands[inner, (code[inner] != _CODE["square"]).astype(int)]
                code[outer], self.computed[inner] = _CODE[fused], False

    def _share_memory(self) -> Integers:
        """Compute parts where they are wanted and read slices in place; returns the parts left."""
        wholes, parts, offsets, lengths = self.parts.T
        movable = np.flatnonzero(self.computed[parts] & (self.table.size[parts] == lengths))
        moved = movable[np.unique(parts[movable], return_index=True)[1]]
        self.owner[parts[moved]], self.offset[parts[moved]] = wholes[moved], offsets[moved]
        slices = self.nodes[self.code[self.nodes] == _CODE["slice"]]
        sources = self.operands[slices, 0]
        self.owner[slices] = self.owner[sources]
        self.offset[slices] = self.offset[sources] + self.table.p[slices]
        return np.delete(self.parts, moved, axis=0)

    def _pair_sines_and_cosines(self) -> tuple[Integers, Integers]:
        vectors = self.computed & (self.table.size > 1)
        sines, cosines = (np.flatnonzero(vectors & (self.code == _CODE[f])) for f in ("sin", "cos"))
        angles = self.operands[:, 0]
        _, i, j = np.intersect1d(angles[sines], angles[cosines], return_indices=True)
        sines, cosines = sines[i], cosines[j]
        self.birth[sines] = self.birth[cosines] = np.minimum(sines, cosines)
        return sines, cosines

    def _allocate(self, scratch: _Scratch) -> None:
        table, owner, nodes = self.table, self.owner, self.nodes
        computed = np.flatnonzero(self.computed)
        first, last = self.birth.copy(), np.arange(len(owner))
        np.minimum.at(first, owner[computed], self.birth[computed])
        np.maximum.at(last, owner[self.operands[computed]].ravel(), np.repeat(computed, 3))
        np.maximum.at(last, owner[self.parts[:, 1]], self.parts[:, 0])
        last[owner[nodes[self.kept[nodes]]]] = len(owner)

        needs_memory = self.computed[nodes] | (self.code[nodes] == _CODE["concatenate"])
        owners = nodes[needs_memory & (owner[nodes] == nodes)]
        scalars, vectors = owners[table.size[owners] == 1], owners[table.size[owners] > 1]
        offsets = scratch.extend(len(scalars)) + np.arange(len(scalars))
        table.location[scalars] = offsets * _STEP + _SPACE["scratch"]
        alive: list[tuple[int, int, int]] = []
        for node in vectors[np.argsort(first[vectors], kind="stable")].tolist():
            while alive and alive[0][0] < first[node]:
                scratch.release(*heapq.heappop(alive)[1:])
            size = table.graph.sizes[node]
            offset = scratch.allocate(size)
            table.location[node] = offset * _STEP + _SPACE["scratch"]
            heapq.heappush(alive, (int(last[node]), offset, size))
        for end, offset, size in alive:
            if end < len(owner):
                scratch.release(offset, size)
        table.location[nodes] = table.location[owner[nodes]] + self.offset[nodes] * _STEP


def _every_other_link(
    outer: Integers, inner: Integers, matches: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """Thin out the matches so that no node both absorbs and is absorbed."""
    absorbing = set()
    for k in np.flatnonzero(matches).tolist():
        if inner[k] in absorbing:
            matches[k] = False
        else:
            absorbing.add(outer[k])
    return matches


def lower(graph: Graph, values: int, derivatives: int | None, inputs: dict[int, int]) -> Tape:
    """The tape for these output nodes; `inputs` gives the size of each stage's input."""
    table = _Table(graph)
    for_values = np.array(graph.reachable(values))
    for_both = np.array(graph.reachable(values, derivatives)) if derivatives else for_values
    constants = table.place_constants(for_both)
    kept = table.read_by_later_stages(for_both)
    scratch = _Scratch()

    def section(nodes: Integers, stage: int, memory: _Scratch) -> Integers:
        nodes = nodes[table.stage[nodes] == stage]
        if not len(nodes):
            return np.empty((0, 8), np.int64)
        return _Section(table, nodes, kept).instructions(memory)

    sections = [section(for_both, SHARED, scratch), section(for_both, ITEM, scratch)]
    scratch_for_values = scratch.copy()
    sections.append(section(for_values, POINT, scratch_for_values))
    for stage in (POINT, COLUMN):
        sections.append(section(for_both if derivatives else for_both[:0], stage, scratch))
    code = np.concatenate(sections)
    if code.max() > np.iinfo(np.uint32).max:
        raise CompileError("the function's arrays would take more than 4 GB; split the data")
    sizes = (
        inputs[POINT],
        graph.sizes[values],
        inputs[SHARED],
        inputs[ITEM],
        max(scratch.top, scratch_for_values.top),
    )
    return Tape(code.astype(np.uint32), [len(part) for part in sections], constants, sizes)
