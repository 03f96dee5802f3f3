# The inverse of matrix' matrix, from the singular values of a triangular factor with unit columns.

from hybridcore.workspace cimport Workspace


cdef class Covariance(Workspace):
    cdef Py_ssize_t n
    # n by n. A variable that moves along a null direction has +inf on the diagonal and NaN beside.
    cdef double* matrix

    cdef double* _columns
    cdef double* _vectors
    cdef double* _norms

    # `triangle` has columns of length n + 1. Singular values under `threshold` count as zero.
    cdef void invert(self, const double* triangle, double threshold) noexcept nogil
    # From matrix' matrix itself. False if that is too ill-conditioned.
    cdef bint invert_gram(self, const double* gram) noexcept nogil
