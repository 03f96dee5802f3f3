# lower <= c(x) <= upper for a stack of vector functions of the full vector. A row holds within its
# `tolerance`, which is zero for an inequality and positive for an equality.

from hybridcore.objective.base cimport VectorFunction


cdef class Constraints(VectorFunction):
    cdef double* lower
    cdef double* upper
    cdef double* tolerance
    cdef tuple _parts
    cdef void** _functions
    cdef Py_ssize_t _count
    cdef double* _part_jacobian

    # The sum of the excesses beyond tolerance: zero if and only if `values` is feasible.
    cdef double violation(self, const double* values) noexcept nogil
    cdef double largest_violation(self, const double* values) noexcept nogil
    cdef void _call(self, const double* x, double* out, double* jacobian) noexcept nogil


cdef class LinearFunction(VectorFunction):
    cdef double* _matrix
