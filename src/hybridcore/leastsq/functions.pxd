# (model - ydata) / sigma, from any function that gives a model's values; or, for counts, the
# deviance residuals of poisson.pxd.

from hybridcore.objective.base cimport VectorFunction


cdef class Misfit(VectorFunction):
    cdef VectorFunction model
    # How many data points count. One whose ydata or sigma is NaN does not: its residual is zero.
    cdef readonly Py_ssize_t used
    # The outputs are deviance residuals, which are not linear in the model's values.
    cdef readonly bint poisson
    # If not NULL, each call copies the model's own m values there, and moves it on by m.
    cdef double* tap

    cdef object _ydata, _sigma, _whitening, _row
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
    # Scale the rows of the Jacobian at these residuals, so that J'J is the Fisher information.
    # Only counts need it. The Jacobian's columns start `stride` apart.
    cdef void to_information(
        self, const double* residuals, double* jacobian, Py_ssize_t n_columns, Py_ssize_t stride
    ) noexcept nogil

    cdef void _read_data(self) noexcept nogil
    # Divide by sigma. For counts that is sqrt(ydata + 1), which approximates their likelihood.
    cdef void _weigh(self, double* column) noexcept nogil
    # Turn the model's values, and their Jacobian unless it is NULL, into those of the residuals.
    cdef void _compare(self, double* values, double* jacobian) noexcept nogil
    cdef void _compare_counts(self, double* values, double* jacobian) noexcept nogil
