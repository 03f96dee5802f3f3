# What the residuals of a fit say about it.

from hybridcore.workspace cimport Workspace

# Flags, for the message of a result.
cdef enum Verdict:
    EXPLAINS_NOTHING = 1
    LEAVES_PATTERN = 2


cdef class Judge(Workspace):
    cdef Py_ssize_t _count
    cdef Py_ssize_t* _order     # NULL if the points are in order already
    cdef double* _sorted

    # The correlation of neighbouring residuals, in standard deviations of that of pure noise.
    cdef double correlation(self, const double* residuals, Py_ssize_t used) noexcept nogil
    # `cost` is the fit's sum of squares, `spread` that of the best constant, and `correlation` as
    # above, or zero if the points have no order.
    cdef int verdict(
        self, double cost, double spread, double correlation, Py_ssize_t used, Py_ssize_t dof
    ) noexcept nogil
