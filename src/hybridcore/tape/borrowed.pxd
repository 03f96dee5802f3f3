# Elementwise operations that call SciPy's special functions, which need no GIL.

from libc.stdint cimport uint32_t

from hybridcore.tape.step cimport Step


cdef int prepare_borrowed(Step* step, uint32_t operation, uint32_t repeated) except -1
cdef void join_parts(Step* first) noexcept
