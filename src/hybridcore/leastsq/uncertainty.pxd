# The covariance of a fit's parameters, from the linearization at its minimum.

from hybridcore.engine.box cimport Box
from hybridcore.leastsq.covariance cimport Covariance
from hybridcore.leastsq.functions cimport Misfit
from hybridcore.leastsq.jumps cimport Jumps
from hybridcore.leastsq.linearization cimport Linearization
from hybridcore.leastsq.step cimport Stepper
from hybridcore.workspace cimport Workspace


cdef class Uncertainty(Workspace):
    # Over all n_full parameters; zero for fixed and integer ones, NaN for one that only places a
    # jump, and NaN for all that are free until `estimate`.
    cdef double* covariance
    cdef Py_ssize_t* undetermined
    cdef readonly Py_ssize_t dof

    cdef Stepper _stepper
    cdef Linearization _model
    cdef Box _box
    cdef Misfit _misfit
    cdef Jumps _jumps
    cdef Covariance _inverse
    cdef bint _absolute_sigma

    # Call once the data and the bounds of a run are set.
    cdef void forget(self) noexcept nogil
    # The model must be linearized with PLAIN weighting.
    cdef void estimate(self) noexcept nogil

    cdef double _largest_error(self, Py_ssize_t j) noexcept nogil
    cdef bint _invert_gram(self) noexcept nogil
    cdef void _invert_triangle(self) noexcept nogil
    cdef void _invert(self, double threshold) noexcept nogil
    cdef double _variance(self) noexcept nogil
