# Chooses members by their merits: `weigh` once per sweep, then `pick` up to `size` at a time.

from hybridcore.engine.random cimport Random
from hybridcore.workspace cimport Workspace


cdef class Selection(Workspace):
    cdef Py_ssize_t size
    cdef const double* merits

    cdef void weigh(self, const double* merits) noexcept nogil
    cdef void pick(self, Random random, Py_ssize_t count, Py_ssize_t* chosen) noexcept nogil


cdef inline double fitness(double merit) noexcept nogil:
    """Karaboga's weight: positive and falling for merits of either sign."""
    return 1 / (1 + merit) if merit >= 0 else 1 - merit
