# The one rule for "equal within rounding", for constraints and roots alike. A function's rounding
# error at x is measured there, so units, offsets and the width of the box do not matter. It is
#
#   the change that a few roundings of x and of the value make, which follows the size of the terms;
#   or, where terms cancel out of sight as in (x + 1e6) - 1e6, the height of the tiny jumps
#   that the function makes on both sides of x.
#
# A subclass supplies `evaluate`. Probes stay in the box, and depend only on it and on x.

from hybridcore.engine.box cimport Box
from hybridcore.workspace cimport Workspace

cdef enum:
    ROUNDINGS = 8                       # of each term, that count as error


cdef class Rounding(Workspace):
    cdef Box box
    cdef Py_ssize_t m
    cdef double* errors                 # of each row; measured only until they cover the misses

    cdef const double* _x
    cdef const double* _values
    cdef const double* _misses
    cdef double _precision
    cdef double* _probe
    cdef double* _probed
    cdef double* _line
    cdef double* _gentlest

    # The m values at a point of the Box; NaN if there are none.
    cdef void evaluate(self, const double* x, double* values) noexcept nogil
    # Whether the size of the terms at x explains how far each value misses its aim. The arrays
    # must stay as they are for `noise_explains`.
    cdef bint terms_explain(
        self, const double* x, const double* values, const double* misses, double precision
    ) noexcept nogil
    # Whether jumps explain the misses that the terms did not. Costs dozens of calls for each.
    cdef bint noise_explains(self) noexcept nogil
    # The size against which a move of variable j is measured.
    cdef double size(self, const double* x, Py_ssize_t j) noexcept nogil

    cdef bint _covers_misses(self) noexcept nogil
    cdef bint _is_hopeless(self) noexcept nogil
    cdef double _near_zero(self, Py_ssize_t j) noexcept nogil
    cdef void _aim(self, int direction, double share, bint by_size) noexcept nogil
    cdef void _go(self, double length) noexcept nogil
    cdef void _note_change(self, bint is_first) noexcept nogil
    cdef void _add_integer_terms(self) noexcept nogil
    cdef double _jump(self, Py_ssize_t row, double side) noexcept nogil
