# The loop over a batch's items. One driver serves them all, and needs the GIL only if its
# functions do. Each item gives a row: the columns below, then x, then what a subclass adds.

from hybridcore.engine.driver cimport Driver
from hybridcore.engine.evaluator cimport Evaluator
from hybridcore.engine.status cimport Status
from libc.stdint cimport int64_t, uint64_t

cdef enum Column:
    STATUS
    SETTLED         # 1, unless a subclass knows that the search had not converged
    MERIT
    VALUE
    NFEV
    NJEV
    NIT
    MAXCV
    FIRST_X

# Rows, one for each item; `first` is NULL where the items have none.
cdef struct Rows:
    const double* first
    Py_ssize_t size


cdef class ItemLoop:
    cdef Driver driver
    cdef readonly Evaluator evaluator
    cdef uint64_t _key
    cdef double _precision, _signals_checked
    cdef const int64_t* _items
    cdef Rows _data, _lower, _upper, _x0

    # For subclasses. `extra_width` is asked after the first item, as only that may tell it.
    cdef void bind(self, const double* row, Py_ssize_t size) noexcept nogil
    cdef Py_ssize_t extra_width(self) noexcept nogil
    cdef void add_extras(self, double* row, double* extras) noexcept nogil

    cdef Status _drive(self, Py_ssize_t k) noexcept nogil
    cdef void _write(self, Status status, double* row) noexcept nogil
    cdef Py_ssize_t _go_on(
        self, Py_ssize_t count, double deadline, double* rows, Py_ssize_t width
    ) noexcept nogil
