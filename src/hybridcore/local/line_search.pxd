from hybridcore.local.ray cimport Ray


cdef class LineSearch:
    # True if it found a step; the ray is then at that point.
    cdef bint search(self, Ray ray, double first_step) noexcept nogil
