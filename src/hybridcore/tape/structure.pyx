"""The kernels of the operations that are not elementwise; tape.pxd says what each does."""

from libc.math cimport isnan
from libc.string cimport memmove, memset

from hybridcore.linalg.products cimport Strided, add_product
from hybridcore.linalg.vector cimport axpy, dot, matmul_add, matvec, total, vector_sincos
from hybridcore.tape.algebra cimport (
    cholesky_step,
    determinant_step,
    log_determinant_step,
    lu_step,
    solve_step,
    solve_upper_step,
    solve_upper_transposed_step,
)
from hybridcore.tape.numpy_loops cimport argmax, argmin, argsort, sort
from hybridcore.tape.eigen cimport diagonalize_step, eigenvalues_step
from hybridcore.tape.step cimport Step, locate

cdef enum:
    SHORTEST_CALL = 16  # for fewer values, a loop beats the call of a vector kernel


cdef inline Py_ssize_t _position(double value, Py_ssize_t count) noexcept nogil:
    value = value if value > 0 else 0
    return <Py_ssize_t>(value if value < count - 1 else count - 1)


cdef inline bint _before(double a, double b) noexcept nogil:
    """NumPy's order, with NaN last."""
    return a < b or (b != b and a == a)


cdef void sincos_step(const Step* step, double* const* spaces) noexcept nogil:
    vector_sincos(step.n, locate(step, spaces, 1), locate(step, spaces, 0), locate(step, spaces, 2))


cdef inline Py_ssize_t _start_of_run(
    const double* positions, Py_ssize_t length, Py_ssize_t stride, Py_ssize_t count
) noexcept nogil:
    """Its first position, or -1 if it would leave the `count` values."""
    cdef Py_ssize_t start = _position(positions[0], count)
    return start if 0 <= start + stride * <long long>(length - 1) < count else -1


cdef void take_step(const Step* step, double* const* spaces) noexcept nogil:
    cdef double* out = locate(step, spaces, 0)
    cdef const double* a = locate(step, spaces, 1)
    cdef const double* positions = locate(step, spaces, 2)
    cdef Py_ssize_t i, start, stride, done = 0, count = step.p, run = step.q
    if 1 < run <= step.n:
        stride = _position(positions[1], count) - _position(positions[0], count)
        while done + run <= step.n:
            start = _start_of_run(positions + done, run, stride, count)
            if start < 0:
                break
            _copy_run(run, a + start, stride, out + done)
            done += run
    for i in range(done, step.n):
        out[i] = a[_position(positions[i], count)]


cdef inline void _copy_run(
    Py_ssize_t length, const double* a, Py_ssize_t stride, double* out
) noexcept nogil:
    cdef Py_ssize_t i
    cdef double first = a[0]
    if stride == 1 and length >= SHORTEST_CALL:
        memmove(out, a, length * sizeof(double))
    elif stride == 0:
        for i in range(length):
            out[i] = first
    else:
        for i in range(length):
            out[i] = a[i * stride]


cdef void scatter_step(const Step* step, double* const* spaces) noexcept nogil:
    cdef double* out = locate(step, spaces, 0)
    cdef const double* a = locate(step, spaces, 1)
    cdef const double* positions = locate(step, spaces, 2)
    cdef Py_ssize_t i, start, stride, done = 0, count = step.n, run = step.q
    memset(out, 0, count * sizeof(double))
    if 1 < run <= step.p:
        stride = _position(positions[1], count) - _position(positions[0], count)
        while done + run <= step.p:
            start = _start_of_run(positions + done, run, stride, count)
            if start < 0:
                break
            _add_run(run, a + done, out + start, stride)
            done += run
    for i in range(done, step.p):
        out[_position(positions[i], count)] += a[i]


cdef inline void _add_run(
    Py_ssize_t length, const double* a, double* out, Py_ssize_t stride
) noexcept nogil:
    cdef Py_ssize_t i
    if stride == 1 and length >= SHORTEST_CALL:
        axpy(length, 1, a, out)
    elif stride == 0 and length >= SHORTEST_CALL:
        out[0] += total(length, a)
    else:
        for i in range(length):
            out[i * stride] += a[i]


