"""Values and derivatives of a constrained problem; linearization.pxd has the contract."""

cimport cython
from libc.math cimport INFINITY, cbrt, fabs, isfinite, isnan, sqrt
from libc.string cimport memcpy, memset

from hybridcore.engine.box cimport clamp, is_real, size_of
from hybridcore.engine.status cimport RUNNING
from hybridcore.linalg.vector cimport max_abs
from hybridcore.local.differences cimport step_inside

# Central steps grow until f changes by this many rounding errors, as under a large offset.
cdef double LEAST_CHANGE = 1e3
cdef double LONGEST_STEP = 1e-2  # of a variable's size


cdef Point _new_point(Workspace owner, Py_ssize_t n, Py_ssize_t m) except *:
    return Point(owner.doubles(n), owner.doubles(m), owner.doubles(n), INFINITY, INFINITY)


@cython.final
cdef class Linearization(Workspace):
    def __init__(self, Evaluator evaluator not None):
        cdef Py_ssize_t n = evaluator.box.n, m = evaluator.m
        self.evaluator, self.box, self.n, self.m = evaluator, evaluator.box, n, m
        self._exact_objective = evaluator.objective.has_derivative
        self._exact_constraints = m == 0 or evaluator.constraints.has_derivative
        self.is_exact = self._exact_objective and self._exact_constraints
        self.current, self.trial = _new_point(self, n, m), _new_point(self, n, m)
        self.jacobian = self.doubles(m * n)
        self.best = self.doubles(n)
        cdef Py_ssize_t probes = 0 if self.is_exact else 2 * n
        self._movable = self.indices(n)
        self._points = self.doubles(probes * n)
        self._merits = self.doubles(probes)
        self._values = self.doubles(probes)
        self._constraint_rows = self.doubles(probes * m)
        self._full_jacobian = self.doubles(m * (self.box.n_full + 1) * self._exact_constraints)

    cdef void begin(self, const double* x, double merit) noexcept nogil:
        memcpy(self.trial.x, x, self.n * sizeof(double))
        memcpy(self.best, self.trial.x, self.n * sizeof(double))
        self.best_merit = INFINITY if isnan(merit) else merit
        self.central, self._stretch = False, 1
        self.trial.value = self.trial.merit = merit
        if isnan(merit) or (merit < INFINITY and (self.m or self._exact_objective)):
            self.evaluate_trial()
        self.accept_trial()
        self.precision = self.evaluator.objective.precision
        if self.m:
            self.precision = max(self.precision, self.evaluator.constraints.precision)

    cdef void _note(self, const double* x, double merit) noexcept nogil:
        if merit < self.best_merit:
            self.best_merit = merit
            memcpy(self.best, x, self.n * sizeof(double))

    cdef void evaluate_trial(self) noexcept nogil:
        if self._exact_objective and not self.evaluator.objective.separate_gradient:
            self.trial.merit = self.evaluator.value_and_gradient(self.trial.x, self.trial.gradient)
        else:
            self.trial.merit = self.evaluator.value(self.trial.x)
        self._note(self.trial.x, self.trial.merit)
        memcpy(self.trial.constraints, self.evaluator.last_constraints, self.m * sizeof(double))
        self.trial.value = INFINITY
        if self.trial.merit < INFINITY and max_abs(self.m, self.trial.constraints) < INFINITY:
            self.trial.value = self.evaluator.last_value

    cdef void accept_trial(self) noexcept nogil:
        self.current, self.trial = self.trial, self.current

    cdef void differentiate(self) noexcept nogil:
        cdef Py_ssize_t k
        memset(self.jacobian, 0, self.m * self.n * sizeof(double))
        if not self._exact_objective:
            memset(self.current.gradient, 0, self.n * sizeof(double))
        elif self.evaluator.objective.separate_gradient:
            self.evaluator.gradient(self.current.x, self.current.gradient)
        if not self.is_exact:
            self._take_differences()
        if self.m and self._exact_constraints and self.evaluator.status == RUNNING:
            self._take_exact_jacobian()
        for k in range(self.n):
            if not isfinite(self.current.gradient[k]):
                self.current.gradient[k] = 0
        for k in range(self.m * self.n):
            if not isfinite(self.jacobian[k]):
                self.jacobian[k] = 0

    cdef void _take_exact_jacobian(self) noexcept nogil:
        cdef Py_ssize_t i, j, m = self.m
        cdef double* columns = self._full_jacobian
        self.evaluator.constraints.values_and_jacobian(
            self.evaluator.full_point(self.current.x), columns + m * self.box.n_full, columns
        )
        if self.evaluator.has_failed(self.evaluator.constraints):
            return
        for j in range(self.n):
            if is_real(self.box, j):
                for i in range(m):
                    self.jacobian[i * self.n + j] = columns[self.box.position[j] * m + i]

    cdef void _take_differences(self) noexcept nogil:
        cdef Py_ssize_t j, k, count = 0, each = 2 if self.central else 1
        cdef double change, longest = LONGEST_STEP / cbrt(self.precision)
        for j in range(self.n):
            if is_real(self.box, j):
                self._movable[count] = j
                count += 1
        while True:
            for k in range(count):
                self._place(self._movable[k], k * each)
            self._probe(0, count * each)
            if not self.central or self._exact_objective or self._stretch >= longest:
                break
            change = 0
            for k in range(count * each):
                change = max(change, fabs(self._values[k] - self.current.value))
            if change >= LEAST_CHANGE * self.precision * fabs(self.current.value):
                break
            self._stretch = min(30 * self._stretch, longest)
        for k in range(count):
            self._estimate(self._movable[k], k * each)

    cdef void _place(self, Py_ssize_t j, Py_ssize_t row) noexcept nogil:
        cdef double x = self.current.x[j], lower = self.box.lower[j], upper = self.box.upper[j]
        cdef double step = size_of(self.box, j, x)
        cdef double* point = self._points + row * self.n
        step *= 0.2 * cbrt(self.precision) * self._stretch if self.central else sqrt(self.precision)
        memcpy(point, self.current.x, self.n * sizeof(double))
        point[j] = step_inside(x, step, lower, upper)
        if self.central:
            step = point[j] - x
            point += self.n
            memcpy(point, self.current.x, self.n * sizeof(double))
            point[j] = x - step if lower <= x - step <= upper else x + 0.5 * step

    cdef void _probe(self, Py_ssize_t first, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t k, n = self.n, m = self.m
        if not self._exact_objective:
            self.evaluator.detailed_block(
                self._points + first * n, count,
                self._merits + first, self._values + first, self._constraint_rows + first * m,
            )
        for k in range(first, first + count):
            if not self._exact_objective:
                self._note(self._points + k * n, self._merits[k])
            elif self.evaluator.status == RUNNING:  # the objective need not be called
                self.evaluator.constraints.values(
                    self.evaluator.full_point(self._points + k * n), self._constraint_rows + k * m
                )
                self.evaluator.has_failed(self.evaluator.constraints)
                self.evaluator.poll()

    cdef void _estimate(self, Py_ssize_t j, Py_ssize_t row) noexcept nogil:
        cdef Py_ssize_t i, n = self.n, m = self.m, other = row + self.central
        cdef double x = self.current.x[j]
        cdef double* near = self._points + row * n + j
        cdef const double* rows = self._constraint_rows
        cdef bint is_defined = self._values[row] < INFINITY and isfinite(max_abs(m, rows + row * m))
        if not (is_defined or self.central):  # try the other side
            near[0] = clamp(x - (near[0] - x), self.box.lower[j], self.box.upper[j])
            self._probe(row, 1)
        cdef double a = near[0] - x, b = self._points[other * n + j] - x
        cdef double here = self.current.value
        if not self._exact_objective:
            self.current.gradient[j] = _slope(
                a, self._values[row] - here, b, self._values[other] - here
            )
        for i in range(0 if self._exact_constraints else m):
            here = self.current.constraints[i]
            self.jacobian[i * n + j] = _slope(
                a, rows[row * m + i] - here, b, rows[other * m + i] - here
            )


cdef inline double _slope(double a, double rise_a, double b, double rise_b) noexcept nogil:
    """At 0, of the parabola through both rises, or of the line through the one that is usable."""
    cdef double slope_a = rise_a / a, slope_b = rise_b / b
    if not isfinite(slope_a):
        return slope_b
    if a == b or not isfinite(slope_b):
        return slope_a
    return slope_a - (slope_a - slope_b) * (a / (a - b))
