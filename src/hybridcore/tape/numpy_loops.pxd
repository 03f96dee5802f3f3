# NumPy's own compiled loops, which need no GIL. They serve where it has vector code and we have
# none, so that a tape is never behind it.

from hybridcore.tape.step cimport Step


# NaN sorts last, and ties keep their order. `out` must not overlap `values`.
cdef void sort(Py_ssize_t n, const double* values, double* out) noexcept nogil
cdef void argsort(Py_ssize_t n, const double* values, double* out) noexcept nogil
# The position of the first NaN, or else of the first extreme.
cdef Py_ssize_t argmin(Py_ssize_t n, const double* values) noexcept nogil
cdef Py_ssize_t argmax(Py_ssize_t n, const double* values) noexcept nogil

# Make `step` run NumPy's loop for this operation, if it is one of them.
cdef int prefer_ufunc(Step* step, str operation, int repeated) except -1
