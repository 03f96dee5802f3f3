# A dense, strictly convex quadratic programme whose constraints are elastic:
#
#   minimise  g.d + d.H d / 2 + sum_i price_i distance(a_i.d, [lower_i, upper_i]).
#
# A constraint holds unless its multiplier would pass its price, so contradictory constraints give
# a compromise, not a failure. Constraints 0 .. m - 1 are the rows; m + j is the bound on d_j.

from hybridcore.engine.evaluator cimport Evaluator
from hybridcore.workspace cimport Workspace


# A constraint that is kept at `target` while its multiplier stays between `least` and `most`.
cdef struct Active:
    Py_ssize_t index
    double target, least, most


cdef class QuadraticProgram(Workspace):
    cdef Evaluator evaluator            # only to notice Ctrl-C and the time limit
    cdef Py_ssize_t n, m
    # The caller fills these in. Bounds begin with an infinite price and no tolerance.
    cdef double* rows                   # m by n, each of about unit length, or zero
    cdef double* lower
    cdef double* upper
    cdef double* price
    # A row is left alone while it is out by less than tolerance_i + row_error max|d|, so that a
    # row and its inexact copy count as one.
    cdef double* tolerance
    cdef double row_error
    # The solution: H step + g = sum_i multipliers_i a_i.
    cdef double* step
    cdef double* multipliers
    cdef bint relaxed                   # some constraint does not hold

    cdef double* _inverse_factor        # the inverse of H's Cholesky factor
    # Rows that are orthonormal under H, of which all but the first _count leave the active
    # constraints unchanged. Row k of _triangle is active constraint k in that basis.
    cdef double* _basis
    cdef double* _triangle
    cdef Active* _active
    cdef Py_ssize_t _count
    cdef Py_ssize_t* _is_active
    cdef double* _normal                # the entering constraint in the basis
    cdef double* _direction
    cdef double* _rates

    # H is hessian + ridge I, or I for NULL. False if that is not positive definite.
    cdef bint factor(self, const double* hessian, double ridge) noexcept nogil
    # For the last H; NULL is a zero gradient. False if rounding or the evaluator stopped it.
    cdef bint solve(self, const double* gradient) noexcept nogil
    cdef double value_of(self, Py_ssize_t i) noexcept nogil

    cdef bint _is_stopped(self) noexcept nogil
    cdef bint _most_violated(self, Active* entering) noexcept nogil
    cdef bint _enter(self, Active entering) noexcept nogil
    cdef double _find_direction(self, Py_ssize_t i) noexcept nogil
    cdef void _activate(self, Active entering, double length) noexcept nogil
    cdef void _release(self, Py_ssize_t k) noexcept nogil
    cdef void _refine(self) noexcept nogil
