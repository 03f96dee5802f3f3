# The search for one root. After `Driver.drive` the status is CONVERGED if and only if the
# evaluator's best point is a checked root; STALLED means that the search gave up.

from hybridcore.engine.status cimport Status
from hybridcore.leastsq.linearization cimport Point
from hybridcore.leastsq.search cimport Search

cdef enum Verdict:
    NO_ROOT
    ROOT            # the residuals pass their tolerances
    SHARP_ROOT      # and are no larger than rounding x would make them


cdef class RootSearch(Search):
    cdef double* tolerances             # of the last `check`; for the result, once the run is over
    cdef readonly bint found
    # At the last `check`, all residuals and slopes were zero, as they are after underflow.
    cdef bint flat
    # A descent ran down a tail until the residuals all but vanished.
    cdef bint underflows

    cdef object _tol
    cdef bint _tol_given
    cdef Py_ssize_t _m
    cdef double* _variation
    cdef double* _sides
    cdef double* _rounding
    cdef double* _jitter
    cdef Point _root
    cdef bint _on_plateau
    cdef double* _root_tolerances
    cdef long long _content_at, _improved_at
    cdef double _closest

    # False if the run has ended for want of tolerances.
    cdef bint prepare(self) noexcept nogil
    # Returns whether the descent ended at a point worth checking.
    cdef bint descend_from(self, const double* start) noexcept nogil
    # These judge `model.here`. The first costs no evaluation.
    cdef bint is_sharp(self) noexcept nogil
    cdef Verdict check(self) noexcept nogil
    cdef bint passes(self, const double* residuals, const double* tolerances) noexcept nogil
    # The size against which a move of variable j from x is measured.
    cdef double size(self, const double* x, Py_ssize_t j) noexcept nogil

    cdef int _allocate(self) except -1
    cdef bint _probe(self, Py_ssize_t j, double move, double factor) noexcept nogil
    cdef void _measure_variation(self) noexcept nogil
    cdef void _nudge(self, Py_ssize_t j, double move) noexcept nogil
    cdef void _tighten_where_steady(self) noexcept nogil
    cdef void _keep(self) noexcept nogil
