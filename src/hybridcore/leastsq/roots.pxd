# The search for one root. After `Driver.drive` the status is CONVERGED if and only if the
# evaluator's best point is a checked root; STALLED means that the search gave up.

from hybridcore.engine.status cimport Status
from hybridcore.leastsq.judge cimport Judge
from hybridcore.leastsq.linearization cimport Point
from hybridcore.leastsq.search cimport Search


cdef class RootSearch(Search):
    cdef Judge judge                    # once the run is over, its tolerances are the result's

    cdef Py_ssize_t _m
    cdef bint _found, _on_plateau
    cdef Point _root
    cdef double* _root_tolerances
    cdef long long _content_at, _improved_at
    cdef double _closest
    # The end of the last failed descent that one residual dominated: x, its row and its value.
    cdef double* _miss
    cdef Py_ssize_t _miss_row
    cdef double _miss_value

    # False if the run has ended for want of tolerances.
    cdef bint prepare(self) noexcept nogil
    # Returns whether the descent ended at a point worth checking.
    cdef bint descend_from(self, const double* start) noexcept nogil

    cdef int _allocate(self) except -1
    cdef void _descend(self) noexcept nogil
    cdef bint _bisects(self) noexcept nogil
    cdef void _keep(self) noexcept nogil
