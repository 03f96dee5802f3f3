"""Guesses at the variables' units; units.pxd has the contract."""

from libc.math cimport INFINITY, fabs

from hybridcore.engine.box cimport FINEST_SPAN, size_of
from hybridcore.linalg.vector cimport max_abs

# Sizes within these ratios of the usual ones are not worth a second search.
cdef double MISMATCH = 1e3, SPAN_MISMATCH = 100


cdef bint adopt(Guess guess, Box box, const double* origin, const double* x) noexcept nogil:
    box.reset_sizes()
    cdef bint any_tiny = _find_tiny(box, origin, x)
    if guess == ZEROS_LIKE_OTHERS:
        return _size_zeros(box, origin, x)
    if guess == OFFSETS:
        return _find_offsets(box, origin, x)
    return any_tiny or _sizes_differ(box, x)


cdef bint _find_tiny(Box box, const double* origin, const double* x) noexcept nogil:
    cdef Py_ssize_t j
    cdef double first, last
    cdef bint found = False
    for j in range(box.n):
        first, last = fabs(origin[j]), fabs(x[j])
        # A variable that is on its way to zero has no size of its own.
        if 1e-300 < first < MISMATCH * last and MISMATCH * max(first, last) < box.typical[j]:
            box.typical[j], found = first, True
    return found


cdef bint _sizes_differ(Box box, const double* x) noexcept nogil:
    cdef Py_ssize_t j
    cdef double least = INFINITY, largest = 0
    for j in range(box.n):
        least, largest = min(least, size_of(box, j, x[j])), max(largest, size_of(box, j, x[j]))
    return largest > MISMATCH * least


cdef bint _size_zeros(Box box, const double* origin, const double* x) noexcept nogil:
    cdef Py_ssize_t j
    cdef double wanted, size, largest = max_abs(box.n, origin)
    cdef bint found = False
    if largest == 0:
        largest = max_abs(box.n, x)
    for j in range(box.n):
        wanted, size = min(largest, 0.1 * box.width[j]), size_of(box, j, x[j])
        if origin[j] == 0 and wanted > 1e-300:
            if wanted > MISMATCH * size or MISMATCH * max(wanted, fabs(x[j])) < size:
                box.typical[j], found = wanted, True
    return found


cdef bint _find_offsets(Box box, const double* origin, const double* x) noexcept nogil:
    cdef Py_ssize_t j
    cdef double move, span
    cdef bint found = False
    for j in range(box.n):
        move = fabs(x[j] - origin[j])
        span = max(1.0, move, FINEST_SPAN * fabs(x[j]))
        if SPAN_MISMATCH * span < size_of(box, j, x[j]):
            box.span[j], found = span, True
    return found
