"""Roots of nonlinear systems."""

from hybridopt._roots.all_roots import RootsResult, find_roots
from hybridopt._roots.one_root import SolveResult, solve

__all__ = ["RootsResult", "SolveResult", "find_roots", "solve"]
