# The search for the best fit. The residuals' function must be a Misfit.
# After `Driver.drive`, the evaluator holds the parameters and their cost, and this the rest.

from hybridcore.engine.status cimport Status
from hybridcore.leastsq.functions cimport Misfit
from hybridcore.leastsq.jumps cimport Jumps
from hybridcore.leastsq.linearization cimport Weighting
from hybridcore.leastsq.marquardt cimport Outcome
from hybridcore.leastsq.search cimport Search
from hybridcore.leastsq.uncertainty cimport Uncertainty


cdef class FitSearch(Search):
    cdef Misfit misfit
    cdef readonly Uncertainty uncertainty
    cdef readonly bint converged        # the result is the end of a descent that settled
    cdef readonly long long agreeing    # fresh starts that ended at the result's cost

    cdef bint _ordered
    cdef Weighting _weighting
    cdef Jumps _jumps
    # The lowest minimum so far.
    cdef double* _leader
    cdef double _leader_cost, _leader_magnitude
    cdef bint _regular                  # it is inside the box, and determines every parameter
    cdef bint _plausible                # it is regular, and its residuals look like noise
    cdef bint _low_signal               # it leaves over a fifth of the data's variation
    cdef bint _on_plateau               # some parameter has next to no effect there
    cdef bint _has_zero_column          # or none at all
    cdef bint _exact                    # its residuals are rounding error
    cdef bint _aliased                  # another minimum is as low, with other sensitivities
    cdef bint _reviewed                 # it has been searched for jumps and narrow dips
    cdef bint _restart_at_best          # the next start is the evaluator's best point
    cdef long long _fresh, _led_at      # fresh starts so far; the descent that found the leader

    cdef Outcome _descend(self, const double* start, double close) noexcept nogil
    cdef Outcome _refine(self) noexcept nogil
    cdef bint _review(self, bint last) noexcept nogil
    cdef void _sweep(self) noexcept nogil
    cdef bint _x0_leads(self) noexcept nogil
    cdef void _take_lead(self, bint may_tie) noexcept nogil
    cdef bint _looks_like_noise(self) noexcept nogil
    cdef bint _is_sure(self) noexcept nogil
    cdef void _polish(self) noexcept nogil
    cdef void _estimate_uncertainty(self) noexcept nogil
