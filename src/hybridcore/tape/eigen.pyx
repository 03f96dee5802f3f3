"""Symmetric eigenproblems, by Householder's reduction and the implicit QR method (Golub & Van Loan,
Matrix Computations, 8.3)."""

from libc.float cimport DBL_EPSILON
from libc.math cimport NAN, copysign, fabs, frexp, isfinite, ldexp, sqrt
from libc.string cimport memmove

from hybridcore.linalg.dense cimport swap_rows
from hybridcore.linalg.vector cimport axpy, dot
from hybridcore.tape.step cimport locate

cdef enum:
    MOST_SWEEPS = 30    # for each eigenvalue; two are usual

# The matrix is scaled to entries of about 1, so what is smaller than this counts as zero. That
# keeps squares from underflowing.
cdef double NEGLIGIBLE = 1e-100


cdef void _tridiagonalize(Py_ssize_t n, double* a, double* diagonal, double* beside) noexcept nogil:
    """Leaves the v of each reflection I - v v' in its row of `a`, right of the diagonal."""
    cdef Py_ssize_t i, k, m
    cdef double length, scale
    cdef double* v
    cdef double* w
    for k in range(n - 1):
        m, v, w = n - k - 1, a + k * n + k + 1, diagonal + k + 1
        length = sqrt(dot(m, v, v))
        diagonal[k], beside[k] = a[k * n + k], -copysign(length, v[0])
        scale = 1 / sqrt(length * (length + fabs(v[0]))) if length > NEGLIGIBLE else 0
        v[0] -= beside[k]
        for i in range(m):
            v[i] *= scale
        for i in range(m):
            w[i] = dot(m, v + (i + 1) * n, v)
        axpy(m, -0.5 * dot(m, v, w), v, w)
        for i in range(m):
            axpy(m, -v[i], w, v + (i + 1) * n)
            axpy(m, -w[i], v, v + (i + 1) * n)
    diagonal[n - 1], beside[n - 1] = a[n * n - 1], 0


cdef void _multiply_reflections(Py_ssize_t n, double* a) noexcept nogil:
    """In place, from the last, so that the product grows into the rows that have been read."""
    cdef Py_ssize_t i, k, m
    cdef double* v
    for k in range(n - 1, -1, -1):
        m, v = n - k - 1, a + k * n + k + 1
        for i in range(1, m + 1):
            axpy(m, -dot(m, v + i * n, v), v, v + i * n)
        a[k * n + k] = 1
        for i in range(k + 1, n):
            a[k * n + i] = a[i * n + k] = 0


cdef void _sweep(
    Py_ssize_t n, Py_ssize_t first, Py_ssize_t last, double* d, double* e, double* vectors
) noexcept nogil:
    """One QR step with Wilkinson's shift, on rows `first` to `last`."""
    cdef double half = (d[last - 1] - d[last]) / 2, square = e[last - 1] * e[last - 1]
    cdef double radius = copysign(sqrt(half * half + square), half)
    cdef double x = d[first] - d[last] + square / (half + radius)
    cdef double bulge = e[first], length, c, s, mixed
    cdef Py_ssize_t i, k
    cdef double* row
    for k in range(first, last):
        length = sqrt(x * x + bulge * bulge)
        c, s = 1, 0
        if length > 0:
            c, s = x / length, bulge / length
        if k > first:
            e[k - 1] = length
        mixed = s * (d[k + 1] - d[k]) + 2 * c * e[k]
        d[k], d[k + 1], e[k] = d[k] + s * mixed, d[k + 1] - s * mixed, c * mixed - e[k]
        if k + 1 < last:
            x, bulge, e[k + 1] = e[k], s * e[k + 1], c * e[k + 1]
        if vectors:
            row = vectors + k * n
            for i in range(n):
                row[i], row[n + i] = c * row[i] + s * row[n + i], c * row[n + i] - s * row[i]


cdef inline bint _splits(const double* d, const double* e, Py_ssize_t k) noexcept nogil:
    return fabs(e[k]) <= 0.5 * DBL_EPSILON * (fabs(d[k]) + fabs(d[k + 1])) + NEGLIGIBLE


cdef bint _diagonalize(Py_ssize_t n, double* a, bint with_vectors) noexcept nogil:
    cdef double* values = a + n * n
    cdef double* beside = values + n
    cdef Py_ssize_t i, k, first, last = n - 1, sweeps = 0
    cdef double largest = 0, scale
    cdef int exponent
    for i in range(n * n):
        if not isfinite(a[i]):
            return False
        largest = max(largest, fabs(a[i]))
    frexp(max(largest, 1e-300), &exponent)
    scale = ldexp(1, -exponent)
    for i in range(n * n):
        a[i] *= scale
    _tridiagonalize(n, a, values, beside)
    if with_vectors:
        _multiply_reflections(n, a)
    while last > 0:
        first = last
        while first > 0 and not _splits(values, beside, first - 1):
            first -= 1
        if first == last:
            last -= 1
            continue
        sweeps += 1
        if sweeps > MOST_SWEEPS * n:
            return False
        _sweep(n, first, last, values, beside, a if with_vectors else NULL)
    for i in range(n):
        first = i
        for k in range(i + 1, n):
            if values[k] < values[first]:
                first = k
        values[i], values[first] = values[first], values[i]
        values[i] /= scale
        if with_vectors and first != i:
            swap_rows(n, a + i * n, a + first * n)
    return True


cdef void diagonalize_step(const Step* step, double* const* spaces) noexcept nogil:
    cdef double* out = locate(step, spaces, 0)
    cdef const double* a = locate(step, spaces, 1)
    cdef Py_ssize_t i, k, n = step.p, size = n * (n + 2)
    for k in range(step.n // size):
        memmove(out, a + k * n * n, n * n * sizeof(double))
        if not _diagonalize(n, out, step.q != 0):
            for i in range(size):
                out[i] = NAN
        out += size


cdef void eigenvalues_step(const Step* step, double* const* spaces) noexcept nogil:
    cdef double* out = locate(step, spaces, 0)
    cdef const double* a = locate(step, spaces, 1)
    cdef Py_ssize_t k, n = step.p
    for k in range(step.n // n):
        memmove(out + k * n, a + k * n * (n + 2) + n * n, n * sizeof(double))
