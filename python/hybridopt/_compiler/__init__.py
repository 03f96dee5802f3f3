"""Compiles NumPy functions and formulas to tapes that the core runs.

A function is run once on stand-ins (tracer, dispatch), which record a graph. Derivatives are added
to the graph by the rules of each operation (operations), lowering turns it into a tape, and the
tape is checked against the plain function. `Jitted._graph` and `_model_graph` give the graph later.
"""

from hybridopt._compiler.errors import CompileError
from hybridopt._compiler.formulas import formula, names_in
from hybridopt._compiler.function import jit

__all__ = ["CompileError", "formula", "jit", "names_in"]
