"""The base of search directions: steepest descent."""

from hybridcore.linalg.vector cimport scale


cdef class Direction(Workspace):
    cdef void reset(self) noexcept nogil:
        self.has_length = False

    cdef bint retake(self, const double* gradient, double* direction) noexcept nogil:
        scale(self.n, -1, gradient, direction)
        return False

    cdef bint turn(self, const LastStep* last, double* direction) noexcept nogil:
        return self.retake(last.gradient, direction)
