# Local searches, one after another: from the best point when another method has moved it, from
# random points, and from perturbations of a chain of minima that keeps only gains. A step is one
# iteration of the present search.

from hybridcore.engine.solver cimport Solver
from hybridcore.local.base cimport LocalSolver

cdef enum:
    KINDS = 3       # of perturbation: all variables, a third of them, a few
    WINDOW = 3      # iterations over which a search's progress is judged

cdef enum Origin:
    INCUMBENT, RANDOM, PERTURBED


cdef class Hopping(Solver):
    cdef LocalSolver local
    cdef double first_random_share
    cdef Py_ssize_t sample_size         # every other random start is the best of so many points
    # A search is dropped when its last iterations closed less of the gap to the chain than this.
    cdef double hopeless
    cdef Origin origin                  # of the present search, or of the last
    # Searches from random points that ended at the best point, and elsewhere.
    cdef long long agreed, disagreed
    # The first steps from the last random point were tiny: gradients show pits, not the landscape.
    cdef bint is_rough

    cdef double _polished               # the best merit when a search last ended on the best point
    cdef bint _is_searching, _must_polish
    cdef double _random_share           # moves towards the kind of start that last gained
    cdef int _kind
    cdef double[KINDS] _reach           # of each kind of perturbation, in box widths
    cdef double[WINDOW] _recent
    cdef long long _iterations, _tiny_steps, _failures, _random_starts
    cdef double* _chain
    cdef double _chain_merit, _first_merit
    cdef double* _points
    cdef double* _merits

    cdef bint needs_polish(self) noexcept nogil
    cdef bint is_counting_basins(self) noexcept nogil
    # Leave the present search unless it holds the best point, so that the next step polishes that.
    cdef void turn_to_incumbent(self) noexcept nogil
    cdef void _begin(self) noexcept nogil
    cdef void _begin_at_random(self) noexcept nogil
    cdef double _draw_by_decades(self, double x, double lower, double upper) noexcept nogil
    cdef void _perturb(self, double* x) noexcept nogil
    cdef bint _is_hopeless(self) noexcept nogil
    cdef bint _ends_at(self, const double* x, double merit) noexcept nogil
    cdef bint _is_near(self, const double* x, double fraction) noexcept nogil
    cdef void _conclude(self, bint finished) noexcept nogil
    cdef void _extend_chain(self) noexcept nogil
