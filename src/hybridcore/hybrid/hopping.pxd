# Local searches, one after another: from the best point whenever another method has moved it,
# from random points, and from perturbations of a chain of minima that keeps only gains.

from hybridcore.engine.solver cimport Solver
from hybridcore.engine.status cimport Status
from hybridcore.local.base cimport LocalSolver

cdef enum:
    KINDS = 3       # of perturbation: all variables, a third of them, about three
    WINDOW = 3      # iterations over which a search's progress is judged

cdef enum Origin:
    NONE, INCUMBENT, RANDOM, PERTURBED


cdef class Hopping(Solver):
    cdef LocalSolver local
    cdef double random_share            # of the searches
    cdef Py_ssize_t sample_size         # a random start is the best of so many points
    cdef double polished                # the best merit that a search has run to its end
    # Searches from random points that ended at the best point, and elsewhere.
    cdef long long agreed, disagreed

    cdef Origin _origin
    cdef int _kind
    cdef double[KINDS] _reach           # of each kind of perturbation, in box widths
    cdef double[WINDOW] _recent
    cdef long long _iterations, _failures, _searches
    cdef double* _chain
    cdef double _chain_merit
    cdef double* _points
    cdef double* _merits
    cdef double k_drop, k_same, k_diff, k_pol, k_mid
    cdef long long _since_polish

    # Leave the present search unless it holds the best point, so that the next step polishes that.
    cdef void turn_to_incumbent(self) noexcept nogil
    cdef void _begin(self) noexcept nogil
    cdef void _begin_at_random(self) noexcept nogil
    cdef void _perturb(self, double* x) noexcept nogil
    cdef bint _is_hopeless(self) noexcept nogil
    cdef void _conclude(self, bint finished) noexcept nogil
    cdef bint _is_near(self, const double* x) noexcept nogil
