# What the evaluator calls. An instance holds scratch memory and serves one thread; `clone()`
# makes one for another thread. Calls never raise: a function that fails keeps the exception in
# `error` and sets `failed`, which ends the run, and the driver raises it.

from hybridcore.workspace cimport Workspace


cdef class Function(Workspace):
    cdef readonly Py_ssize_t n          # variables, fixed ones included
    cdef readonly bint needs_gil        # calls Python, so a run keeps the GIL throughout
    cdef readonly bint has_derivative   # an exact gradient or Jacobian
    cdef double precision               # relative rounding error of a result
    cdef bint failed
    cdef object error

    cdef void fail(self, object error) noexcept
    cdef int raise_if_failed(self) except -1
    # For a function that wraps another, which has failed.
    cdef void take_error_of(self, Function inner) noexcept nogil
    # Point at one item's data in a batch. The row stays valid and unchanged until the next bind.
    cdef void bind(self, const double* row) noexcept nogil


cdef class Objective(Function):
    cdef bint separate_gradient         # `gradient` does not cost an evaluation
    cdef readonly bint takes_blocks     # `block` is better than a loop over `value`

    cdef double value(self, const double* x) noexcept nogil
    # The next two are called only if has_derivative, the last only if separate_gradient.
    cdef double value_and_gradient(self, const double* x, double* gradient) noexcept nogil
    cdef void gradient(self, const double* x, double* gradient) noexcept nogil
    # One point per row. Returns how many leading values are good: `count`, unless it failed.
    cdef Py_ssize_t block(
        self, const double* points, Py_ssize_t count, double* values
    ) noexcept nogil


# Residuals and constraints.
cdef class VectorFunction(Function):
    cdef readonly Py_ssize_t m          # outputs

    cdef void values(self, const double* x, double* out) noexcept nogil
    # Called only if has_derivative. Column-major: jacobian[j * m + i] = d out[i] / d x[j].
    cdef void values_and_jacobian(
        self, const double* x, double* out, double* jacobian
    ) noexcept nogil
