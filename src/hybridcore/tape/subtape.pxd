from hybridcore.tape.step cimport Step
from hybridcore.tape.tape cimport N_SECTIONS, N_SPACES, Tape


# A tape inside a routine. It has no arguments; what is fixed during one call is its row.
cdef struct Subtape:
    const Step* starts[N_SECTIONS + 1]
    double* spaces[N_SPACES]
    Py_ssize_t n, m, row_size, scratch_size
    double column


cdef int load_subtape(Subtape* subtape, Tape tape) except -1
# These take the call's own copy of a loaded Subtape.
cdef void start_subtape(Subtape* subtape, const double* row, double* scratch) noexcept nogil
cdef void subtape_values(Subtape* subtape, const double* x, double* out) noexcept nogil
cdef void subtape_jacobian(
    Subtape* subtape, const double* x, double* out, double* jacobian
) noexcept nogil
