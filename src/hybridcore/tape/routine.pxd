# A routine is what the operation "call" runs: a loop around tapes of its own. It is immutable and
# shared by threads, so all the memory that it works in lies behind its results.
# Its instruction writes `size` values from the `n_inputs` at a; p is its number in the tape.

from hybridcore.workspace cimport Workspace


cdef class Routine(Workspace):
    cdef readonly Py_ssize_t n_inputs, size     # `size` counts the results and the memory

    cdef void run(self, const double* inputs, double* out) noexcept nogil
