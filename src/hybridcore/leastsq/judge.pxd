# Whether `model.here` is a root. Judging overwrites `model.trial`.

from hybridcore.engine.box cimport Box
from hybridcore.leastsq.linearization cimport Linearization
from hybridcore.leastsq.marquardt cimport Marquardt
from hybridcore.workspace cimport Workspace

cdef enum Verdict:
    NO_ROOT
    ROOT            # the residuals pass their tolerances
    SHARP_ROOT      # and are no larger than rounding x would make them


cdef class Judge(Workspace):
    cdef Marquardt local
    cdef Linearization model
    cdef Box box
    cdef Py_ssize_t n
    cdef bint tol_given
    cdef double* tolerances             # of the last `check`
    # At the last `check`, all residuals and slopes were zero, as they are after underflow.
    cdef bint flat
    # A descent ran down a tail until the residuals all but vanished.
    cdef bint underflows

    cdef object _tol
    cdef Py_ssize_t _m
    cdef double* _variation
    cdef double* _sides
    cdef double* _rounding
    cdef double* _jitter

    # Call once the number of residuals is known.
    cdef int size_for(self, Py_ssize_t m) except -1
    cdef void forget(self) noexcept nogil
    # Costs no more than a linearization.
    cdef bint is_sharp(self) noexcept nogil
    cdef Verdict check(self) noexcept nogil
    # Whether the last `check` saw zeros all around.
    cdef bint is_on_plateau(self) noexcept nogil
    cdef bint passes(self, const double* residuals, const double* tolerances) noexcept nogil
    # The size against which a move of variable j from x is measured.
    cdef double size(self, const double* x, Py_ssize_t j) noexcept nogil

    cdef bint _probe(self, Py_ssize_t j, double move, double factor) noexcept nogil
    cdef void _measure_variation(self) noexcept nogil
    cdef void _nudge(self, Py_ssize_t j, double move) noexcept nogil
    cdef void _tighten_where_steady(self) noexcept nogil
    cdef void _measure_jitter(self, double share) noexcept nogil
    cdef bint _is_steep_root(self) noexcept nogil
