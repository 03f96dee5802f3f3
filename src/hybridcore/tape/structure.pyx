"""The kernels of the operations that are not elementwise; tape.pxd says what each does."""

from libc.math cimport isnan
from libc.string cimport memset

from hybridcore.linalg.vector cimport dot, matmul_add, matvec, total, vector_sincos
from hybridcore.tape.step cimport Step, locate


cdef inline Py_ssize_t _position(double value, Py_ssize_t count) noexcept nogil:
    value = value if value > 0 else 0
    return <Py_ssize_t>(value if value < count - 1 else count - 1)


cdef inline bint _before(double a, double b) noexcept nogil:
    """NumPy's order, with NaN last."""
    return a < b or (b != b and a == a)


cdef void sincos_step(const Step* step, double* const* spaces) noexcept nogil:
    vector_sincos(step.n, locate(step, spaces, 1), locate(step, spaces, 0), locate(step, spaces, 2))


cdef void take_step(const Step* step, double* const* spaces) noexcept nogil:
    cdef double* out = locate(step, spaces, 0)
    cdef const double* a = locate(step, spaces, 1)
    cdef const double* positions = locate(step, spaces, 2)
    cdef Py_ssize_t i, count = step.p
    for i in range(step.n):
        out[i] = a[_position(positions[i], count)]


cdef void scatter_step(const Step* step, double* const* spaces) noexcept nogil:
    cdef double* out = locate(step, spaces, 0)
    cdef const double* a = locate(step, spaces, 1)
    cdef const double* positions = locate(step, spaces, 2)
    cdef Py_ssize_t i, count = step.n
    memset(out, 0, count * sizeof(double))
    for i in range(step.p):
        out[_position(positions[i], count)] += a[i]


cdef void searchsorted_step(const Step* step, double* const* spaces) noexcept nogil:
    cdef double* out = locate(step, spaces, 0)
    cdef const double* table = locate(step, spaces, 1)
    cdef const double* values = locate(step, spaces, 2)
    cdef Py_ssize_t i, low, high, middle
    for i in range(step.n):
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
        if length > 4:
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


cdef inline bint _sorts_before(
    const double* keys, Py_ssize_t count, double i, double j
) noexcept nogil:
    cdef double a = keys[_position(i, count)], b = keys[_position(j, count)]
    return _before(a, b) or (i < j and not _before(b, a))


cdef inline void _sift_down(
    const double* keys, Py_ssize_t count, double* heap, Py_ssize_t parent, Py_ssize_t size
) noexcept nogil:
    cdef Py_ssize_t child = 2 * parent + 1
    while child < size:
        if child + 1 < size and _sorts_before(keys, count, heap[child], heap[child + 1]):
            child += 1
        if not _sorts_before(keys, count, heap[parent], heap[child]):
            return
        heap[parent], heap[child] = heap[child], heap[parent]
        parent, child = child, 2 * child + 1


cdef void argsort_step(const Step* step, double* const* spaces) noexcept nogil:
    """Heapsort, which needs no memory; ties keep their order."""
    cdef double* out = locate(step, spaces, 0)
    cdef const double* a = locate(step, spaces, 1)
    cdef Py_ssize_t _row, k, length = step.p
    for _row in range(step.n // length):
        for k in range(length):
            out[k] = k
        for k in range(length // 2 - 1, -1, -1):
            _sift_down(a, length, out, k, length)
        for k in range(length - 1, 0, -1):
            out[0], out[k] = out[k], out[0]
            _sift_down(a, length, out, 0, k)
        a += length
        out += length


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
    Structural("argsort", argsort_step, SCAN),
    Structural("prod_of_others", prod_of_others_step, SCAN),
    Structural("matmul", matmul_step, PRODUCT),
    Structural("chain_matmul", chain_matmul_step, PRODUCT),
]


cdef const Structural* structural_table() noexcept:
    return TABLE
