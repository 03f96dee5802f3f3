# For each term of a model, its columns at points spread evenly along the rulers. Nothing in a table
# depends on the data, so one can serve every curve with the same x and bounds.

from hybridcore.leastsq.reading.rulers cimport Rulers
from hybridcore.leastsq.reading.terms cimport Terms
from hybridcore.workspace cimport Workspace

cdef extern from "hybridcore/leastsq/reading/panels.h" nogil:
    enum: PANEL "HO_PANEL"

    ctypedef struct Scan:
        Py_ssize_t size, width, held, targets
        const float* vectors
        float* work


# The entries of one term. A twin with the same bounds has the same.
cdef struct Shelf:
    Py_ssize_t count        # a multiple of PANEL
    double* points          # of each entry, the term's variables
    double* scales          # and the largest value of each column, by which that is divided
    float* panels           # see panels.h
    float* gram
    float* products         # from the last `score`
    double* costs           # scratch, one for each entry
    double coverage         # the share of the term's distinct shapes in this page and those before


cdef class Table(Workspace):
    cdef Terms terms
    cdef Rulers rulers
    cdef Shelf* shelves     # by term
    cdef Py_ssize_t page

    cdef double _spacing
    cdef Py_ssize_t _capacity
    cdef char* _memory
    cdef float* _squares    # the squared weights of `gram`
    cdef bint _is_weighed
    cdef double* _points
    cdef double* _columns

    # Enter `density` entries for each distinct shape, but at most `most` for a term. They follow
    # those of `earlier`, which is None, or this or another table. False if the run has ended.
    cdef bint fill(self, Table earlier, double density, Py_ssize_t most) noexcept nogil
    # The least of the terms'.
    cdef double coverage(self) noexcept nogil
    # Call before `score`, with the squared weights of the points.
    cdef void weigh(self, const float* squares) noexcept nogil
    # The panel from entry `first`; panels.h says what `scores` receives.
    cdef void score(
        self, Py_ssize_t t, Py_ssize_t first, const Scan* scan, float* scores
    ) noexcept nogil

    cdef double _shapes(self, Py_ssize_t t) noexcept nogil
    cdef Py_ssize_t _lay_out(self) noexcept nogil
    cdef bint _grow(self, Py_ssize_t size) noexcept with gil
    cdef void _place(self, Py_ssize_t t) noexcept nogil
    cdef void _enter(self, Py_ssize_t t) noexcept nogil
