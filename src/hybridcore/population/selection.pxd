# Chooses members by their merits: `weigh` once per sweep, then `pick` as often as needed.

from hybridcore.engine.random cimport Random
from hybridcore.workspace cimport Workspace


cdef class Selection(Workspace):
    cdef Py_ssize_t size
    cdef const double* merits

    cdef void weigh(self, const double* merits) noexcept nogil
    cdef Py_ssize_t pick(self, Random random) noexcept nogil


cdef inline double fitness(double merit) noexcept nogil:
    """Karaboga's weight: positive and falling for merits of either sign."""
    return 1 / (1 + merit) if merit >= 0 else 1 - merit
