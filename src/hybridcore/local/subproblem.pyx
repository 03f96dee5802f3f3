"""The scaled quadratic model of SQP; subproblem.pxd has the contract."""

cimport cython
from libc.math cimport INFINITY, NAN, fabs, sqrt
from libc.string cimport memcpy, memset

from hybridcore.engine.box cimport is_real, size_of
from hybridcore.linalg.vector cimport axpy, dot, matvec, max_abs, multiply, scale

cdef double FIRST_STEP = 0.1        # of the scales: the step that the first Hessian gives
# A box wider than this many times a variable says little of the variable's scale.
cdef double WIDEST = 100
cdef double RIDGE = 1e-11           # of the gradient: the least curvature
# BFGS is slow to unlearn too high a curvature, so the whole matrix may shrink by up to this factor
# (Oren and Luenberger 1974). It saves about a third of the iterations on ill-conditioned problems.
cdef double SHRINK = 0.7
cdef double DAMPING = 0.2           # Powell (1978)
# Inequalities must hold exactly, so steps aim this many rounding errors inside them.
cdef double DEPTH = 2
cdef double ACTIVE = 1e-8           # the distance at which a constraint counts as active
cdef double ACTIVE_ROUNDINGS = 16
# A weight in the penalty function must exceed its multiplier: Nocedal and Wright, theorem 17.3.
cdef double WEIGHT_MARGIN = 1.5


