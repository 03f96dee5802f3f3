from hybridcore.population.base cimport Population
from hybridcore.workspace cimport Workspace


# Where new members go: the first ones, and those of scouts.
cdef class Placement(Workspace):
    cdef double* mirrors                # NULL without opposition
    cdef double* mirror_merits
    cdef Py_ssize_t* order

    # Replace and evaluate `count` members from `first` on; at most the constructor's count.
    cdef void place(self, Population population, Py_ssize_t first, Py_ssize_t count) noexcept nogil
    # Overwrite the member x with a point of the box.
    cdef void draw(self, Population population, double* x) noexcept nogil
    cdef void _oppose(
        self, Population population, Py_ssize_t first, Py_ssize_t count
    ) noexcept nogil
