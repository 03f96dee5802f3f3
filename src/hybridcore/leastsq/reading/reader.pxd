# What the search for a fit knows of its model: terms, rulers and a table, and the starts that they
# give for this run's data.
#
# A reader that is `shared` reads once for all items of a batch, which must have the same x and
# bounds. It does so outside any item's counts, and the same for every seed.

from hybridcore.leastsq.reading.probe cimport Probe
from hybridcore.leastsq.reading.pursuit cimport Pursuit
from hybridcore.leastsq.reading.rulers cimport Rulers
from hybridcore.leastsq.reading.table cimport Table
from hybridcore.leastsq.reading.terms cimport Terms
from hybridcore.workspace cimport Workspace


# The fields of FitPolicy that a reader uses after its constructor.
cdef struct TablePolicy:
    double density, shared_density
    Py_ssize_t first_entries, shared_entries, most_entries


cdef class Reader(Workspace):
    cdef Probe probe
    cdef Terms terms
    cdef Rulers rulers
    cdef Pursuit pursuit
    cdef bint shared

    cdef TablePolicy _policy
    cdef Table _first, _later
    cdef bint _is_done, _is_readable
    cdef double _entries            # in this run's later pages

    # Get ready for this run's data. False if the model could not be read; then call nothing else.
    cdef bint read(self) noexcept nogil
    # After a review: whether the terms give that minimum about the cost that it has.
    cdef bint describes(self, double cost) noexcept nogil
    # The terms that have a table. One with several coefficients counts as two.
    cdef Py_ssize_t intricacy(self) noexcept nogil
    # Whether the tables so far have held every distinct shape of each term.
    cdef bint is_covered(self) noexcept nogil
    # Go on to a table of further entries. False if the run has ended.
    cdef bint turn_page(self) noexcept nogil
    cdef bint has_pages_left(self, double effort) noexcept nogil
    # For each variable, the middle and width of the range in which it changes the model's shape,
    # or for a coefficient, in which its term is not far larger than the data.
    cdef void natural_ranges(self, double* middles, double* widths) noexcept nogil
