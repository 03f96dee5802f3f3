# Starts for a fit, by matching pursuit (Mallat and Zhang 1993): term by term, the entry of a table
# that explains most of what the others leave. And a review of a minimum against the same table.

from cpython.ref cimport PyObject

from hybridcore.engine.random cimport Random
from hybridcore.leastsq.reading.projection cimport Projection
from hybridcore.leastsq.reading.rulers cimport Rulers
from hybridcore.leastsq.reading.table cimport Shelf, Table
from hybridcore.leastsq.reading.terms cimport Terms
from hybridcore.workspace cimport Workspace

cdef enum:
    MOST_RIVALS = 6     # for each term


# The fields of FitPolicy that a review reads.
cdef struct ReviewPolicy:
    double mismatch, slack, same_hill


cdef class Pursuit(Workspace):
    cdef Terms terms
    cdef Projection projection
    # From `review`. Rivals are starts on other hills, from which a descent might end lower.
    cdef Py_ssize_t n_rivals
    cdef double* rivals
    # In variances of the residuals: the least that a term explains, and the most that one more
    # would.
    cdef double weakest, leftover
    cdef double cost        # of the minimum, as the terms give it on the sample
    cdef double entries     # that were compared, and at least one

    cdef ReviewPolicy _policy
    cdef Rulers _rulers
    cdef PyObject* _table   # borrowed, so that it can change without the GIL
    cdef Shelf* _shelves
    cdef Random _random
    cdef double* _residuals
    cdef double* _signal
    cdef double* _noise

    # Take this run's data, and a filled table that outlives the run.
    cdef void bind(self, Table table) noexcept nogil
    cdef const double* best_start(self) noexcept nogil
    # One term is taken from a random part of its table. If there is a parent, most are its own.
    cdef const double* random_start(self, const double* parent) noexcept nogil
    cdef void review(self, const double* x) noexcept nogil

    cdef double _match(
        self, Py_ssize_t t, Py_ssize_t first, Py_ssize_t end, Py_ssize_t* entry
    ) noexcept nogil
    cdef double _lowest(
        self, Py_ssize_t t, Py_ssize_t first, Py_ssize_t end, double ceiling, Py_ssize_t* entry
    ) noexcept nogil
    cdef void _complete(self) noexcept nogil
    cdef const double* _finish(self) noexcept nogil
    cdef void _review_term(self, Py_ssize_t t, const double* x) noexcept nogil
    cdef void _leave_hill(self, Py_ssize_t t) noexcept nogil
    cdef void _review_phases(self, const double* x) noexcept nogil
    cdef double* _new_rival(self, const double* x) noexcept nogil
