# For each nonlinear variable, the values over which its term changes shape along the data.
#
# A ruler measures a variable by arc: the angle through which the term's columns turn. So a position
# has its arc inside the data, a width between the spacing and the span, and a frequency evenly up
# to Nyquist's, whatever the bounds, the units or the way that the model is written. Values spread
# evenly along the arc follow Jeffreys's prior.

from hybridcore.engine.box cimport Box
from hybridcore.leastsq.reading.probe cimport Probe
from hybridcore.leastsq.reading.terms cimport Terms
from hybridcore.workspace cimport Workspace

cdef enum:
    MOST_SEGMENTS = 256


cdef struct Segment:
    double low, high, weight


cdef struct Ruler:
    Segment* segments       # in order
    Py_ssize_t count
    double arc, weight      # of all; a long arc weighs less at its far end
    double middle, width    # of the values that hold nearly all the weight
    bint is_even            # its sign does not change the shape, so only positive values count


cdef class Rulers(Workspace):
    cdef Terms terms
    cdef Probe probe
    cdef Box box
    cdef Ruler* rulers      # by variable; empty for those of no term

    cdef double* _x         # where walks begin; it moves to the middle of the rulers
    cdef double* _fixed     # an orthonormal basis of term 0
    cdef double* _here      # and of the term, where a walk has arrived and where it looks next
    cdef double* _there
    cdef double _height     # the largest value in the columns that `_shape` saw last

    cdef void measure(self) noexcept nogil
    # The value of variable j at a share of its ruler's weight.
    cdef double value(self, Py_ssize_t j, double share) noexcept nogil
    # Whether term t is the twin of an earlier one, with the same bounds and so the same rulers.
    cdef bint repeats_twin(self, Py_ssize_t t) noexcept nogil
    # Which of the variables of term t has the longest arc; the same for all twins.
    cdef Py_ssize_t longest(self, Py_ssize_t t) noexcept nogil

    cdef void _measure(self, Py_ssize_t t, Py_ssize_t j, bint moves_base) noexcept nogil
    cdef void _walk(
        self, Py_ssize_t t, Py_ssize_t j, double start, double end, double credit
    ) noexcept nogil
    cdef Py_ssize_t _shape(
        self, Py_ssize_t t, Py_ssize_t j, double value, double* basis
    ) noexcept nogil
    cdef double _chord(self, Py_ssize_t t, const double* a, const double* b) noexcept nogil
    cdef double _smoothness(self, const double* column) noexcept nogil


# Make column k orthogonal to those before it, and of length 1; or zero, if under `least` of its
# length is left. `weights` is NULL, or receives what it held of each, and then the length left.
cdef bint orthonormalize(
    Py_ssize_t size, Py_ssize_t k, const double* earlier, double* column, double least,
    double* weights,
) noexcept nogil
