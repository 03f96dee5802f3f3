# The space that solvers see: the free variables only, all of them real. An integer variable owns
# the half unit on either side of each allowed value. `expand` gives the user's full vector.

from libc.math cimport fabs

from hybridcore.engine.random cimport Random
from hybridcore.workspace cimport Workspace

cdef extern from *:
    """
    #define HYBRID_FINEST_SPAN 1e-6
    """
    # Of |x|: a difference step is then still about a hundred roundings of x.
    const double FINEST_SPAN "HYBRID_FINEST_SPAN"


cdef class Box(Workspace):
    cdef readonly Py_ssize_t n          # free variables
    cdef readonly Py_ssize_t n_full
    cdef Py_ssize_t n_integers
    cdef bint plain                     # nothing fixed, nothing integer: expand is a copy
    cdef bint bounded                   # some bound is finite
    # Of length n. A batch may change the bounds between runs, even to zero width, so solvers
    # read them in `start`, not in their constructors.
    cdef double* lower
    cdef double* upper
    cdef double* width                  # infinite where a side is open
    # Steps and tolerances follow a variable's size: |x|, but at least `typical` and at most `span`.
    cdef double* typical
    cdef double* span                   # finite where the box is narrow and far from zero
    cdef double point_count             # infinite unless every variable is an integer
    cdef Py_ssize_t* is_integer
    cdef Py_ssize_t* position           # in the full vector
    cdef double* _full_lower

    cdef void set_bounds(self, const double* full_lower, const double* full_upper) noexcept nogil
    # A local method may change `typical` and `span` during a run; each run begins with this.
    cdef void reset_sizes(self) noexcept nogil
    cdef void expand(self, const double* x, double* full) noexcept nogil
    cdef void reduce(self, const double* full, double* x) noexcept nogil
    cdef bint contains(self, const double* x) noexcept nogil
    cdef void sample(self, Random random, double* x) noexcept nogil
    # Between the box and [0, 1]^n; `from_unit` clips.
    cdef void from_unit(self, const double* unit, double* x) noexcept nogil
    cdef void to_unit(self, const double* x, double* unit) noexcept nogil


cdef inline double clamp(double value, double lower, double upper) noexcept nogil:
    """NaN becomes `lower`."""
    value = value if value > lower else lower
    return value if value < upper else upper


cdef inline double size_of(Box box, Py_ssize_t j, double x) noexcept nogil:
    return min(max(fabs(x), box.typical[j]), box.span[j])


cdef inline bint is_real(Box box, Py_ssize_t j) noexcept nogil:
    """Neither an integer, nor fixed by the bounds of a batch's item."""
    return box.width[j] > 0 and not box.is_integer[j]


cdef inline bint has_moved(Box box, const double* x, const double* to, double share) noexcept nogil:
    """By more than `share` of its size at `to`, in any variable. Near f = 0 even rounding errors
    are large gains, but they do not move the point."""
    cdef Py_ssize_t j
    for j in range(box.n):
        if fabs(to[j] - x[j]) > share * size_of(box, j, to[j]):
            return True
    return False
