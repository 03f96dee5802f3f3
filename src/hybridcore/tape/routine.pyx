"""The base of what the operation "call" runs."""


cdef class Routine(Workspace):
    cdef void run(self, const double* inputs, double* out) noexcept nogil:
        pass
