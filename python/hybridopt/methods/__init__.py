"""Typed, frozen settings for each method, and the ways to combine them.

`get("abc-cg", beta="fr")` gives the settings that a name stands for. A hybrid of your own is a
composition, such as `RefineEach(WOA(), LBFGS(), local_iterations=5)`.
"""

from hybridopt.methods._auto import Auto
from hybridopt.methods._base import LocalMethod, Method, PopulationMethod
from hybridopt.methods._colony import ABC
from hybridopt.methods._comparators import PSO, Cuckoo, Firefly
from hybridopt.methods._direct import NelderMead, RotatingDirections
from hybridopt.methods._evolution import CMAES, DE
from hybridopt.methods._gradient import CG, LBFGS, Armijo, LineSearch, StrongWolfe, WeakWolfe
from hybridopt.methods._hybrids import Alternate, Phases, RefineBest, RefineEach, RefineFirst
from hybridopt.methods._moves import (
    BestMove,
    BestSoFarMove,
    GuidedMove,
    InertiaMove,
    Move,
    NeighbourMove,
    NoMove,
    PsiMove,
    RateMove,
)
from hybridopt.methods._sqp import SQP
from hybridopt.methods._swarms import ASHA, MASH, WOA, Bat
from hybridopt.methods._table import get, names

__all__ = [
    "ABC",
    "ASHA",
    "CG",
    "CMAES",
    "DE",
    "LBFGS",
    "MASH",
    "PSO",
    "SQP",
    "WOA",
    "Alternate",
    "Armijo",
    "Auto",
    "Bat",
    "BestMove",
    "BestSoFarMove",
    "Cuckoo",
    "Firefly",
    "GuidedMove",
    "InertiaMove",
    "LineSearch",
    "LocalMethod",
    "Method",
    "Move",
    "NeighbourMove",
    "NelderMead",
    "NoMove",
    "Phases",
    "PopulationMethod",
    "PsiMove",
    "RateMove",
    "RefineBest",
    "RefineEach",
    "RefineFirst",
    "RotatingDirections",
    "StrongWolfe",
    "WeakWolfe",
    "get",
    "names",
]
