# Roots where a residual touches zero at a point and rises all around, as a sum of squares does.
# With too few equations, Gauss-Newton steps zigzag there. But the residual's gradient has a simple
# zero, which Newton's method finds.

from hybridcore.leastsq.marquardt cimport Marquardt
from hybridcore.workspace cimport Workspace


cdef class Touching(Workspace):
    cdef Marquardt local
    cdef Py_ssize_t n
    cdef double* _x
    cdef double* _gradient
    cdef double* _step
    cdef double* _hessian
    cdef double* _lower
    cdef double* _pivots
    cdef double* _reciprocals
    cdef double* _work

    # Move `model.here` towards the least size of one residual, and begin a descent there.
    cdef void descend(self, Py_ssize_t row) noexcept nogil

    cdef bint _slopes_at(
        self, const double* x, Py_ssize_t row, double share, double* slopes
    ) noexcept nogil
    cdef bint _find_step(self, Py_ssize_t row, double sign, double share) noexcept nogil
