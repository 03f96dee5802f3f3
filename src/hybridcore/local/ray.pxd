# The objective along clip(origin + step * heading): all that a line search sees of it.

from hybridcore.engine.box cimport Box
from hybridcore.engine.evaluator cimport Evaluator
from hybridcore.local.differences cimport DifferenceGradient
from hybridcore.workspace cimport Workspace


cdef class Ray(Workspace):
    cdef Evaluator evaluator
    cdef Box box
    cdef DifferenceGradient differences     # None with exact gradients
    cdef Py_ssize_t n

    # Set by the solver before a search.
    cdef const double* origin
    cdef const double* origin_gradient
    cdef const double* heading
    cdef double origin_merit, origin_slope
    cdef double shortest, longest       # steps worth trying
    cdef double slack                   # merits closer than this may differ by rounding alone

    # The last point visited.
    cdef double* point
    cdef double* gradient
    cdef double step, merit
    cdef double linear_change           # origin_gradient . (point - origin), at most 0
    cdef bint clipped, has_gradient
    cdef bint on_bound                  # some variable may be on a bound

    # The merit at a step; +inf where it is infeasible. With `expect_slope`, a gradient that comes
    # with the value is kept.
    cdef double visit(self, double step, bint expect_slope) noexcept nogil
    # Go back to a step whose merit is known.
    cdef void revisit(self, double step, double merit) noexcept nogil
    cdef double slope(self) noexcept nogil
    # Evaluate `point`, wherever it is.
    cdef double evaluate(self, bint expect_slope) noexcept nogil
    cdef void complete_gradient(self) noexcept nogil
    cdef void _move(self, double step) noexcept nogil