@cython.final
cdef class Subproblem(Workspace):
    def __init__(self, ConstrainedProblem problem not None):
        cdef Py_ssize_t n = problem.n, m = problem.m
        self.problem, self.box, self.n, self.m = problem, problem.box, n, m
        self.program = QuadraticProgram(problem.evaluator)
        if m:
            self.lower = problem.evaluator.constraints.lower
            self.upper = problem.evaluator.constraints.upper
        self.scales = self.doubles(n)
        self.gradient = self.doubles(n)
        self.multipliers = self.doubles(m)
        self._hessian = self.doubles(n * n)
        self._weights = self.doubles(m)
        self._norms = self.doubles(m)
        self._recent_norms = self.doubles(m)
        self._roundings = self.doubles(m)
        self._span = self.doubles(min(m, n + 1) * n)
        self._predicted = self.doubles(m)
        self._change = self.doubles(n)
        self._image = self.doubles(n)

    cdef void reset(self) noexcept nogil:
        cdef Py_ssize_t j
        cdef double size, width
        for j in range(self.n):
            size = size_of(self.box, j, self.problem.current.x[j])
            width = self.box.width[j]
            self.scales[j] = min(width, WIDEST * size) if width < INFINITY else size
            if not is_real(self.box, j):
                self.scales[j] = 0
        memset(self._weights, 0, self.m * sizeof(double))
        memset(self._recent_norms, 0, self.m * sizeof(double))
        self._unit, self._steepness, self._is_fresh, self.relaxed = 0, 1, True, False
        self._set_identity(1 / FIRST_STEP)
        self.load()

    cdef void _set_identity(self, double curvature) noexcept nogil:
        cdef Py_ssize_t j
        memset(self._hessian, 0, self.n * self.n * sizeof(double))
        for j in range(self.n):
            self._hessian[j * self.n + j] = curvature

    cdef void load(self) noexcept nogil:
        cdef Py_ssize_t i, j, n = self.n
        cdef const Point* point = &self.problem.current
        cdef double precision = self.problem.precision, terms
        cdef double* row
        multiply(n, point.gradient, self.scales, self.gradient)
        if self._unit == 0 and max_abs(n, self.gradient) > 1e-300:
            self._unit = 1 / max_abs(n, self.gradient)
        scale(n, self._unit, self.gradient, self.gradient)
        self._steepness = max(self._steepness, max_abs(n, self.gradient))
        for i in range(self.m):
            row = self.program.rows + i * n
            terms = fabs(point.constraints[i])
            for j in range(n):
                terms += fabs(self.problem.jacobian[i * n + j] * point.x[j])
            self._roundings[i] = precision * terms
            multiply(n, self.problem.jacobian + i * n, self.scales, row)
            self._norms[i] = max_abs(n, row)
            if not self._norms[i] > 1e-300:
                self._norms[i] = 0
            scale(n, 1 / self._norms[i] if self._norms[i] else 0, row, row)
            # Prices are divided by this norm, so it may at most halve in a step.
            self._recent_norms[i] = max(self._norms[i], 0.5 * self._recent_norms[i])
        self.program.row_error = 100 * precision
        if not self.problem.is_exact:
            self.program.row_error = (0.1 if self.problem.central else 10) * sqrt(precision)
        self._drop_repeated_equalities()

    cdef void _drop_repeated_equalities(self) noexcept nogil:
        """The linearisations of equalities that say the same differ a little in their offsets,
        which the program would take for a contradiction."""
        cdef Py_ssize_t i, k, n = self.n, count = 0
        cdef double length
        cdef double* rest
        for i in range(self.m):
            if self.lower[i] < self.upper[i] or self._norms[i] == 0:
                continue
            rest = self._span + count * n
            memcpy(rest, self.program.rows + i * n, n * sizeof(double))
            for k in range(count):
                axpy(n, -dot(n, rest, self._span + k * n), self._span + k * n, rest)
            length = sqrt(dot(n, rest, rest))
            if count < n and length > 10 * self.program.row_error:
                scale(n, 1 / length, rest, rest)
                count += 1
            else:
                self._norms[i] = 0

    cdef void _add_lagrangian_gradient(self, double factor) noexcept nogil:
        cdef Py_ssize_t i
        axpy(self.n, factor, self.gradient, self._change)
        for i in range(self.m):
            if self.multipliers[i] != 0:
                axpy(
                    self.n, -factor * self.multipliers[i] * self._norms[i],
                    self.program.rows + i * self.n, self._change,
                )

    cdef void begin_update(self) noexcept nogil:
        memset(self._change, 0, self.n * sizeof(double))
        self._add_lagrangian_gradient(-1)

    cdef void finish_update(self, const double* move) noexcept nogil:
        """Damped BFGS: Nocedal and Wright (2006), procedure 18.2."""
        cdef Py_ssize_t j, n = self.n
        cdef double* change = self._change
        cdef double* image = self._image
        self._add_lagrangian_gradient(1)
        cdef double blend, factor, found = dot(n, move, change)
        if self._is_fresh and found > 0:
            self._set_identity(found / dot(n, move, move))
        self._is_fresh = False
        matvec(n, n, self._hessian, move, image)
        cdef double expected = dot(n, move, image)
        if not expected > 0:
            return
        if found < expected:
            factor = max(found / expected, SHRINK)
            scale(n * n, factor, self._hessian, self._hessian)
            scale(n, factor, image, image)
            expected *= factor
        if found < DAMPING * expected:
            blend = (1 - DAMPING) * expected / (expected - found)
            scale(n, blend, change, change)
            axpy(n, 1 - blend, image, change)
            found = DAMPING * expected
        for j in range(n):
            axpy(n, change[j] / found, change, self._hessian + j * n)
            axpy(n, -image[j] / expected, image, self._hessian + j * n)

    cdef void _set_limits(
        self, const double* x, const double* constraints, double depth
    ) noexcept nogil:
        cdef Py_ssize_t i, j, m = self.m
        cdef double margin, norm
        for i in range(m):
            norm = self._norms[i]
            self.program.lower[i], self.program.upper[i] = -INFINITY, INFINITY
            if norm == 0:
                continue
            margin = min(depth * self._roundings[i], 0.5 * (self.upper[i] - self.lower[i]))
            self.program.lower[i] = (self.lower[i] - constraints[i] + margin) / norm
            self.program.upper[i] = (self.upper[i] - constraints[i] - margin) / norm
            self.program.tolerance[i] = depth * self._roundings[i] / norm
            if self.lower[i] < self.upper[i]:
                self.program.tolerance[i] = margin / norm
            self.program.price[i] = self.price * self._steepness * norm / self._recent_norms[i]
        for j in range(self.n):
            self.program.lower[m + j], self.program.upper[m + j] = -INFINITY, INFINITY
            if self.scales[j] > 0:
                self.program.lower[m + j] = (self.box.lower[j] - x[j]) / self.scales[j]
                self.program.upper[m + j] = (self.box.upper[j] - x[j]) / self.scales[j]

    cdef void _extrapolate(
        self, const double* constraints, double factor, const double* step
    ) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.m):
            self._predicted[i] = constraints[i] + factor * self._norms[i] * dot(
                self.n, self.program.rows + i * self.n, step
            )

    cdef double find_step(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef const Point* point = &self.problem.current
        cdef double size, ridge = RIDGE * max_abs(self.n, self.gradient)
        self._set_limits(point.x, point.constraints, DEPTH)
        if not (self.program.factor(self._hessian, ridge) and self.program.solve(self.gradient)):
            return NAN
        self.relaxed = self.program.relaxed
        self.noise = self.problem.precision * fabs(point.value) * self._unit
        for i in range(self.m):
            if self._norms[i] == 0:
                self.multipliers[i] = self._weights[i] = 0
                continue
            self.multipliers[i] = self.program.multipliers[i] / self._norms[i]
            # Weights from the multiplier up to the price make the step a descent (Powell 1978).
            size = WEIGHT_MARGIN * fabs(self.multipliers[i])
            self._weights[i] = min(
                max(size, 0.5 * (self._weights[i] + size)), self.program.price[i] / self._norms[i]
            )
            self.noise += DEPTH * self._weights[i] * self._roundings[i]
        self._extrapolate(point.constraints, 1, self.program.step)
        return (
            self.violation(point.constraints) - self.violation(self._predicted)
            - dot(self.n, self.gradient, self.program.step)
        )

    cdef bint correct_step(self, const double* step) noexcept nogil:
        self._extrapolate(self.problem.trial.constraints, -1, step)
        self._set_limits(self.problem.current.x, self._predicted, DEPTH)
        return self.program.solve(self.gradient)

    cdef bint project(self, const Point* point, double depth) noexcept nogil:
        self._set_limits(point.x, point.constraints, depth)
        return self.program.factor(NULL, 0) and self.program.solve(NULL)

    cdef bint project_gradient(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef double active
        self._set_limits(self.problem.current.x, self.problem.current.constraints, 0)
        for i in range(self.m + self.n):
            active = ACTIVE
            if i < self.m and self._norms[i] > 0:  # at a large offset, rounding is farther
                active = max(ACTIVE, ACTIVE_ROUNDINGS * self._roundings[i] / self._norms[i])
            self.program.lower[i] = 0 if self.program.lower[i] > -active else -INFINITY
            self.program.upper[i] = 0 if self.program.upper[i] < active else INFINITY
            if i < self.m and self._norms[i] > 0 and self.lower[i] == self.upper[i]:
                self.program.lower[i] = self.program.upper[i] = 0
        return self.program.factor(NULL, 0) and self.program.solve(self.gradient)

    cdef double violation(self, const double* constraints) noexcept nogil:
        cdef Py_ssize_t i
        cdef double total = 0
        for i in range(self.m):
            total += self._weights[i] * max(
                0.0, self.lower[i] - constraints[i], constraints[i] - self.upper[i]
            )
        return total

    cdef double penalty(self, const Point* point) noexcept nogil:
        if point.value == INFINITY:
            return INFINITY
        cdef double rise = (point.value - self.problem.current.value) * self._unit
        return rise + self.violation(point.constraints)

    cdef double lagrangian(self, const Point* point) noexcept nogil:
        cdef Py_ssize_t i
        cdef const Point* current = &self.problem.current
        cdef double total = (point.value - current.value) * self._unit
        for i in range(self.m):
            if self._norms[i] > 0:
                total -= self.program.multipliers[i] / self._norms[i] * (
                    point.constraints[i] - current.constraints[i]
                )
        return total
