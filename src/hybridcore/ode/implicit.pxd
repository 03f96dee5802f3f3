from hybridcore.ode.state cimport State


# Returns the error in units of the tolerance; infinity if Newton's iteration fails.
cdef double implicit_step(State* s) noexcept nogil
# z at t + share * h, within the step just tried.
cdef void implicit_output(const State* s, double share, double* out) noexcept nogil
cdef void implicit_accept(State* s) noexcept nogil
