# Small dense factorizations and triangular solves, with no allocation and no GIL. Matrices are
# n by n and stored by rows, unless a function says otherwise. `work` has room for one row.

# upper' upper = matrix, of which the upper triangle is read. False if the matrix is not positive
# definite to working precision.
cdef bint cholesky(Py_ssize_t n, const double* matrix, double* upper) noexcept nogil

# Row i of the inverse of L, where L L' = matrix + ridge I, given the rows above it. Going by rows
# lets the caller of a large factorization look at the clock. False as for `cholesky`.
cdef bint inverse_cholesky_row(
    Py_ssize_t n, Py_ssize_t i, const double* matrix, double ridge, double* inverse, double* work
) noexcept nogil

# L D L' with a unit diagonal in L: no square roots, which matters for a few variables. The
# diagonal of `matrix` is replaced by `pivots`, which leaves as D; `reciprocals` receives 1 / D.
# An infinite pivot leaves its variable out. False unless each D_j > least_share * matrix_jj.
cdef bint ldl(
    Py_ssize_t n, const double* matrix, double least_share,
    double* pivots, double* lower, double* reciprocals, double* work,
) noexcept nogil
# x = (L D L')^-1 x; zero for a variable that was left out.
cdef void solve_ldl(
    Py_ssize_t n, const double* lower, const double* reciprocals, double* x
) noexcept nogil

# x = lower^-1 x, and x = lower'^-1 x. Rows of `lower` are `stride` apart.
cdef void solve_lower(
    Py_ssize_t n, Py_ssize_t stride, const double* lower, double* x
) noexcept nogil
cdef void solve_lower_transposed(
    Py_ssize_t n, Py_ssize_t stride, const double* lower, double* x
) noexcept nogil

# The R (columns by columns) of matrix = Q R. Both are stored by columns, and `matrix` is
# overwritten. A column with nothing left outside the span of the earlier ones gives a zero row.
cdef void qr_triangle(
    Py_ssize_t rows, Py_ssize_t columns, double* matrix, double* triangle, double* work
) noexcept nogil

# matrix = U S V', all stored by columns. `matrix` becomes U S, so its columns' lengths are the
# singular values, in no order; `vectors` receives V. Scale the entries to about 1 first.
cdef void jacobi_svd(Py_ssize_t n, double* matrix, double* vectors) noexcept nogil
