# Whether `model.here` is a root. The test overwrites `model.trial`.

from hybridcore.engine.box cimport Box
from hybridcore.engine.rounding cimport Rounding
from hybridcore.leastsq.linearization cimport Linearization
from hybridcore.leastsq.marquardt cimport Marquardt
from hybridcore.workspace cimport Workspace

cdef enum Verdict:
    NO_ROOT
    ROOT            # the residuals pass their tolerances
    EXACT_ROOT      # and are no larger than rounding x would make them

# The fields of RootTestPolicy.
cdef struct TestPolicy:
    double probe, rounding, origin, steep_reach, underflow


cdef class RootTest(Workspace):
    cdef TestPolicy policy
    cdef Marquardt local
    cdef Linearization model
    cdef Box box
    cdef Py_ssize_t n
    cdef bint tol_given
    cdef double* tolerances             # of the last `check`
    cdef double* variation              # each residual's change over moves of a few percent
    # At the last `check`, all residuals and slopes were zero, as they are after underflow.
    cdef bint flat
    # A descent ran down a tail until the residuals all but vanished.
    cdef bint underflows

    cdef object _tol
    cdef Py_ssize_t _m
    cdef Rounding _errors
    # For each residual, its change over moves of x: by rounding, and by a tiny move.
    cdef double* _rounding
    cdef double* _jitter
    cdef double* _gentlest              # and the least over the moves of one variable

    # Call once the number of residuals is known.
    cdef int size_for(self, Py_ssize_t m) except -1
    cdef void forget(self) noexcept nogil
    # Whether the slopes suggest that the residuals are within rounding error: a cheap forecast.
    cdef bint is_exact(self) noexcept nogil
    cdef Verdict check(self) noexcept nogil
    cdef void measure_variation(self) noexcept nogil
    # Whether the last `check` saw zeros all around.
    cdef bint is_on_plateau(self) noexcept nogil
    cdef bint passes(self, const double* residuals, const double* tolerances) noexcept nogil
    # The size against which a move of variable j from x is measured.
    cdef double size(self, const double* x, Py_ssize_t j) noexcept nogil

    cdef double _scale(self, Py_ssize_t j) noexcept nogil
    cdef bint _evaluate_moved(self, Py_ssize_t j, double move) noexcept nogil
    cdef void _probe_both_sides(self, Py_ssize_t j, double move) noexcept nogil
    cdef bint _is_within_rounding(self) noexcept nogil
    cdef void _measure_jitter(self, double share) noexcept nogil
    cdef bint _is_steep_root(self) noexcept nogil
