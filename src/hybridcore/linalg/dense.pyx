"""Recursive Cholesky and LU factorizations; dense.pxd has the contract."""

from libc.math cimport fabs, sqrt
from libc.string cimport memset

from hybridcore.linalg.products cimport add_product
from hybridcore.linalg.vector cimport axpy, dot, scale

cdef enum:
    SMALLEST_HALVED = 9     # fewer rows or columns are taken one at a time


cdef inline Strided _corner(Strided matrix, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    return Strided(matrix.at + i * matrix.down + j * matrix.across, matrix.down, matrix.across)


cdef void swap_rows(Py_ssize_t length, double* first, double* second) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(length):
        first[j], second[j] = second[j], first[j]


cdef bint factor_cholesky(Py_ssize_t n, double* matrix) noexcept nogil:
    cdef Py_ssize_t i
    cdef bint is_positive = _cholesky_rows(n, n, n, matrix)
    for i in range(n):
        memset(matrix + i * n, 0, i * sizeof(double))
    return is_positive


cdef bint _cholesky_rows(
    Py_ssize_t rows, Py_ssize_t columns, Py_ssize_t stride, double* corner
) noexcept nogil:
    """Finish these rows, which begin on the diagonal and have had those above them subtracted."""
    cdef Py_ssize_t i, half = rows // 2
    cdef double* row
    cdef double root
    if rows >= SMALLEST_HALVED:
        if not _cholesky_rows(half, columns, stride, corner):
            return False
        row = corner + half * (stride + 1)
        add_product(
            rows - half, half, columns - half, -1, Strided(corner + half, 1, stride),
            corner + half, stride, row, stride,
        )
        return _cholesky_rows(rows - half, columns - half, stride, row)
    for i in range(rows):
        row = corner + i * (stride + 1)
        add_product(
            1, i, columns - i, -1, Strided(corner + i, 1, stride), corner + i, stride, row, stride
        )
        if not row[0] > 0:
            return False
        root = sqrt(row[0])
        scale(columns - i, 1 / root, row, row)
        row[0] = root
    return True


cdef void factor_lu(Py_ssize_t n, double* matrix, double* swaps) noexcept nogil:
    _eliminate(n, matrix, swaps, 0, n)


cdef void _eliminate(
    Py_ssize_t n, double* matrix, double* swaps, Py_ssize_t first, Py_ssize_t end
) noexcept nogil:
    """Finish the columns from `first` to `end`, to which the earlier ones have been applied."""
    cdef Py_ssize_t k, half = (end - first) // 2, middle = first + half
    cdef Strided lower = Strided(matrix + first * (n + 1), n, 1)
    cdef double* upper = matrix + first * n + middle
    if end - first < SMALLEST_HALVED:
        for k in range(first, end):
            swaps[k] = _eliminate_column(n, matrix, k, end)
        return
    _eliminate(n, matrix, swaps, first, middle)
    _substitute(half, end - middle, lower, True, upper, n)
    add_product(
        n - middle, half, end - middle, -1, _corner(lower, half, 0), upper, n, upper + half * n, n
    )
    _eliminate(n, matrix, swaps, middle, end)


cdef inline Py_ssize_t _eliminate_column(
    Py_ssize_t n, double* matrix, Py_ssize_t k, Py_ssize_t end
) noexcept nogil:
    """Returns the row of the pivot."""
    cdef Py_ssize_t i, j, chosen = k
    cdef double* pivot_row = matrix + k * n
    cdef double* row
    cdef double factor, largest = fabs(pivot_row[k])
    for i in range(k + 1, n):
        if fabs(matrix[i * n + k]) > largest:
            chosen, largest = i, fabs(matrix[i * n + k])
    if largest == 0:
        return k
    if chosen != k:
        swap_rows(n, pivot_row, matrix + chosen * n)
    for i in range(k + 1, n):
        row = matrix + i * n
        factor = row[k] / pivot_row[k]
        row[k] = factor
        for j in range(k + 1, end):
            row[j] -= factor * pivot_row[j]
    return chosen


cdef void _substitute(
    Py_ssize_t n, Py_ssize_t columns, Strided lower, bint unit, double* x, Py_ssize_t stride
) noexcept nogil:
    cdef Py_ssize_t i, half = n // 2
    if n >= SMALLEST_HALVED:
        _substitute(half, columns, lower, unit, x, stride)
        add_product(
            n - half, half, columns, -1, _corner(lower, half, 0),
            x, stride, x + half * stride, stride,
        )
        _substitute(
            n - half, columns, _corner(lower, half, half), unit, x + half * stride, stride
        )
        return
    for i in range(n):
        add_product(1, i, columns, -1, _corner(lower, i, 0), x, stride, x + i * stride, stride)
        if not unit:
            scale(columns, 1 / _corner(lower, i, i).at[0], x + i * stride, x + i * stride)


cdef void substitute_forward(
    Py_ssize_t n, Py_ssize_t columns, Strided matrix, bint unit, double* x
) noexcept nogil:
    cdef Py_ssize_t k
    if columns > 1:
        _substitute(n, columns, matrix, unit, x, columns)
        return
    # A single column goes whichever way the matrix is contiguous.
    for k in range(n):
        if matrix.across == 1:
            x[k] -= dot(k, _corner(matrix, k, 0).at, x)
        if not unit:
            x[k] /= _corner(matrix, k, k).at[0]
        if matrix.across != 1:
            axpy(n - k - 1, -x[k], _corner(matrix, k, k).at + 1, x + k + 1)


cdef void substitute_backward(
    Py_ssize_t n, Py_ssize_t columns, const double* matrix, double* x
) noexcept nogil:
    cdef Py_ssize_t k
    if columns > 1:
        # Read from its last entry, an upper triangle is a lower one.
        _substitute(
            n, columns, Strided(matrix + n * n - 1, -n, -1), False, x + (n - 1) * columns, -columns
        )
        return
    for k in range(n - 1, -1, -1):
        x[k] = (x[k] - dot(n - k - 1, matrix + k * n + k + 1, x + k + 1)) / matrix[k * n + k]
