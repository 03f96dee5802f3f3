# (model - ydata) / sigma, from any function that gives a model's values.

from hybridcore.objective.base cimport VectorFunction


cdef class Misfit(VectorFunction):
    cdef VectorFunction model
    # How many data points count. One whose ydata or sigma is NaN does not: its residual is zero.
    cdef Py_ssize_t used

    cdef object _ydata, _sigma, _whitening
    cdef bint _row_has_y, _row_has_sigma, _row_has_x, _weighted
    cdef const double* _y
    cdef const double* _deviations
    cdef const double* _matrix
    cdef double* _weights
    cdef double* _scratch
    cdef double* _columns
    cdef Py_ssize_t* _omitted

    # The sum of squares that the best constant leaves.
    cdef double data_spread(self) noexcept nogil

    cdef void _read_data(self) noexcept nogil
    cdef void _weigh(self, double* column) noexcept nogil
