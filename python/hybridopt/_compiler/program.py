"""One trace of a function, for one shape of x and of the arguments."""

import math
import threading
import warnings
from collections.abc import Callable
from itertools import chain
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from hybridcore.tape.functions import TapeVectorFunction
from hybridcore.tape.lowering import lower
from hybridcore.tape.tape import Tape
from hybridopt._compiler.arguments import Arguments
from hybridopt._compiler.check import check, random_state_restorer, sample_points
from hybridopt._compiler.errors import CompileError, error_at, place_of
from hybridopt._compiler.graph import ITEM, POINT, SHARED, ZERO, Graph
from hybridopt._compiler.jacobian import jacobian
from hybridopt._compiler.namespace import for_tracing
from hybridopt._compiler.rolling import rolled
from hybridopt._compiler.tracer import Array, from_node, lift, node_in
from hybridopt._types import FloatArray

# Calls the user's function, given first, on a flat x and the other arguments.
Convention: TypeAlias = Callable[..., Any]

# warnings.catch_warnings is not safe in two threads at once.
_COMPILING = threading.RLock()


class Trace(NamedTuple):
    """The graph of a compiled function. It is the reader's own copy, so nodes may be added."""

    graph: Graph
    root: int  # the node of the flat result; if its size is 1, it stands for each of the m values
    m: int
    inputs: FloatArray  # the values of the graph's input of stage SHARED


class Program:
    """A tape, and the graph that it was lowered from, which a pickle leaves out.

    The tape gets its derivative when that is first needed. The graph is kept without it.
    """

    def __init__(
        self,
        shape: tuple[int, ...],
        is_condition: bool,
        tape: Tape,
        graph: Graph | None = None,
        root: int = ZERO,
        rolled_root: int = ZERO,
    ) -> None:
        self.shape, self.is_condition = shape, is_condition
        self._tape, self._graph, self._root = tape, graph, root
        self._rolled_root = rolled_root  # the same values, as the tape computes them
        self._latest: tuple[FloatArray, TapeVectorFunction] | None = None

    @property
    def is_complex(self) -> bool:
        """Then the tape gives the two parts of each value in turn."""
        return self._tape.m == 2 * math.prod(self.shape)

    def result(self, values: FloatArray) -> Any:
        """The tape's values in the type and shape of the function's."""
        if self.is_complex:
            values = values.view(complex)
        return values.reshape(self.shape) if self.shape else values[0]

    @property
    def has_graph(self) -> bool:
        return self._graph is not None

    def trace(self, inputs: FloatArray) -> Trace:
        assert self._graph
        return Trace(self._graph.copy(), self._root, self._tape.m, inputs)

    def tape(self, derivative: bool = True) -> Tape:
        if derivative and self._graph and not self._tape.has_derivative:
            with _COMPILING:
                if not (tape := self._tape).has_derivative:
                    graph = self._graph.copy()
                    values = graph.output("values", [(self._rolled_root, tape.m)])
                    derivatives = jacobian(graph, self._rolled_root, tape.m, tape.n)
                    sizes = tape.n, tape.n_arguments, tape.row_size
                    self._tape = _lowered(graph, values, derivatives, *sizes)
        return self._tape

    def function(self, inputs: FloatArray, derivative: bool) -> TapeVectorFunction:
        """For calls from Python. They hold the GIL throughout, so threads can share it."""
        latest = self._latest
        if (
            latest is None
            or (derivative and not latest[1].has_derivative)
            or (inputs.size and latest[0].tobytes() != inputs.tobytes())
        ):
            latest = self._latest = inputs, TapeVectorFunction(self.tape(derivative), inputs)
        return latest[1]


def _lowered(graph: Graph, values: int, derivatives: int, *sizes: int) -> Tape:
    try:
        return lower(graph, values, derivatives, *sizes)
    except MemoryError as error:
        raise CompileError(f"the function is too large: {error}; do without ho.jit") from None


def compile_program(
    function: Callable[..., Any],
    name: str,
    convention: Convention,
    n: int,
    arguments: Arguments,
    x: FloatArray | None,
) -> Program:
    """Trace `function` and check the result, also at `x` if there is one."""
    inputs = arguments.packed()

    def plain(x: FloatArray, row: FloatArray) -> Any:
        args, kwargs = arguments.filled(lasting_inputs, row.copy())
        return convention(function, x.copy(), *args, **kwargs)

    def compiled(x: FloatArray, row: FloatArray) -> Any:
        machine = TapeVectorFunction(program.tape(derivative=False), inputs)
        machine.bind_row(row)
        return np.asarray(program.result(machine.evaluate(x)))

    # All plain calls share this copy, so a function that changes its arguments fails the check.
    lasting_inputs = inputs.copy()
    points = sample_points(n, arguments.row_size)
    first = next(points)
    given = [first] if x is None else [(x, first[1]), first]
    with _COMPILING, np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        restore_random_state = random_state_restorer()
        try:
            sizes = {POINT: n, SHARED: inputs.size, ITEM: arguments.row_size}
            program = _trace(function, name, convention, sizes, arguments, lambda: plain(*given[0]))
            check(name, plain, compiled, chain(given, points))
        except CompileError:
            restore_random_state()
            raise
    return program


def _trace(
    function: Callable[..., Any],
    name: str,
    convention: Convention,
    sizes: dict[int, int],
    arguments: Arguments,
    call_plain: Callable[[], Any],
) -> Program:
    graph = Graph()
    x, inputs, row = (
        from_node(graph, graph.input(stage, size), (size,))
        if size
        else Array(graph, np.empty(0, np.int64))
        for stage, size in sizes.items()
    )
    args, kwargs = arguments.filled(inputs, row)
    failure = None
    try:
        result = convention(for_tracing(function), x, *args, **kwargs)
        if result is None:
            graph.refuse(f"{name} returns None; it must return a number or an array")
        result = lift(graph, result)
        if not result.size:
            graph.refuse(f"{name} returns an empty array; it must return at least one number")
    except Exception as error:
        failure = error
    if graph.refusal:
        raise graph.refusal from None
    if failure:
        raise _explained(failure, call_plain)
    graph.is_limited = False
    reals = np.stack([result.real, result.imag], axis=-1) if result.kind == "complex" else result
    root = node_in(reals, reals.shape)
    rolled_root = rolled(graph, root)
    values = graph.output("values", [(rolled_root, reals.size)])
    tape = _lowered(graph, values, 0, sizes[POINT], sizes[SHARED], sizes[ITEM])
    graph.freeze()
    return Program(result.shape, result.kind == "bool", tape, graph, root, rolled_root)


def _explained(failure: Exception, call_plain: Callable[[], Any]) -> Exception:
    """The function's own exception if it fails on plain numbers too; otherwise the compiler's."""
    try:
        call_plain()
    except Exception as error:
        if isinstance(failure, type(error)):
            return error
    reason = (
        f"this does not work on traced values ({type(failure).__name__}: {failure}); write it with "
        "the functions that docs/jit.md lists (np.where in place of a mask on a plain array), or "
        "do without ho.jit"
    )
    explained = error_at(place_of(failure), reason)
    explained.__cause__ = failure
    return explained
