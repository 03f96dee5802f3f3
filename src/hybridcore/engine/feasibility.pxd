# Constraints that judge the points of one run by the rule of rounding.pxd. An equality holds within
# its rounding error. So does an inequality, but only where no point that meets it exactly is as
# good. Measuring the error takes calls, so it is done for near misses alone. `tolerance` follows
# the last measurement.

from hybridcore.engine.box cimport Box
from hybridcore.engine.constraints cimport Constraints
from hybridcore.engine.rounding cimport Rounding


cdef class Feasibility(Constraints):
    # An equality that is nearly met is to be searched for noise: once, or at every point.
    cdef bint suspects_noise
    cdef public bint always_suspects_noise
    # Rounding is allowed even beside an exactly feasible point, which may be no root.
    cdef bint seeks_roots

    # The point last judged, or the best, counts as feasible but misses an inequality by rounding.
    cdef bint _is_rounded, _best_is_rounded
    cdef bint _is_fixed                 # the tolerances were given
    cdef Box _box
    cdef Rounding _rounding
    cdef long long _judged, _next_noise_search
    cdef double* _misses
    cdef double* _errors                # as last measured
    cdef double* _guesses               # at the errors, which cost no calls
    cdef double* _last_x
    cdef double* _last_values
    cdef double* _full

    cdef int attach(self, Box box) except -1
    cdef void reset(self) noexcept nogil
    # The violation at x; zero if it is feasible. `value` is the signed objective there.
    cdef double judge(
        self, const double* x, const double* values, double value,
        const double* best, double best_merit,
    ) noexcept nogil
    # The point last judged has become the best.
    cdef void note_best(self) noexcept nogil
    # Whether the feasible point last judged is to replace a best one that is lower by rounding.
    cdef bint replaces_best(
        self, const double* x, double value, const double* best, double best_merit
    ) noexcept nogil

    cdef void _guess(self, const double* x, const double* values) noexcept nogil
    cdef bint _misses_within(self, const double* errors, double factor) noexcept nogil
    cdef bint _measure(self, const double* x, const double* values, bint noise) noexcept nogil
    cdef bint _is_as_good(
        self, const double* x, double value, const double* best, double best_merit
    ) noexcept nogil