cdef void searchsorted_step(const Step* step, double* const* spaces) noexcept nogil:
    cdef double* out = locate(step, spaces, 0)
    cdef const double* table = locate(step, spaces, 1)
    cdef const double* values = locate(step, spaces, 2)
    cdef Py_ssize_t i, low = 0, high, middle
    for i in range(step.n):
        # Values often come in order, so the last interval is a good guess.
        if 0 < low < step.p and table[low - 1] <= values[i] < table[low]:
            out[i] = low
            continue
        low, high = 0, step.p
        while low < high:
            middle = (low + high) // 2
            if _before(values[i], table[middle]):
                high = middle
            else:
                low = middle + 1
        out[i] = low


cdef void sum_step(const Step* step, double* const* spaces) noexcept nogil:
    cdef double* out = locate(step, spaces, 0)
    cdef const double* a = locate(step, spaces, 1)
    cdef Py_ssize_t i, k, length = step.p
    cdef double partial
    for i in range(step.n):
        if length > 4 and not step.q:
            out[i] = total(length, a)
        else:
            partial = a[0]
            for k in range(1, length):
                partial += a[k]
            out[i] = partial
        a += length


cdef void dot_step(const Step* step, double* const* spaces) noexcept nogil:
    cdef double* out = locate(step, spaces, 0)
    cdef const double* a = locate(step, spaces, 1)
    cdef const double* b = locate(step, spaces, 2)
    cdef Py_ssize_t i, k, length = step.p
    cdef double partial
    for i in range(step.n):
        if length > 4:
            out[i] = dot(length, a, b)
        else:
            partial = a[0] * b[0]
            for k in range(1, length):
                partial += a[k] * b[k]
            out[i] = partial
        a += length
        b += length


cdef void prod_step(const Step* step, double* const* spaces) noexcept nogil:
    cdef double* out = locate(step, spaces, 0)
    cdef const double* a = locate(step, spaces, 1)
    cdef Py_ssize_t i, k
    cdef double partial
    for i in range(step.n):
        partial = 1
        for k in range(step.p):
            partial *= a[k]
        out[i] = partial
        a += step.p


cdef inline void _find_least(const Step* step, double* const* spaces, double sign) noexcept nogil:
    """In each row, the first NaN, or else the first least of sign * a."""
    cdef double* out = locate(step, spaces, 0)
    cdef const double* a = locate(step, spaces, 1)
    cdef Py_ssize_t i, k, best
    cdef double least
    for i in range(step.n):
        if step.p >= 2 * SHORTEST_CALL:
            out[i] = argmin(step.p, a) if sign > 0 else argmax(step.p, a)
            a += step.p
            continue
        best, least = 0, sign * a[0]
        for k in range(step.p):
            if a[k] != a[k]:
                best = k
                break
            if sign * a[k] < least:
                best, least = k, sign * a[k]
        out[i] = best
        a += step.p


cdef void argmin_step(const Step* step, double* const* spaces) noexcept nogil:
    _find_least(step, spaces, 1)


cdef void argmax_step(const Step* step, double* const* spaces) noexcept nogil:
    _find_least(step, spaces, -1)


