# The search for the best fit, and its uncertainty. The residuals' function must be a Misfit.
# After `Driver.drive`, the evaluator holds the parameters and their cost, and this the rest.

from hybridcore.engine.status cimport Status
from hybridcore.leastsq.covariance cimport Covariance
from hybridcore.leastsq.functions cimport Misfit
from hybridcore.leastsq.jumps cimport Jumps
from hybridcore.leastsq.linearization cimport Weighting
from hybridcore.leastsq.marquardt cimport Outcome
from hybridcore.leastsq.search cimport Search


cdef class FitSearch(Search):
    cdef Misfit misfit
    # Over all n_full parameters; zero for fixed and integer ones, NaN for one that only places a
    # jump, and all NaN if there was no budget left.
    cdef double* covariance
    cdef Py_ssize_t* undetermined
    cdef readonly Py_ssize_t dof
    cdef readonly bint converged        # the result is the end of a descent that settled
    cdef readonly long long agreeing    # fresh starts that ended at the result's cost

    cdef bint _absolute_sigma, _ordered
    cdef Weighting _weighting
    cdef Covariance _inverse
    cdef Jumps _jumps
    # The lowest minimum so far.
    cdef double* _leader
    cdef double _leader_cost, _leader_magnitude
    cdef bint _plausible, _faint, _regular, _on_plateau, _exact, _aliased
    cdef bint _blind                    # a real variable has no slope at all there
    cdef bint _reviewed
    cdef bint _has_lead                 # the next start is the evaluator's best point
    cdef long long _fresh, _led_at

    cdef Outcome _descend(self, const double* start, double close) noexcept nogil
    cdef Outcome _refine(self) noexcept nogil
    cdef bint _review(self, bint last) noexcept nogil
    cdef void _sweep(self) noexcept nogil
    cdef bint _x0_leads(self) noexcept nogil
    cdef void _lead(self, bint may_tie) noexcept nogil
    cdef bint _looks_like_noise(self) noexcept nogil
    cdef bint _is_sure(self) noexcept nogil
    cdef void _polish(self) noexcept nogil
    cdef void _estimate_covariance(self) noexcept nogil
    cdef void _invert(self, double threshold) noexcept nogil
    cdef bint _is_measured(self, Py_ssize_t j) noexcept nogil
    cdef double _variance(self) noexcept nogil
