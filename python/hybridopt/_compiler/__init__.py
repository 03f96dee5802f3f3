"""Compiles NumPy functions and formulas to tapes that the core runs.

A copy of the function (tracing, sandbox) is run on stand-ins (tracer, dispatch), along each of its
branches (paths), and they record a graph. Derivatives are added to the graph by the rules of each
operation (operations), lowering turns it into a tape, and the tape is checked against the plain
function (reference). `Jitted._graph` and `_model_graph` give the graph later.
"""

from hybridopt._compiler.errors import CompileError
from hybridopt._compiler.formulas import formula, names_in
from hybridopt._compiler.function import jit

__all__ = ["CompileError", "formula", "jit", "names_in"]
