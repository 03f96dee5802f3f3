# The objective and the constraints of one local search: their values at a trial point, their
# derivatives at the current one, and the best point met on the way, difference probes included.

from hybridcore.engine.box cimport Box
from hybridcore.engine.evaluator cimport Evaluator
from hybridcore.local.differences cimport Differences
from hybridcore.workspace cimport Workspace


cdef struct Point:
    double* x
    double* constraints
    double* gradient                    # of the signed value
    double value                        # signed; +inf if it or a constraint is not finite
    double merit


cdef class ConstrainedProblem(Workspace):
    cdef Evaluator evaluator
    cdef Box box
    cdef Py_ssize_t n, m
    cdef Point current, trial
    cdef double* jacobian               # m by n, row-major, at the current point
    cdef Differences differences        # also keeps the best point, in `best` and `best_merit`
    cdef bint is_exact                  # nothing needs differences
    cdef bint central                   # the kind of differences
    cdef double precision               # relative rounding error of the functions

    cdef bint _exact_objective, _exact_constraints
    cdef double _step_factor            # of the central steps, at least 1
    cdef double* _outputs               # the value, then the constraints
    cdef double* _columns               # of either kind of Jacobian

    # Start a search at x, whose merit may be NaN for unknown.
    cdef void begin(self, const double* x, double merit) noexcept nogil
    cdef void evaluate_trial(self) noexcept nogil
    cdef void accept_trial(self) noexcept nogil
    # Fill current.gradient and jacobian. Derivatives that are not finite, and those of integer
    # variables, are zero.
    cdef void differentiate(self) noexcept nogil

    cdef void _take_differences(self) noexcept nogil
    cdef bint _sees_only_rounding(self) noexcept nogil
    cdef void _take_jacobian(self, const double* columns, Py_ssize_t stride) noexcept nogil
