"""Factorizations, solutions and determinants, for each matrix of a stack."""

from libc.math cimport M_LN2, NAN, fabs, frexp, isfinite, ldexp, log
from libc.string cimport memmove

from hybridcore.linalg.dense cimport (
    factor_cholesky,
    factor_lu,
    substitute_backward,
    substitute_forward,
    swap_rows,
)
from hybridcore.linalg.products cimport Strided
from hybridcore.tape.step cimport locate


cdef inline double* _copy_of(const Step* step, double* const* spaces, int operand) noexcept nogil:
    """The result's memory, filled from this operand."""
    return <double*>memmove(
        locate(step, spaces, 0), locate(step, spaces, operand), step.n * sizeof(double)
    )


cdef void cholesky_step(const Step* step, double* const* spaces) noexcept nogil:
    cdef double* out = _copy_of(step, spaces, 1)
    cdef Py_ssize_t i, k, n = step.p
    for k in range(step.n // (n * n)):
        if not factor_cholesky(n, out + k * n * n):
            for i in range(n * n):
                out[k * n * n + i] = NAN


cdef void lu_step(const Step* step, double* const* spaces) noexcept nogil:
    cdef double* out = locate(step, spaces, 0)
    cdef const double* a = locate(step, spaces, 1)
    cdef Py_ssize_t k, n = step.p
    for k in range(step.n // (n * (n + 1))):
        memmove(out, a + k * n * n, n * n * sizeof(double))
        factor_lu(n, out, out + n * n)
        out += n * (n + 1)


cdef void solve_step(const Step* step, double* const* spaces) noexcept nogil:
    cdef double* x = _copy_of(step, spaces, 2)
    cdef const double* lu = locate(step, spaces, 1)
    cdef Py_ssize_t _k, i, n = step.p, columns = step.q
    cdef double other
    for _k in range(step.n // (n * columns)):
        for i in range(n):
            other = lu[n * n + i]
            if i < other < n:
                swap_rows(columns, x + i * columns, x + <Py_ssize_t>other * columns)
        substitute_forward(n, columns, Strided(lu, n, 1), True, x)
        substitute_backward(n, columns, lu, x)
        lu += n * (n + 1)
        x += n * columns


cdef void solve_upper_step(const Step* step, double* const* spaces) noexcept nogil:
    cdef double* x = _copy_of(step, spaces, 2)
    cdef const double* upper = locate(step, spaces, 1)
    cdef Py_ssize_t k, n = step.p, columns = step.q
    for k in range(step.n // (n * columns)):
        substitute_backward(n, columns, upper + k * n * n, x + k * n * columns)


cdef void solve_upper_transposed_step(const Step* step, double* const* spaces) noexcept nogil:
    cdef double* x = _copy_of(step, spaces, 2)
    cdef const double* upper = locate(step, spaces, 1)
    cdef Py_ssize_t k, n = step.p, columns = step.q
    for k in range(step.n // (n * columns)):
        substitute_forward(n, columns, Strided(upper + k * n * n, 1, n), False, x + k * n * columns)


cdef double _signed_pivots(Py_ssize_t n, const double* lu, int* exponent) noexcept nogil:
    """The determinant over 2^exponent, so that no partial product overflows."""
    cdef Py_ssize_t i
    cdef double product = 1
    cdef int more = 0
    exponent[0] = 0
    for i in range(n):
        product *= lu[i * (n + 1)] if lu[n * n + i] == i else -lu[i * (n + 1)]
        if isfinite(product):
            product = frexp(product, &more)
            exponent[0] += more
    return product


cdef void determinant_step(const Step* step, double* const* spaces) noexcept nogil:
    cdef double* out = locate(step, spaces, 0)
    cdef Py_ssize_t k, n = step.p
    cdef int exponent
    for k in range(step.n):
        out[k] = _signed_pivots(n, locate(step, spaces, 1) + k * n * (n + 1), &exponent)
        out[k] = ldexp(out[k], exponent)


cdef void log_determinant_step(const Step* step, double* const* spaces) noexcept nogil:
    cdef double* out = locate(step, spaces, 0)
    cdef Py_ssize_t k, n = step.p
    cdef int exponent
    for k in range(step.n):
        out[k] = _signed_pivots(n, locate(step, spaces, 1) + k * n * (n + 1), &exponent)
        out[k] = log(fabs(out[k])) + exponent * M_LN2
