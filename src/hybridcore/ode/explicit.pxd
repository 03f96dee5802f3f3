from hybridcore.ode.state cimport State


# Returns the error in units of the tolerance.
cdef double explicit_step(State* s) noexcept nogil
# z at t + share * h, within the step just tried.
cdef void explicit_output(const State* s, double share, double* out) noexcept nogil
