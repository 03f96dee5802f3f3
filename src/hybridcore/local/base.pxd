# A method that improves one point. Alone it starts from the best point so far; a hybrid calls
# `descend`, or `begin` and then `step` as often as it likes.

from hybridcore.engine.solver cimport Solver
from hybridcore.engine.status cimport Status
from hybridcore.local.units cimport Guess

cdef extern from *:
    """
    #define HYBRID_FARTHEST 1e100
    #define HYBRID_RESOLUTION 1e-15
    #define HYBRID_PROBE_STEP 1e-3
    """
    # A search that gets this far is UNBOUNDED; squares of such numbers are still finite.
    const double FARTHEST "HYBRID_FARTHEST"
    # Of a variable's size: the shortest move, a few units in the last place.
    const double RESOLUTION "HYBRID_RESOLUTION"
    # Of a variable's size: how far a test for a minimum looks. That is far above rounding, and
    # near enough for a smooth f to be a parabola.
    const double PROBE_STEP "HYBRID_PROBE_STEP"


cdef class LocalSolver(Solver):
    cdef double* x                      # the current point; the pointer may change with each step
    cdef double merit
    # Alone, a method spends evaluations to tell a minimum from a stall. In a hybrid it does not,
    # and CONVERGED means only that it can get no further.
    cdef bint alone
    cdef Guess guess                    # at the variables' units, for the present search
    cdef bint follows_own_sizes         # steps scale with each |x_j|, so only OFFSETS can help

    cdef bint _has_x0
    cdef double* _origin                # where the method began, alone
    cdef double* _judged                # the point of the verdict so far
    cdef double _judged_merit
    cdef Status _verdict

    # `merit` is that of x, or NaN if x is not yet evaluated.
    cdef void begin(self, const double* x, double merit) noexcept nogil
    # Improve x in place and return its merit. The limits are checked between iterations.
    cdef double descend(
        self, double* x, double merit, long long iterations, long long evaluations
    ) noexcept nogil
    # The status for a `verdict` reached alone: RUNNING, if another guess at the units begins
    # a new search. The verdict of that search counts only if it gets anywhere.
    cdef Status conclude(self, Status verdict) noexcept nogil
    # Merits closer than this to the present one may differ by rounding alone.
    cdef double slack(self) noexcept nogil
    cdef bint _has_advanced(self) noexcept nogil
