"""Cholesky, QR and singular value decompositions; factorizations.pxd has the contract."""

from libc.math cimport INFINITY, copysign, fabs, sqrt
from libc.string cimport memcpy, memset

from hybridcore.linalg.dense cimport factor_cholesky
from hybridcore.linalg.vector cimport axpy, dot, matvec, scale

cdef enum:
    SHORTEST_DOT = 16   # for fewer terms, a loop beats the call of a vector kernel
    MOST_SWEEPS = 40    # a safeguard: Jacobi's method converges quadratically

# A pivot under this share of its diagonal entry is rounding error.
cdef double LEAST_PIVOT = 1e-15


cdef bint cholesky(Py_ssize_t n, const double* matrix, double* upper) noexcept nogil:
    cdef Py_ssize_t i
    if not factor_cholesky(n, <double*>memcpy(upper, matrix, n * n * sizeof(double))):
        return False
    for i in range(n):
        if not LEAST_PIVOT * matrix[i * n + i] < upper[i * n + i] * upper[i * n + i] < INFINITY:
            return False
    return True


cdef bint inverse_cholesky_row(
    Py_ssize_t n, Py_ssize_t i, const double* matrix, double ridge, double* inverse, double* work
) noexcept nogil:
    cdef Py_ssize_t j
    cdef double* row = <double*>memset(inverse + i * n, 0, n * sizeof(double))
    row[i] = 1
    for j in range(i):
        work[j] = dot(j + 1, inverse + j * n, matrix + i * n)  # L_ij
        axpy(j + 1, -work[j], inverse + j * n, row)
    cdef double pivot = matrix[i * n + i] + ridge - dot(i, work, work)
    if not LEAST_PIVOT * fabs(matrix[i * n + i]) < pivot < INFINITY:
        return False
    scale(i + 1, 1 / sqrt(pivot), row, row)
    return True


cdef bint ldl(
    Py_ssize_t n, const double* matrix, double least_share,
    double* pivots, double* lower, double* reciprocals, double* work,
) noexcept nogil:
    cdef Py_ssize_t i, j, k
    cdef double entry, pivot
    for j in range(n):
        pivot = pivots[j]
        if pivot == INFINITY:
            memset(lower + j * n, 0, j * sizeof(double))
            reciprocals[j] = 0
            continue
        for i in range(j):
            entry = matrix[j * n + i]
            if i < SHORTEST_DOT:
                for k in range(i):
                    entry -= work[k] * lower[i * n + k]
            else:
                entry -= dot(i, work, lower + i * n)
            work[i], lower[j * n + i] = entry, entry * reciprocals[i]
            pivot -= entry * lower[j * n + i]
        if not pivot > least_share * matrix[j * n + j]:
            return False
        pivots[j], reciprocals[j] = pivot, 1 / pivot
    return True


cdef void solve_ldl(
    Py_ssize_t n, const double* lower, const double* reciprocals, double* x
) noexcept nogil:
    cdef Py_ssize_t j, k
    cdef double entry
    for j in range(n):
        entry = x[j]
        for k in range(j):
            entry -= lower[j * n + k] * x[k]
        x[j] = entry
    for j in range(n - 1, -1, -1):
        entry = x[j] * reciprocals[j]
        for k in range(j + 1, n):
            entry -= lower[k * n + j] * x[k]
        x[j] = entry


cdef void solve_lower(
    Py_ssize_t n, Py_ssize_t stride, const double* lower, double* x
) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(n):
        x[k] = (x[k] - dot(k, lower + k * stride, x)) / lower[k * stride + k]


cdef void solve_lower_transposed(
    Py_ssize_t n, Py_ssize_t stride, const double* lower, double* x
) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(n - 1, -1, -1):
        x[k] /= lower[k * stride + k]
        axpy(k, -x[k], lower + k * stride, x)


cdef void qr_triangle(
    Py_ssize_t rows, Py_ssize_t columns, double* matrix, double* triangle, double* work
) noexcept nogil:
    """Modified Gram-Schmidt, whose R is as accurate as Householder's (Bjorck and Paige 1992)."""
    cdef Py_ssize_t j, k
    cdef double* column
    cdef double norm
    memset(triangle, 0, columns * columns * sizeof(double))
    for j in range(columns):
        column = matrix + j * rows
        matvec(columns - j, rows, column, column, work)
        if not work[0] > 1e-300:
            continue
        norm = triangle[j * columns + j] = sqrt(work[0])
        for k in range(1, columns - j):
            triangle[(j + k) * columns + j] = work[k] / norm
            axpy(rows, -work[k] / work[0], column, column + k * rows)


cdef void jacobi_svd(Py_ssize_t n, double* matrix, double* vectors) noexcept nogil:
    """One-sided Jacobi (Hestenes 1958): rotate pairs of columns until all are orthogonal."""
    cdef Py_ssize_t j, k
    cdef double tangent
    cdef bint rotated
    memset(vectors, 0, n * n * sizeof(double))
    for j in range(n):
        vectors[j * n + j] = 1
    for _ in range(MOST_SWEEPS):
        rotated = False
        for j in range(n):
            for k in range(j):
                tangent = _jacobi_tangent(n, matrix + k * n, matrix + j * n)
                if tangent != 0:
                    _rotate(n, tangent, matrix + k * n, matrix + j * n)
                    _rotate(n, tangent, vectors + k * n, vectors + j * n)
                    rotated = True
        if not rotated:
            break


cdef double _jacobi_tangent(Py_ssize_t n, const double* a, const double* b) noexcept nogil:
    """Of the smaller angle that makes a and b orthogonal; 0 if their cosine is under 1e-14."""
    cdef double aa = dot(n, a, a), bb = dot(n, b, b), ab = dot(n, a, b)
    if not ab * ab > 1e-28 * aa * bb + 1e-100:
        return 0
    cdef double cotangent = (bb - aa) / (2 * ab)
    return copysign(1, cotangent) / (fabs(cotangent) + sqrt(1 + cotangent ** 2))


cdef void _rotate(Py_ssize_t n, double tangent, double* a, double* b) noexcept nogil:
    cdef Py_ssize_t i
    cdef double cosine = 1 / sqrt(1 + tangent * tangent), sine = cosine * tangent
    for i in range(n):
        a[i], b[i] = cosine * a[i] - sine * b[i], sine * a[i] + cosine * b[i]
