# Gradients by finite differences that stay in the box. Forward ones cost n evaluations. Central
# ones cost 2 n, and fit each variable's step to the curvature and the rounding error of f.

from hybridcore.engine.box cimport Box
from hybridcore.engine.evaluator cimport Evaluator
from hybridcore.workspace cimport Workspace


cdef class Differences(Workspace):
    cdef Evaluator evaluator
    cdef Box box
    cdef bint central
    cdef double* _stretch               # of each variable's step, at least 1
    cdef Py_ssize_t* _pending           # variables whose derivative is still wanted
    cdef Py_ssize_t _rows               # points in a block
    cdef double* _points
    cdef double* _merits
    cdef double* _values

    cdef void reset(self) noexcept nogil
    # `value` is the signed value at x. Integer variables get zero.
    cdef void gradient(self, const double* x, double value, double* gradient) noexcept nogil
    cdef double _step(self, const double* x, Py_ssize_t j) noexcept nogil
    cdef void _probe(
        self, const double* x, const Py_ssize_t* variables, Py_ssize_t count
    ) noexcept nogil
    cdef bint _estimate(
        self, const double* x, double value, Py_ssize_t j, Py_ssize_t row, double* derivative
    ) noexcept nogil


cdef inline double step_inside(double x, double step, double lower, double upper) noexcept nogil:
    """x + step, else x - step, else the farther bound."""
    if lower <= x + step <= upper:
        return x + step
    if lower <= x - step <= upper:
        return x - step
    return upper if upper - x >= x - lower else lower
