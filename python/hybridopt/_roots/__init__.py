"""Roots of nonlinear systems."""

from hybridopt._roots.census import RootsResult, find_roots
from hybridopt._roots.solve import SolveResult, solve

__all__ = ["RootsResult", "SolveResult", "find_roots", "solve"]
