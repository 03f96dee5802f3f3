# What the evaluator calls: points in, rows of outputs out. An instance holds scratch memory and
# serves one thread; `clone()` makes one for another thread. Calls never raise: a function that
# fails keeps the exception in `error` and sets `failed`, which ends the run, and the driver
# raises it.

from hybridcore.workspace cimport Workspace


cdef class Function(Workspace):
    cdef readonly Py_ssize_t n          # variables, fixed ones included
    cdef readonly Py_ssize_t m          # outputs at a point, apart from an objective's value
    cdef readonly bint needs_gil        # calls Python, so a run keeps the GIL throughout
    cdef readonly bint has_derivative   # an exact gradient or Jacobian
    cdef readonly bint takes_blocks     # `block` is better than a loop over single points
    cdef readonly bint needs_blocks     # the user asked for blocks, so a method must have some
    cdef readonly double precision      # relative rounding error of a result
    # The outputs of the last call that was given no place for them: m for each of its points.
    cdef double* rows
    cdef bint failed
    cdef object error

    cdef void fail(self, object error) noexcept
    cdef int raise_if_failed(self) except -1
    # For a function that wraps another: take on its n and its flags; take over its failure.
    cdef void inherit(self, Function inner) noexcept
    cdef void take_error_of(self, Function inner) noexcept nogil
    # Point at one item's data in a batch. The row stays valid and unchanged until the next bind.
    cdef void bind(self, const double* row) noexcept nogil


# One number to minimise. If m > 0, it is computed from that many outputs, such as residuals.
cdef class Objective(Function):
    cdef bint separate_gradient         # `gradient` does not cost an evaluation

    cdef double value(self, const double* x) noexcept nogil
    # The next two are called only if has_derivative, the last only if separate_gradient.
    cdef double value_and_gradient(self, const double* x, double* gradient) noexcept nogil
    cdef void gradient(self, const double* x, double* gradient) noexcept nogil
    # Called only if m > 0. `jacobian` is NULL, or as for a VectorFunction.
    cdef double value_and_outputs(
        self, const double* x, double* outputs, double* jacobian
    ) noexcept nogil
    # One point per row. Returns how many leading values are set: `count`, unless it failed. Workers
    # finish in any order, so after a failure NaN among those stands for an unfinished point.
    cdef Py_ssize_t block(
        self, const double* points, Py_ssize_t count, double* values
    ) noexcept nogil


# Residuals, models and constraints. Python residuals may have m = 0 until their first call, which
# sets m and leaves the outputs in `rows`, followed by the Jacobian if that was asked for.
cdef class VectorFunction(Function):
    cdef object _held

    cdef void values(self, const double* x, double* out) noexcept nogil
    # Called only if has_derivative. Column-major: jacobian[j * m + i] = d out[i] / d x[j].
    cdef void values_and_jacobian(
        self, const double* x, double* out, double* jacobian
    ) noexcept nogil
    # Called only if takes_blocks. As for an Objective; the caller may overwrite `rows`.
    cdef Py_ssize_t block(self, const double* points, Py_ssize_t count) noexcept nogil
    # Point `rows` at an array, and keep that alive.
    cdef int hold_rows(self, object array) except -1
    cpdef evaluate_flat(self, x, bint with_jacobian)


cdef inline void follow(Function outer, Function inner) noexcept nogil:
    """After a call of `inner`: pass on a coarser precision, and a failure."""
    outer.precision = max(outer.precision, inner.precision)
    if inner.failed:
        outer.take_error_of(inner)


cdef inline void evaluate(
    VectorFunction function, const double* x, double* out, double* jacobian
) noexcept nogil:
    """The outputs, and their Jacobian unless its pointer is NULL."""
    if jacobian == NULL:
        function.values(x, out)
    else:
        function.values_and_jacobian(x, out, jacobian)
