# Variables along which the residuals jump, such as a change point or an integer. No derivative
# tells where they belong, so they are moved by trial. The moves begin at `model.here` and return
# whether they found a lower merit; the descent must then begin anew.

from hybridcore.engine.box cimport Box
from hybridcore.engine.random cimport Random
from hybridcore.leastsq.linearization cimport Linearization
from hybridcore.workspace cimport Workspace


cdef class Jumps(Workspace):
    cdef Py_ssize_t* along              # a flag for each variable
    cdef Py_ssize_t count

    cdef Linearization _model
    cdef Box _box
    cdef Random _random
    cdef double* _grain                 # about the least move that crosses a jump

    # Know of the integer variables only.
    cdef void reset(self) noexcept nogil
    # Look for further ones around `model.here`. Returns whether there are any.
    cdef bint detect(self) noexcept nogil
    # One variable at a time, from long moves to short ones.
    cdef bint slide(self) noexcept nogil
    # After `slide`: short random moves of several at once, through the roughness that noise makes.
    cdef bint shake(self) noexcept nogil

    cdef double _span(self, Py_ssize_t j) noexcept nogil
    cdef bint _jumps_before(self, Py_ssize_t j, double end) noexcept nogil
    cdef void _displace(self, Py_ssize_t j, double move) noexcept nogil
    cdef double _try(self) noexcept nogil
