# Factorizations and triangular solves of any size, in place, with no allocation and no GIL. Each
# halves its problem, so that most of the work is in matrix products (Toledo 1997). Matrices are
# stored by rows.

from hybridcore.linalg.products cimport Strided


# The upper triangle becomes U, with U' U = matrix, and the rest zero. False unless every pivot is
# positive.
cdef bint factor_cholesky(Py_ssize_t n, double* matrix) noexcept nogil

# Gaussian elimination with partial pivoting. `matrix` receives U, and below it L without its unit
# diagonal. Step k exchanged row k with row swaps[k].
cdef void factor_lu(Py_ssize_t n, double* matrix, double* swaps) noexcept nogil

# x (n by columns) = T^-1 x, for T the lower or the upper triangle of the matrix. With `unit`, ones
# stand for its diagonal.
cdef void substitute_forward(
    Py_ssize_t n, Py_ssize_t columns, Strided matrix, bint unit, double* x
) noexcept nogil
cdef void substitute_backward(
    Py_ssize_t n, Py_ssize_t columns, const double* matrix, double* x
) noexcept nogil

cdef void swap_rows(Py_ssize_t length, double* first, double* second) noexcept nogil
