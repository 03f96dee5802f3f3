from hybridcore.population.base cimport Population


# How a bee varies a food source.
cdef class Move:
    # `trial` arrives as a copy of member i, and leaves inside the box.
    cdef void vary(self, Population colony, Py_ssize_t i, double* trial) noexcept nogil
