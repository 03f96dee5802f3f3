from typing import Final

from hybridcore.engine.solver import Solver

class Search(Solver):
    descents: Final[int]
