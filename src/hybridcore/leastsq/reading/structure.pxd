# A model as offset + sum of a_l part_l, where each a_l is a linear variable, and the parts and the
# offset depend on the other variables only (Golub and Pereyra 1973).
#
# It is read from the model's values alone, so it holds for any model, compiled or not. What probes
# miss costs good starts, never a right answer: descents work on the model itself.

from hybridcore.engine.box cimport Box
from hybridcore.leastsq.reading.probe cimport Probe
from hybridcore.workspace cimport Workspace

cdef enum Kind:
    UNDECIDED       # it has had no effect yet, and counts as nonlinear
    NONLINEAR
    LINEAR


cdef class Structure(Workspace):
    cdef Probe probe
    cdef Box box
    cdef Py_ssize_t n
    cdef Py_ssize_t* kinds
    cdef Py_ssize_t n_linear
    cdef Py_ssize_t* linear         # the variable of each part; the offset is part n_linear
    # A point where the parts vary smoothly along the data. Linear variables are nearest to zero.
    cdef double* base
    cdef double* steps              # of the linear variables, by which a part is measured
    cdef double* parts              # at `base`, each of probe.size values
    cdef double* rest               # the model there
    cdef Py_ssize_t* depends        # [j * (n + 1) + part]: nonlinear variable j changes that part

    cdef double* _noise             # the rounding error of each part
    cdef double* _tried             # parts elsewhere, and their noise
    cdef double* _tried_noise
    cdef double* _nudged
    cdef double* _nudged_noise
    cdef double* _points
    cdef double* _values
    cdef double* _kept
    cdef Py_ssize_t* _is_dull       # the variable shows little where it is

    # False if the model has no finite values where it was tried, or the run has ended.
    cdef bint read(self) noexcept nogil
    # The parts at x, whose linear variables are those of `base`. False if some are not finite.
    cdef bint measure(self, const double* x, double* parts, double* noise) noexcept nogil

    cdef bint _find_finite_point(self) noexcept nogil
    cdef bint _classify(self) noexcept nogil
    cdef Kind _kind_of(self, Py_ssize_t j, double* x, double* effect) noexcept nogil
    cdef void _resolve_products(self, double* x) noexcept nogil
    cdef void _enliven(self) noexcept nogil
    cdef void _try_anchors(self, Py_ssize_t j) noexcept nogil
    cdef bint _try(self, Py_ssize_t j, double value, double* parts, double* noise) noexcept nogil
    cdef double _score(self, Py_ssize_t j, const double* parts) noexcept nogil
    cdef double _steadiness(self, Py_ssize_t j, double value, const double* parts) noexcept nogil
    cdef bint _is_tail(
        self, Py_ssize_t j, const double* parts, double other_value, const double* other_parts
    ) noexcept nogil
