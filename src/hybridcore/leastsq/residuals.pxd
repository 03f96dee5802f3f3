# Residuals as an objective: factor * sum of their squares, or of their robust losses. Any method
# can minimise it. Its outputs are the residuals; m is zero until a Python function has told it.

from hybridcore.leastsq.loss cimport Loss
from hybridcore.objective.base cimport Objective, VectorFunction


cdef class Residuals(Objective):
    cdef readonly VectorFunction function
    cdef Loss loss
    cdef double loss_scale, factor

    cdef bint _mean
    cdef object _on_size
    cdef double* _outputs               # of one point, followed by their Jacobian
    cdef double* _slopes                # d value / d residual

    cdef int _allocate(self) except -1
    cdef bint _learn_size(self) noexcept nogil
    cdef double _total(self, double* residuals) noexcept nogil
