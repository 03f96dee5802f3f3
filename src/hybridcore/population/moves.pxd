from hybridcore.population.base cimport Population
from hybridcore.workspace cimport Workspace


# How a bee varies a food source.
cdef class Move(Workspace):
    # The trials of one visit. `vary` is called that often, and the best trial faces the source.
    cdef Py_ssize_t candidates

    # Reset all state, once the sources are placed.
    cdef void prepare(self, Population colony) noexcept nogil
    # `trial` arrives as a copy of member i, and leaves inside the box.
    cdef void vary(
        self, Population colony, Py_ssize_t i, bint onlooker, double* trial
    ) noexcept nogil
    # After a sweep: how many visits it made with this move, and how many of them gained.
    cdef void review(self, Py_ssize_t visits, Py_ssize_t gains) noexcept nogil


# A move that changes one random coordinate.
cdef class CoordinateMove(Move):
    # The new value of coordinate j of member i, before it is clipped to the box.
    cdef double coordinate(
        self, Population colony, Py_ssize_t i, Py_ssize_t j, bint onlooker
    ) noexcept nogil
