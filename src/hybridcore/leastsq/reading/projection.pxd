# The linear half of a fit: with the columns of some terms in place, the coefficients that fit a
# target best within their bounds, and what each entry of a table would add to them.
#
# It works on the probe's sample, by weighted least squares. For another loss that is only a guide.
# A column is held divided by its largest value, and its *height* is its coefficient times that.

from hybridcore.leastsq.reading.table cimport Scan, Table
from hybridcore.leastsq.reading.terms cimport Terms
from hybridcore.workspace cimport Workspace


cdef class Projection(Workspace):
    cdef Terms terms
    cdef double* x              # the nonlinear variables in place; all of them after `finish`
    cdef Py_ssize_t* placed     # a flag for each term
    cdef double* target         # weighted
    cdef double largest         # of the data, before weights
    cdef double unit            # the largest weight, by which all are divided
    cdef float* squares         # of the weights
    cdef double* left           # after `hold`: the target, less its part in the held columns' span
    cdef double left_cost

    cdef Py_ssize_t _size, _held
    cdef double* _weights
    cdef double* _columns
    cdef double* _scales
    cdef double* _heights
    cdef Py_ssize_t* _order     # the held columns, then those of the term that is tried
    cdef double* _basis         # held columns = basis triangle'
    cdef double* _triangle
    cdef double* _along         # basis' target
    cdef double* _gram
    cdef double* _right
    cdef double* _limits
    cdef double* _work
    cdef Py_ssize_t* _pinned
    cdef Scan _scan
    cdef float* _vectors
    cdef double _lengths[2]     # `left` is the sum of the scan's unit targets times these

    # Take the data of this run as the target.
    cdef void bind(self) noexcept nogil
    # Take all terms away, but term 0.
    cdef void clear(self) noexcept nogil
    # Put term t in place as it is at x, coefficients included.
    cdef void place(self, Py_ssize_t t, const double* x) noexcept nogil
    cdef void place_entry(self, Table table, Py_ssize_t t, Py_ssize_t entry) noexcept nogil
    # out += factor * term t, at the heights from `place` or from the last solution.
    cdef void add_term(self, Py_ssize_t t, double factor, double* out) noexcept nogil
    # Project out the placed terms, except t, which may be -1.
    cdef void hold(self, Py_ssize_t t) noexcept nogil
    # Remove from a vector its part in the held columns' span; returns its square then.
    cdef double reject(self, double* vector) noexcept nogil
    # The scan of term t's entries against `first`, and `second` unless it is NULL; both rejected.
    # `left` must be `first`, or their sum if `adds`.
    cdef const Scan* aim(
        self, Py_ssize_t t, const double* first, const double* second, bint adds
    ) noexcept nogil
    # After the entry's `score` in that scan: solve with it, and return the sum of squares.
    cdef double solve_with(self, Table table, Py_ssize_t t, Py_ssize_t entry) noexcept nogil
    # After `hold(-1)`: solve with the placed terms.
    cdef void solve(self) noexcept nogil
    # Write the last solution's coefficients and phases into x, once all terms are placed.
    cdef void finish(self) noexcept nogil

    cdef void _set_heights(self, Py_ssize_t t, const double* x) noexcept nogil
    cdef void _take(self, Py_ssize_t t, const double* columns) noexcept nogil
    cdef double _set_vector(self, Py_ssize_t k, const double* vector) noexcept nogil
    cdef void _limit(self, Py_ssize_t k, double largest) noexcept nogil
    cdef double _solve(self, Py_ssize_t count) noexcept nogil
    cdef void _eliminate(self, Py_ssize_t count, double* heights) noexcept nogil
