# The search for one root. After `Driver.drive` the status is CONVERGED if and only if the
# evaluator's best point is a checked root; STALLED means that the search gave up.

from hybridcore.engine.status cimport Status
from hybridcore.leastsq.root_test cimport RootTest, Verdict
from hybridcore.leastsq.linearization cimport Point
from hybridcore.leastsq.search cimport Search
from hybridcore.leastsq.touching cimport Touching

# The fields of RootSearchPolicy that are read after the constructor.
cdef struct SearchPolicy:
    double least_gain, close, dominance, zoom, negligible, touching, inconsistent
    double progress, patience, patience_per_variable
    Py_ssize_t screening_period, first_child, child_period, iterations, line_searches
    Py_ssize_t further_starts, further_starts_if_flat
    bint integer_steps


cdef class RootSearch(Search):
    cdef SearchPolicy policy
    cdef RootTest test                  # once the run is over, its tolerances are the result's

    cdef Touching _touching
    cdef Py_ssize_t _m
    cdef bint _found, _on_plateau
    cdef Point _root
    cdef double* _root_tolerances
    cdef long long _accept_at           # the descent after which an inexact root will do
    cdef long long _improved_at         # and the one that last lowered `_closest`
    cdef double _closest
    # The end of the last failed descent that one residual dominated: x, its row and its value.
    cdef double* _miss
    cdef Py_ssize_t _miss_row
    cdef double _miss_value

    # Allocate for the number of residuals. False if that failed, which ends the run.
    cdef bint prepare(self) noexcept nogil
    # Returns whether the descent ended at a point worth checking.
    cdef bint descend_from(self, const double* start) noexcept nogil
    # The root test, after any descents with shorter differences that it takes to pass.
    cdef Verdict verify(self) noexcept nogil
    cdef void descend(self, Py_ssize_t iterations) noexcept nogil
    # The starts that a search of effort 1 makes without progress.
    cdef double patience(self) noexcept nogil

    cdef int _allocate(self) except -1
    cdef void _descend_to_last_digit(self) noexcept nogil
    cdef bint _rounds_to_zero(self) noexcept nogil
    cdef Py_ssize_t _dominant_row(self) noexcept nogil
    cdef void _seek_touching_root(self) noexcept nogil
    cdef bint _bisects(self) noexcept nogil
    cdef void _keep(self) noexcept nogil
