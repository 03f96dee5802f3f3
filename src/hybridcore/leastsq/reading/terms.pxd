# A model as a sum of terms that share no variable, such as two peaks and a baseline. Each term can
# be searched by itself, in few dimensions.
#
# A term is a linear combination of columns: one for each of its parts, or two where a part has a
# phase, since a cos(u + phase) = A cos(u) + B cos(u + pi / 2). Term 0 holds the columns that no
# variable moves, and may be empty.

from hybridcore.engine.box cimport Box
from hybridcore.leastsq.reading.probe cimport Probe
from hybridcore.leastsq.reading.structure cimport Structure
from hybridcore.workspace cimport Workspace


cdef struct Column:
    Py_ssize_t linear       # its coefficient; -1 for the offset, whose coefficient is 1
    Py_ssize_t phase        # the variable, or -1
    bint turned             # the second of a pair, a quarter of a turn on


cdef struct Term:
    Py_ssize_t first, width     # in `columns`
    Py_ssize_t* variables       # those that move the columns, phases apart
    Py_ssize_t dimension
    bint has_phase
    bint moves_rest             # they change the model even with the coefficients at their base
    Py_ssize_t twin             # the first term of the same form, which may be this one


cdef class Terms(Workspace):
    cdef Structure structure
    cdef Probe probe
    cdef Box box
    cdef Py_ssize_t n, count, n_columns
    cdef Term* terms
    cdef Column* columns
    cdef double* base           # the structure's
    cdef double* fixed          # the columns of term 0
    cdef bint is_whole          # every variable has its place

    cdef Py_ssize_t* _variables
    cdef Py_ssize_t* _groups
    cdef Py_ssize_t* _phases
    cdef double* _background    # what other terms add to the model at `base`
    cdef double* _points
    cdef double* _values
    cdef double* _first
    cdef double* _second

    # False as for `Structure.read`.
    cdef bint read(self) noexcept nogil
    # Columns of term t, for `count` points of which only its variables are read. A column that is
    # not finite, or only rounding error, is zero. `count` is at most `at_once(t)`.
    cdef void evaluate(
        self, Py_ssize_t t, const double* points, Py_ssize_t count, double* columns
    ) noexcept nogil
    cdef Py_ssize_t at_once(self, Py_ssize_t t) noexcept nogil
    # Of the pairs of amplitude and phase that give the same curve, take one inside the box: if
    # possible with a positive amplitude, and a phase from -pi to pi.
    cdef void wrap(self, Column column, double* x) noexcept nogil

    cdef void _find_phases(self) noexcept nogil
    cdef bint _is_phase(self, Py_ssize_t j, Py_ssize_t part) noexcept nogil
    cdef void _group(self) noexcept nogil
    cdef void _add_term(self, Py_ssize_t group) noexcept nogil
    cdef bint _are_twins(self, Py_ssize_t t, Py_ssize_t u) noexcept nogil
    cdef Py_ssize_t _calls(self, Py_ssize_t t) noexcept nogil
    cdef void _separate(self, Py_ssize_t t, const double* values, double* columns) noexcept nogil
