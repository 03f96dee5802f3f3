# The kernels of the operations on stacks of square matrices; tape.pxd says what each does.

from hybridcore.tape.step cimport Step


cdef void cholesky_step(const Step* step, double* const* spaces) noexcept nogil
cdef void lu_step(const Step* step, double* const* spaces) noexcept nogil
cdef void solve_step(const Step* step, double* const* spaces) noexcept nogil
cdef void solve_upper_step(const Step* step, double* const* spaces) noexcept nogil
cdef void solve_upper_transposed_step(const Step* step, double* const* spaces) noexcept nogil
cdef void determinant_step(const Step* step, double* const* spaces) noexcept nogil
cdef void log_determinant_step(const Step* step, double* const* spaces) noexcept nogil
