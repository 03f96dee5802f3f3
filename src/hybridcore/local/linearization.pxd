# The objective and the constraints of one local search: their values at a trial point, their
# derivatives at the current one, and the best point met on the way, difference probes included.

from hybridcore.engine.box cimport Box
from hybridcore.engine.evaluator cimport Evaluator
from hybridcore.workspace cimport Workspace


cdef struct Point:
    double* x
    double* constraints
    double* gradient                    # of the signed value
    double value                        # signed; +inf if it or a constraint is not finite
    double merit


cdef class Linearization(Workspace):
    cdef Evaluator evaluator
    cdef Box box
    cdef Py_ssize_t n, m
    cdef Point current, trial
    cdef double* jacobian               # m by n, row-major, at the current point
    cdef double* best
    cdef double best_merit
    cdef bint is_exact                  # nothing needs differences
    cdef bint central                   # the kind of differences
    cdef double precision               # relative rounding error of the functions

    cdef bint _exact_objective, _exact_constraints
    cdef double _stretch                # of the central step, at least 1
    cdef Py_ssize_t* _movable
    cdef double* _points
    cdef double* _merits
    cdef double* _values
    cdef double* _constraint_rows
    cdef double* _full_jacobian

    # Start a search at x, whose merit may be NaN for unknown.
    cdef void begin(self, const double* x, double merit) noexcept nogil
    cdef void evaluate_trial(self) noexcept nogil
    cdef void accept_trial(self) noexcept nogil
    # Fill current.gradient and jacobian. Derivatives that are not finite, and those of integer
    # variables, are zero.
    cdef void differentiate(self) noexcept nogil

    cdef void _note(self, const double* x, double merit) noexcept nogil
    cdef void _take_differences(self) noexcept nogil
    cdef void _place(self, Py_ssize_t j, Py_ssize_t row) noexcept nogil
    cdef void _probe(self, Py_ssize_t first, Py_ssize_t count) noexcept nogil
    cdef void _estimate(self, Py_ssize_t j, Py_ssize_t row) noexcept nogil
    cdef void _take_exact_jacobian(self) noexcept nogil
