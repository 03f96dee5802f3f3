"""Test problems with known minima, evaluated in the core."""

from hybridopt.benchmarks._benchmark import Benchmark
from hybridopt.benchmarks._catalog import get, names, suite

__all__ = ["Benchmark", "get", "names", "suite"]
