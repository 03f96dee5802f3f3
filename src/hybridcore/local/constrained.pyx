"""Values and derivatives of a constrained problem; constrained.pxd has the contract."""

cimport cython
from libc.math cimport INFINITY, cbrt, fabs, isfinite, isnan, sqrt
from libc.string cimport memcpy, memset

from hybridcore.engine.box cimport is_real, size_of
from hybridcore.engine.status cimport RUNNING
from hybridcore.linalg.vector cimport max_abs
from hybridcore.local.differences cimport exact_constraint_jacobian

# The step policy, in shares of a variable's size. Forward steps are sqrt(precision). Central ones
# start at this multiple of the textbook's cbrt(precision): Nocedal and Wright (2006), section 8.1.
cdef double CENTRAL_STEP = 0.2
# They grow until f changes by LEAST_CHANGE rounding errors, which a large offset in f delays.
cdef double STEP_GROWTH = 30
cdef double LEAST_CHANGE = 1e3
cdef double LONGEST_STEP = 1e-2


cdef Point _new_point(Workspace owner, Py_ssize_t n, Py_ssize_t m) except *:
    return Point(owner.doubles(n), owner.doubles(m), owner.doubles(n), INFINITY, INFINITY)


@cython.final
cdef class ConstrainedProblem(Workspace):
    def __init__(self, Evaluator evaluator not None):
        cdef Py_ssize_t n = evaluator.box.n, m = evaluator.m
        self.evaluator, self.box, self.n, self.m = evaluator, evaluator.box, n, m
        self._exact_objective = evaluator.objective.has_derivative
        self._exact_constraints = m == 0 or evaluator.constraints.has_derivative
        self.is_exact = self._exact_objective and self._exact_constraints
        self.current, self.trial = _new_point(self, n, m), _new_point(self, n, m)
        self.jacobian = self.doubles(m * n)
        cdef Py_ssize_t n_outputs = 0 if self._exact_constraints else m
        if not self._exact_objective:
            n_outputs += 1
        self.differences = Differences(evaluator, n_outputs, not self._exact_objective)
        self._outputs = self.doubles(m + 1)
        self._columns = self.doubles((m + 1) * (self.box.n_full + 1))

    cdef void begin(self, const double* x, double merit) noexcept nogil:
        memcpy(self.trial.x, x, self.n * sizeof(double))
        memcpy(self.differences.best, self.trial.x, self.n * sizeof(double))
        self.differences.best_merit = INFINITY if isnan(merit) else merit
        self.central, self._step_factor = False, 1
        self.trial.value = self.trial.merit = merit
        if isnan(merit) or (merit < INFINITY and (self.m or self._exact_objective)):
            self.evaluate_trial()
        self.accept_trial()
        self.precision = self.evaluator.objective.precision
        if self.m:
            self.precision = max(self.precision, self.evaluator.constraints.precision)

    cdef void evaluate_trial(self) noexcept nogil:
        if self._exact_objective and not self.evaluator.objective.separate_gradient:
            self.trial.merit = self.evaluator.value_and_gradient(self.trial.x, self.trial.gradient)
        else:
            self.trial.merit = self.evaluator.value(self.trial.x)
        if self.trial.merit < self.differences.best_merit:
            self.differences.best_merit = self.trial.merit
            memcpy(self.differences.best, self.trial.x, self.n * sizeof(double))
        memcpy(self.trial.constraints, self.evaluator.last_constraints, self.m * sizeof(double))
        self.trial.value = INFINITY
        if self.trial.merit < INFINITY and max_abs(self.m, self.trial.constraints) < INFINITY:
            self.trial.value = self.evaluator.last_value

    cdef void accept_trial(self) noexcept nogil:
        self.current, self.trial = self.trial, self.current

    cdef void differentiate(self) noexcept nogil:
        cdef Py_ssize_t j
        if self._exact_objective and self.evaluator.objective.separate_gradient:
            self.evaluator.gradient(self.current.x, self.current.gradient)
        if not self.is_exact:
            self._take_differences()
        if self.m and self._exact_constraints:
            exact_constraint_jacobian(self.evaluator, self.current.x, self._columns)
            self._take_jacobian(self._columns, self.m)
        for j in range(self.n):
            if not isfinite(self.current.gradient[j]):
                self.current.gradient[j] = 0

    cdef void _take_jacobian(self, const double* columns, Py_ssize_t stride) noexcept nogil:
        cdef Py_ssize_t i, j
        cdef double entry
        for j in range(self.n):
            for i in range(self.m):
                entry = columns[j * stride + i]
                self.jacobian[i * self.n + j] = entry if isfinite(entry) else 0

    cdef void _take_differences(self) noexcept nogil:
        cdef Py_ssize_t j, width = self.differences.n_outputs
        cdef Py_ssize_t first_constraint = 0 if self._exact_objective else 1
        cdef double share = sqrt(self.precision), longest = LONGEST_STEP / cbrt(self.precision)
        self._outputs[0] = self.current.value
        memcpy(self._outputs + first_constraint, self.current.constraints, self.m * sizeof(double))
        memset(self._columns, 0, self.n * width * sizeof(double))
        while self.evaluator.status == RUNNING:
            if self.central:
                share = CENTRAL_STEP * cbrt(self.precision) * self._step_factor
            for j in range(self.n):
                self.differences.steps[j] = 0
                if is_real(self.box, j):
                    self.differences.steps[j] = share * size_of(self.box, j, self.current.x[j])
            self.differences.jacobian(self.current.x, self._outputs, self.central, self._columns)
            if not (self.central and self._step_factor < longest and self._sees_only_rounding()):
                break
            self._step_factor = min(STEP_GROWTH * self._step_factor, longest)
        if not self._exact_objective:
            for j in range(self.n):
                self.current.gradient[j] = self._columns[j * width]
        if not self._exact_constraints:
            self._take_jacobian(self._columns + first_constraint, width)

    cdef bint _sees_only_rounding(self) noexcept nogil:
        """Whether f is differenced, and no probe changed it by LEAST_CHANGE rounding errors."""
        cdef Py_ssize_t j
        cdef double change = 0
        if self._exact_objective:
            return False
        for j in range(self.n):
            if self.differences.steps[j] != 0:
                change = max(change, fabs(self.differences.stencils[j].rise_a))
                change = max(change, fabs(self.differences.stencils[j].rise_b))
        return change < LEAST_CHANGE * self.precision * fabs(self.current.value)
