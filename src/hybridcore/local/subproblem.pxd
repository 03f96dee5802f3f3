# The quadratic model behind each step of SQP, in units that make the problem's own irrelevant:
# a variable is measured by its range, f by its gradient at the last reset, and each constraint by
# its own gradient. Steps, and all values of f here, are in those units.

from hybridcore.engine.box cimport Box
from hybridcore.local.constrained cimport ConstrainedProblem, Point
from hybridcore.local.quadratic cimport QuadraticProgram
from hybridcore.workspace cimport Workspace


cdef class Subproblem(Workspace):
    cdef ConstrainedProblem problem
    cdef QuadraticProgram program       # holds the step
    cdef Box box
    cdef Py_ssize_t n, m
    cdef const double* lower            # of the constraints
    cdef const double* upper
    cdef double* scales                 # of the variables; zero for those that stay
    cdef double* gradient
    cdef double* multipliers            # of the last `find_step`, for unscaled constraints
    cdef double price                   # of a violation, over the gradient of f
    cdef double noise                   # the rounding error of `penalty`
    cdef bint relaxed                   # the last `find_step` could not meet every constraint

    cdef double _unit                   # of f; zero while no gradient has been seen
    cdef double _steepness              # the largest gradient since the reset
    cdef bint _is_fresh                 # the Hessian has learnt nothing yet
    cdef double* _hessian
    cdef double* _weights               # of the violations in `penalty`
    cdef double* _norms                 # of the constraints' gradients; zero for those left out
    cdef double* _recent_norms
    cdef double* _roundings             # of the constraints' values
    cdef double* _span                  # an orthonormal basis of the equalities' gradients
    cdef double* _predicted
    cdef double* _change
    cdef double* _image

    # After `differentiate`: either forget everything, or take in the new derivatives.
    cdef void reset(self) noexcept nogil
    cdef void load(self) noexcept nogil
    # Around a move, `load` being called between them: the BFGS update.
    cdef void begin_update(self) noexcept nogil
    cdef void finish_update(self, const double* move) noexcept nogil

    # The fall of `penalty` that the linearisation expects of the step, or NaN if there is none.
    cdef double find_step(self) noexcept nogil
    # The step again, given the constraints at the trial point, which `step` led to.
    cdef bint correct_step(self, const double* step) noexcept nogil
    # The shortest step from `point` to `depth` rounding errors inside the constraints.
    cdef bint project(self, const Point* point, double depth) noexcept nogil
    # The steepest descent that the constraints active at the current point allow.
    cdef bint project_gradient(self) noexcept nogil

    # Of `point`, less f at the current point: the exact penalty function, and the Lagrangian
    # with the program's latest multipliers.
    cdef double penalty(self, const Point* point) noexcept nogil
    cdef double lagrangian(self, const Point* point) noexcept nogil
    cdef double violation(self, const double* constraints) noexcept nogil

    cdef void _set_limits(
        self, const double* x, const double* constraints, double depth
    ) noexcept nogil
    cdef void _drop_repeated_equalities(self) noexcept nogil
    cdef void _set_identity(self, double curvature) noexcept nogil
    cdef void _add_lagrangian_gradient(self, double factor) noexcept nogil
    cdef void _extrapolate(
        self, const double* constraints, double factor, const double* step
    ) noexcept nogil
