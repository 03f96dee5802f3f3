# A model's own values, before they meet the data, on a sample of the points.
#
# While it is `shared`, a probe serves all items of a batch. Its calls then count for no item, and
# nothing that it returns depends on an item's data. Otherwise they go through the evaluator.

from hybridcore.engine.box cimport Box
from hybridcore.engine.evaluator cimport Evaluator
from hybridcore.leastsq.functions cimport Misfit
from hybridcore.workspace cimport Workspace

cdef enum:
    MOST_AXES = 3
    MOST_ANCHORS = 5 * MOST_AXES + 4


# Where the points lie, as `hybridopt._fit.layout.landmarks` writes it.
cdef struct Landmarks:
    double ordered                  # neighbours in the order of the points are neighbours in x
    double regular                  # and evenly spaced, so that frequencies have aliases
    double middles[MOST_AXES]       # of each predictor, a value that it takes
    double spans[MOST_AXES]         # zero for a predictor that there is not


cdef class Probe(Workspace):
    cdef Evaluator evaluator
    cdef Box box
    cdef Misfit misfit
    cdef bint shared
    cdef Landmarks landmarks
    cdef const double* guess        # x0, or NULL
    cdef Py_ssize_t size, room      # of the sample; the most that it can be
    cdef Py_ssize_t* rows           # the sample, in the order of x if there is one
    cdef Py_ssize_t block           # so many points are best asked for at once

    cdef Py_ssize_t _n_usable
    cdef Py_ssize_t* _usable
    cdef double* _values
    cdef double* _merits

    # Call before the first `values` of a run.
    cdef void choose_rows(self) noexcept nogil
    # `size` values for each point. NaN once the run has ended.
    cdef void values(self, const double* points, Py_ssize_t count, double* out) noexcept nogil
    cdef bint has_ended(self) noexcept nogil
    # Values that variable j may well have, whatever the units: as a rate along x, a length, a pure
    # number or a position, in this order; then from its bounds. Distinct, and inside the box.
    cdef Py_ssize_t anchors(self, Py_ssize_t j, double* out) noexcept nogil
    # The anchor of one of the first three kinds.
    cdef double anchor(self, Py_ssize_t j, Py_ssize_t kind) noexcept nogil
    # A move from x that hardly changes a smooth curve, whether j is a position or a scale.
    cdef double nudge(self, Py_ssize_t j, double x) noexcept nogil

    cdef void _call(self, const double* points, Py_ssize_t count) noexcept nogil
    cdef double _inside(self, Py_ssize_t j, double value) noexcept nogil
