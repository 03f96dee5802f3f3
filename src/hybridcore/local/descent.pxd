# A gradient method: a Direction, a LineSearch, and bounds by projection.
#
# Directions are computed in variables divided by `_scales`, which follow the widths of the box;
# in a box with equal or open sides those are the user's own variables.

from hybridcore.engine.status cimport Status
from hybridcore.local.base cimport LocalSolver
from hybridcore.local.direction cimport Direction
from hybridcore.local.line_search cimport LineSearch
from hybridcore.local.ray cimport Ray


cdef class GradientSolver(LocalSolver):
    cdef Direction direction
    cdef LineSearch line_search
    cdef Ray ray
    cdef double gtol                    # negative if there is none
    cdef double xtol

    cdef double* _gradient
    cdef double* _projected             # scaled, and zero where a bound holds a variable
    cdef double* _old_projected
    cdef double* _search                # the direction, scaled
    cdef double* _heading               # the direction in the user's variables
    cdef double* _move
    cdef double* _change
    cdef double* _scales
    cdef double _gain                   # multiplies f, where its gradient is extreme
    cdef double _last_length, _lowest_merit, _heading_size
    cdef bint _is_scaled, _has_span, _is_steepest, _on_bound, _has_gradient
    cdef Py_ssize_t _short_steps, _flat_steps, _stalls

    cdef void _choose_scales(self) noexcept nogil
    cdef void _take_point(self) noexcept nogil
    cdef void _measure_gradient(self) noexcept nogil
    cdef void _project(self) noexcept nogil
    cdef void _restart(self) noexcept nogil
    cdef double _aim(self) noexcept nogil
    cdef void _advance(self) noexcept nogil
    cdef double _relative_size(self, const double* vector) noexcept nogil
    cdef bint _meets_gtol(self) noexcept nogil
    cdef Status _stall(self) noexcept nogil
    cdef bint _is_stationary(self) noexcept nogil
