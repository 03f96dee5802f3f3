from hybridcore.workspace cimport Workspace


# The step just taken, in the solver's scaled variables.
cdef struct LastStep:
    const double* gradient              # at the new point, zero where a bound holds a variable
    const double* old_gradient
    const double* move                  # s = x+ - x
    const double* change                # y = g+ - g, zero where a bound held a variable
    double length                       # alpha, in s = alpha d
    double decrease                     # f - f+


cdef class Direction(Workspace):
    cdef Py_ssize_t n
    cdef bint has_length                # a step of 1 along the last direction is the best guess

    cdef void reset(self) noexcept nogil
    # The direction for a corrected gradient at the same point. Returns as `turn` does.
    cdef bint retake(self, const double* gradient, double* direction) noexcept nogil
    # Replace the old direction by the new one. False if that is just the steepest descent.
    cdef bint turn(self, const LastStep* last, double* direction) noexcept nogil
