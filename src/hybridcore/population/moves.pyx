"""The moves of bees."""

from hybridcore.engine.box cimport clamp
from hybridcore.engine.random cimport below, other_than, symmetric, uniform
from hybridcore.population.base cimport member


cdef class Move:
    """No move: in Goh et al. (2018) a local search from the source itself takes its place."""

    cdef void vary(self, Population colony, Py_ssize_t i, double* trial) noexcept nogil:
        pass


cdef class NeighbourMove(Move):
    """v_j = x_j + U(-1, 1) (x_j - partner_j) + U(0, guidance) (best_j - x_j), for one j."""

    cdef double guidance

    def __init__(self, double guidance=0):
        self.guidance = guidance

    cdef void vary(self, Population colony, Py_ssize_t i, double* trial) noexcept nogil:
        cdef Py_ssize_t j = below(colony.random, colony.n)
        cdef double x = member(colony, i)[j]
        cdef double partner = member(colony, other_than(colony.random, colony.size, i))[j]
        cdef double moved = x + symmetric(colony.random) * (x - partner)
        if self.guidance:
            moved += self.guidance * uniform(colony.random) * (colony.evaluator.best[j] - x)
        trial[j] = clamp(moved, colony.box.lower[j], colony.box.upper[j])
