"""Sorting without allocation or the GIL."""

from libc.string cimport memcpy

cdef enum:
    RUN = 16  # up to here, counting the lower keys beats comparisons that mispredict


cdef void _sort_run(
    Py_ssize_t first, Py_ssize_t end, const double* keys, Py_ssize_t* order
) noexcept nogil:
    cdef Py_ssize_t i, k, place
    for i in range(first, end):
        place = first
        for k in range(first, i):
            place += keys[k] <= keys[i]
        for k in range(i + 1, end):
            place += keys[k] < keys[i]
        order[place] = i


cdef void argsort(
    Py_ssize_t count, const double* keys, Py_ssize_t* order, Py_ssize_t* scratch
) noexcept nogil:
    cdef Py_ssize_t first = 0, width = RUN, middle, end, left, right, k
    cdef bint from_left
    while first < count:
        _sort_run(first, min(first + RUN, count), keys, order)
        first += RUN
    while width < count:
        memcpy(scratch, order, count * sizeof(Py_ssize_t))
        first = 0
        while first + width < count:
            middle, end = first + width, min(first + 2 * width, count)
            left, right, k = first, middle, first
            while left < middle and right < end:
                from_left = keys[scratch[left]] <= keys[scratch[right]]
                order[k] = scratch[left if from_left else right]
                left += from_left
                right += not from_left
                k += 1
            # What is left of the right half is in place already.
            memcpy(order + k, scratch + left, (middle - left) * sizeof(Py_ssize_t))
            first = end
        width *= 2