cdef void cumsum_step(const Step* step, double* const* spaces) noexcept nogil:
    cdef double* out = locate(step, spaces, 0)
    cdef const double* a = locate(step, spaces, 1)
    cdef Py_ssize_t row, k, length = step.p
    cdef double partial
    for row in range(step.n // length):
        partial = -0.0
        for k in range(row * length, (row + 1) * length):
            partial += a[k]
            out[k] = partial


cdef void prod_of_others_step(const Step* step, double* const* spaces) noexcept nogil:
    """For each element, the product of the rest of its row. A division would fail at a zero."""
    cdef double* out = locate(step, spaces, 0)
    cdef const double* a = locate(step, spaces, 1)
    cdef Py_ssize_t row, k, length = step.p
    cdef double partial
    for row in range(step.n // length):
        partial = 1
        for k in range(row * length, (row + 1) * length):
            out[k] = partial
            partial *= a[k]
        partial = 1
        for k in range((row + 1) * length - 1, row * length - 1, -1):
            out[k] *= partial
            partial *= a[k]


cdef void sort_step(const Step* step, double* const* spaces) noexcept nogil:
    cdef Py_ssize_t row, n = step.p
    for row in range(step.n // n):
        sort(n, locate(step, spaces, 1) + row * n, locate(step, spaces, 0) + row * n)


cdef void argsort_step(const Step* step, double* const* spaces) noexcept nogil:
    cdef Py_ssize_t row, n = step.p
    for row in range(step.n // n):
        argsort(n, locate(step, spaces, 1) + row * n, locate(step, spaces, 0) + row * n)


cdef void matmul_step(const Step* step, double* const* spaces) noexcept nogil:
    cdef double* out = locate(step, spaces, 0)
    cdef const double* a = locate(step, spaces, 1)
    cdef const double* b = locate(step, spaces, 2)
    if step.q == 1:
        matvec(step.n, step.p, a, b, out)
    else:
        memset(out, 0, step.n * sizeof(double))
        matmul_add(step.n // step.q, step.p, step.q, 1, a, b, out)


cdef inline double _chain_dot(
    Py_ssize_t length, const double* a, const double* b, Py_ssize_t stride
) noexcept nogil:
    cdef Py_ssize_t k
    cdef double partial = 0
    for k in range(length):
        if a[k] != 0 and b[k * stride] != 0:
            partial += a[k] * b[k * stride]
            if partial != partial:
                break
    return partial


cdef void chain_matmul_step(const Step* step, double* const* spaces) noexcept nogil:
    """It differs from the plain product only where that is NaN."""
    cdef double* out = locate(step, spaces, 0)
    cdef const double* a = locate(step, spaces, 1)
    cdef const double* b = locate(step, spaces, 2)
    cdef Py_ssize_t i, inner = step.p, columns = step.q
    matmul_step(step, spaces)
    if not isnan(total(step.n, out)):
        return
    for i in range(step.n):
        if isnan(out[i]):
            out[i] = _chain_dot(inner, a + i // columns * inner, b + i % columns, columns)


cdef void correlate_step(const Step* step, double* const* spaces) noexcept nogil:
    cdef double* out = locate(step, spaces, 0)
    cdef const double* a = locate(step, spaces, 1)
    cdef const double* b = locate(step, spaces, 2)
    cdef Py_ssize_t i
    if step.n < 2 * SHORTEST_CALL < step.p:
        for i in range(step.n):
            out[i] = dot(step.p, a + i, b)
    else:
        # b times the matrix whose rows are a, shifted by one place each.
        memset(out, 0, step.n * sizeof(double))
        add_product(1, step.p, step.n, 1, Strided(b, 0, 1), a, 1, out, 0)


cdef void chain_correlate_step(const Step* step, double* const* spaces) noexcept nogil:
    cdef double* out = locate(step, spaces, 0)
    cdef Py_ssize_t i
    correlate_step(step, spaces)
    for i in range(step.n):
        if isnan(out[i]):
            out[i] = _chain_dot(step.p, locate(step, spaces, 1) + i, locate(step, spaces, 2), 1)


cdef Structural[N_STRUCTURAL] TABLE = [
    Structural("sincos", sincos_step, TWO_RESULTS),
    Structural("take", take_step, LOOKUP),
    Structural("searchsorted", searchsorted_step, LOOKUP),
    Structural("scatter", scatter_step, SCATTER),
    Structural("sum", sum_step, REDUCTION),
    Structural("prod", prod_step, REDUCTION),
    Structural("argmin", argmin_step, REDUCTION),
    Structural("argmax", argmax_step, REDUCTION),
    Structural("dot", dot_step, PAIR_REDUCTION),
    Structural("cumsum", cumsum_step, SCAN),
    Structural("sort", sort_step, SORT),
    Structural("argsort", argsort_step, SORT),
    Structural("prod_of_others", prod_of_others_step, SCAN),
    Structural("matmul", matmul_step, PRODUCT),
    Structural("chain_matmul", chain_matmul_step, PRODUCT),
    Structural("correlate", correlate_step, WINDOWS),
    Structural("chain_correlate", chain_correlate_step, WINDOWS),
    Structural("cholesky", cholesky_step, CHOLESKY),
    Structural("lu", lu_step, ELIMINATION),
    Structural("solve", solve_step, SOLUTION),
    Structural("solve_upper", solve_upper_step, TRIANGULAR_SOLUTION),
    Structural("solve_upper_transposed", solve_upper_transposed_step, TRIANGULAR_SOLUTION),
    Structural("determinant", determinant_step, DETERMINANT),
    Structural("log_determinant", log_determinant_step, DETERMINANT),
    Structural("diagonalize", diagonalize_step, DIAGONALIZATION),
    Structural("eigenvalues", eigenvalues_step, EIGENVALUES),
    Structural("call", NULL, CALL),     # the loader gives it its kernel and its routine
]


cdef const Structural* structural_table() noexcept:
    return TABLE
