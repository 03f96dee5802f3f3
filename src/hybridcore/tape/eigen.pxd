# The kernels for the eigenvalues of symmetric matrices; tape.pxd says what each does.

from hybridcore.tape.step cimport Step


cdef void diagonalize_step(const Step* step, double* const* spaces) noexcept nogil
cdef void eigenvalues_step(const Step* step, double* const* spaces) noexcept nogil
