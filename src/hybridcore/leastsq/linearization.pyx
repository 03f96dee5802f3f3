"""The residuals near one point; linearization.pxd has the contract."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, copysign, fabs, sqrt
from libc.string cimport memcmp, memcpy, memmove, memset

from hybridcore.engine.box cimport clamp, is_real
from hybridcore.engine.status cimport RUNNING
from hybridcore.leastsq.loss cimport rho, rho_slope
from hybridcore.linalg.vector cimport axpy, combine, dot, matvec, max_abs, multiply, scale

# How much steeper than the residuals a constraint's row is. Each update of the shifts gains about
# its square; a steeper row makes steps that meet the constraint fail more often.
cdef double CONSTRAINT_WEIGHT = 10


@cython.final
cdef class Linearization(Workspace):
    def __init__(self, Evaluator evaluator not None):
        self.evaluator, self.box, self.residuals = evaluator, evaluator.box, evaluator.objective
        cdef Py_ssize_t n = self.box.n, count = evaluator.m
        self.n = n
        self.gram, self.gradient = self.doubles(n * n), self.doubles(n)
        self.norms, self.reach = self.doubles(n), self.doubles(n)
        self.shifts, self._margins = self.doubles(count), self.doubles(count)
        self._constraint_jacobian = self.doubles(count * (self.box.n_full + 1))
        self._probes, self._merits = self.doubles(2 * n * n), self.doubles(2 * n)
        self._sensitivity = self.doubles(n)
        self._allocate()

    cdef int _allocate(self) except -1:
        cdef Py_ssize_t k, m = self.residuals.m, n_rows = m + self.evaluator.m
        cdef Point* points[3]
        points[:] = [&self.here, &self.trial, &self.spare]
        # Pages that a run never touches cost nothing.
        for k in range(3):
            points[k].x, points[k].values = self.doubles(self.n), self.doubles(2 * n_rows)
            points[k].jacobian = self.doubles(m * self.box.n_full)
        self._copy, self.weights = self.doubles(n_rows * self.n), self.doubles(n_rows)
        self._scratch = self.doubles(2 * m * self.n)
        self.m, self.n_rows = m, n_rows
        return 0

    cdef bint prepare(self) noexcept nogil:
        if self.m != self.residuals.m:
            with gil:
                try:
                    self._allocate()
                except BaseException as error:
                    self.evaluator.interrupt(error)
        return self.m > 0

    cdef void begin(self, const double* x, Weighting weighting) noexcept nogil:
        cdef Py_ssize_t i, size = self.n * sizeof(double)
        memmove(self.here.x, x, size)
        self.weighting, self.central, self.moves_integers = weighting, False, False
        self._copies = weighting != PLAIN or self.n_rows > self.m
        memset(self._sensitivity, 0, size)
        for i in range(self.n_rows - self.m):
            self.shifts[i] = self._margins[i] = self.weights[self.m + i] = 0
        if weighting == BALANCED:
            for i in range(self.m):
                self.weights[i] = 1
        if self.residuals.has_derivative or self.evaluator.m or memcmp(
            self.here.x, self.evaluator.best, size
        ):
            self.evaluate(&self.here, True)
            return
        self.residuals.settle()
        memcpy(self.here.values, self.residuals.best, self.m * sizeof(double))
        self.here.merit, self.here.has_jacobian = self.evaluator.best_merit, False
        self.weigh(&self.here)

    cdef void evaluate(self, Point* point, bint with_jacobian) noexcept nogil:
        cdef Py_ssize_t j, m = self.m
        point.has_jacobian = with_jacobian and self.residuals.has_derivative
        if self.evaluator.status != RUNNING:
            point.cost = point.merit = INFINITY
            return
        self.residuals.sink = point.values
        self.residuals.jacobian_sink = point.jacobian if point.has_jacobian else NULL
        point.merit = self.evaluator.value(point.x)
        self.evaluator.njev += point.has_jacobian
        self.residuals.sink = self.residuals.jacobian_sink = NULL
        self.residuals.settle()
        if self.evaluator.m:
            memcpy(
                point.values + m, self.evaluator.last_constraints, self.evaluator.m * sizeof(double)
            )
        if point.has_jacobian and not self.box.plain:
            for j in range(self.n):
                memmove(
                    point.jacobian + j * m, point.jacobian + self.box.position[j] * m,
                    m * sizeof(double),
                )
                if self.box.is_integer[j]:
                    memset(point.jacobian + j * m, 0, m * sizeof(double))
        self.weigh(point)

    cdef double _excess(self, const Point* point, Py_ssize_t k) noexcept nogil:
        cdef double value = point.values[self.m + k] + self.shifts[k]
        cdef double lower = self.evaluator.constraints.lower[k]
        cdef double upper = self.evaluator.constraints.upper[k]
        # Inequalities must hold exactly, so the aim is just inside them.
        cdef double margin = min(self._margins[k], 0.5 * (upper - lower))
        return value - clamp(value, lower + margin, upper - margin)

    cdef void weigh(self, Point* point) noexcept nogil:
        cdef Py_ssize_t i, m = self.m
        cdef double unit = self.residuals.loss_scale
        cdef const double* values = point.values
        point.rows = point.values + self.n_rows * self._copies
        if self.weighting == BALANCED:
            multiply(m, values, self.weights, point.rows)
        elif self.weighting == ROBUST:
            for i in range(m):
                point.rows[i] = copysign(
                    unit * sqrt(rho(self.residuals.loss, (values[i] / unit) ** 2)), values[i]
                )
        elif self._copies:
            memcpy(point.rows, values, m * sizeof(double))
        else:
            point.cost = point.merit / self.residuals.factor
            return
        for i in range(self.n_rows - m):
            point.rows[m + i] = self.weights[m + i] * self._excess(point, i)
        point.cost = dot(self.n_rows, point.rows, point.rows)
        if not point.cost < INFINITY:
            point.cost = INFINITY

    cdef bint linearize(self) noexcept nogil:
        cdef Py_ssize_t j
        cdef double width
        if self.here.cost == INFINITY:
            return False
        for j in range(self.n):
            width = self.box.width[j]
            self.reach[j] = fabs(self.here.x[j]) + 0.01 * (width if width < INFINITY else 1)
            self.reach[j] = min(self.reach[j], width) if width > 0 else 1
        cdef bint exact = self.here.has_jacobian
        if self.evaluator.m:
            self._differentiate_constraints()
        while True:
            if not exact:
                self._differentiate()
            for j in range(self.n if self.moves_integers else 0):
                if self.box.is_integer[j]:
                    self._difference_either_way(j, 1)
            if self.evaluator.status != RUNNING and not exact:
                return False
            if self._copies:
                self._choose_weights()
                self._assemble()
            self.matrix = self._copy if self._copies else self.here.jacobian
            if self._multiply_out():
                return True
            if not exact:
                return False
            # An exact derivative can be infinite or NaN where differences do well: sqrt at 0.
            exact = False

    cdef bint _multiply_out(self) noexcept nogil:
        cdef Py_ssize_t j, k, n = self.n, n_rows = self.n_rows
        self.magnitude = 0
        for j in range(n):
            matvec(j + 1, n_rows, self.matrix, self.matrix + j * n_rows, self.gram + j * n)
            for k in range(j):
                self.gram[k * n + j] = self.gram[j * n + k]
            self.norms[j] = sqrt(self.gram[j * n + j])
            self.magnitude += fabs(self.here.x[j]) * self.norms[j]
        matvec(n, n_rows, self.matrix, self.here.rows, self.gradient)
        if not self.magnitude < INFINITY:
            return False
        if not self.residuals.has_derivative or self.evaluator.m:
            for j in range(n):
                self._sensitivity[j] = (self.magnitude + sqrt(self.here.cost)) / self.norms[j]
        return True

    cdef double _step(self, Py_ssize_t j) noexcept nogil:
        """A difference step: the geometric mean of the move that rounding hides and the move over
        which the residuals bend. The last Jacobian tells the first, also where x is near zero."""
        cdef double size = fabs(self.here.x[j]), width = self.box.width[j]
        cdef double typical = self.box.typical[j], precision = self.residuals.precision
        cdef double felt = self._sensitivity[j]
        if not felt > 0:
            felt = max(size, 1e-4 * typical) if size else typical
        felt = min(felt, 100 * max(size, 0.1 * width if width < INFINITY else typical))
        felt = max(felt, size)
        cdef double bend = min(max(size, min(felt, typical), 1e-4 * felt), width)
        cdef double step = sqrt(precision * felt) * sqrt(bend)
        # Well below the textbook's cube root, as a peak may be far narrower than its position.
        if self.central:
            step *= 30 if precision == DBL_EPSILON else 10
        step = min(step, max(1e-4, 30 * sqrt(precision)) * width)
        return min(max(step, 64 * precision * size, 1e-300), 0.25 * width)

    cdef void _difference_block(self, Py_ssize_t count, double* out) noexcept nogil:
        self.residuals.sink = out
        self.evaluator.block(self._probes, count, self._merits)
        self.residuals.sink = NULL
        self.residuals.settle()

    cdef void _differentiate(self) noexcept nogil:
        cdef Py_ssize_t j, k, count = 0, n = self.n, m = self.m, per_column = 1 + self.central
        cdef const double* x = self.here.x
        cdef double* probe
        cdef double* column
        cdef double a, b
        for j in range(n):
            if not is_real(self.box, j):
                continue
            a = self._step(j)
            if x[j] + 2 * a > self.box.upper[j]:
                a = -a
            b = -a if self.box.lower[j] <= x[j] - a <= self.box.upper[j] else 2 * a
            for k in range(per_column):
                probe = <double*>memcpy(self._probes + count * n, x, n * sizeof(double))
                probe[j] = clamp(x[j] + (b if k else a), self.box.lower[j], self.box.upper[j])
                count += 1
        self._difference_block(count, self._scratch)
        if self.evaluator.status != RUNNING:
            return
        count = 0
        for j in range(n):
            column = self.here.jacobian + j * m
            if not is_real(self.box, j):
                memset(column, 0, m * sizeof(double))
                continue
            a = self._probes[count * n + j] - x[j]
            combine(m, 1, self._scratch + count * m, -1, self.here.values, column)
            if self.central:
                # The slope at x of the parabola through three points.
                b = self._probes[(count + 1) * n + j] - x[j]
                probe = self._scratch + (count + 1) * m
                axpy(m, -1, self.here.values, probe)
                combine(m, b / (b - a) / a, column, a / (a - b) / b, probe, column)
            else:
                scale(m, 1 / a, column, column)
            count += per_column
        for j in range(n):
            if not max_abs(m, self.here.jacobian + j * m) < 1e150:
                self._difference_either_way(j, self._step(j))

    cdef void _difference_either_way(self, Py_ssize_t j, double step) noexcept nogil:
        """On whichever side has values, or else a zero column."""
        cdef double* column = self.here.jacobian + j * self.m
        cdef double x = self.here.x[j]
        memcpy(self._probes, self.here.x, self.n * sizeof(double))
        for _ in range(2):
            step = -step
            self._probes[j] = confine(self.box, j, x + step)
            if self._probes[j] != x:
                self._difference_block(1, column)
                axpy(self.m, -1, self.here.values, column)
                scale(self.m, 1 / (self._probes[j] - x), column, column)
                if max_abs(self.m, column) < 1e150:
                    return
        memset(column, 0, self.m * sizeof(double))

    cdef void _differentiate_constraints(self) noexcept nogil:
        cdef Py_ssize_t j, k, count = self.evaluator.m
        cdef double* column
        cdef double step, x
        cdef bint exact = self.evaluator.constraints.has_derivative
        if exact and self.evaluator.status == RUNNING:
            self.evaluator.constraints.values_and_jacobian(
                self.evaluator.full_point(self.here.x),
                self._constraint_jacobian + count * self.box.n_full, self._constraint_jacobian,
            )
        for j in range(self.n):
            if self.evaluator.has_failed(self.evaluator.constraints):
                return
            column = self._constraint_jacobian + j * count
            if exact:
                memmove(
                    column, self._constraint_jacobian + self.box.position[j] * count,
                    count * sizeof(double),
                )
            elif self.evaluator.status == RUNNING:
                x, step = self.here.x[j], self._step(j)
                memcpy(self._probes, self.here.x, self.n * sizeof(double))
                self._probes[j] = x + step if x + step <= self.box.upper[j] else x - step
                self.evaluator.constraints.values(self.evaluator.full_point(self._probes), column)
                axpy(count, -1, self.here.values + self.m, column)
                scale(count, 1 / (self._probes[j] - x), column, column)
            for k in range(count):
                if self.box.is_integer[j] or not fabs(column[k]) < INFINITY:
                    column[k] = 0
        self.evaluator.has_failed(self.evaluator.constraints)

    cdef void _choose_weights(self) noexcept nogil:
        cdef Py_ssize_t i, j, m = self.m, count = self.evaluator.m
        cdef const double* column
        cdef double size, slope, steepness = 0
        if self.weighting == BALANCED:
            for i in range(m):
                size = fabs(self.here.values[i])
                for j in range(self.n):
                    size += fabs(self.here.jacobian[j * m + i]) * self.reach[j]
                self.weights[i] = 1 / size if size > 1e-300 else 1
        elif count:
            steepness = dot(m, self.here.values, self.here.values)
            for j in range(self.n):
                column = self.here.jacobian + j * m
                steepness += dot(m, column, column) * self.reach[j] ** 2
        for i in range(count):
            size = self._margins[i] = 0
            for j in range(self.n):
                slope = fabs(self._constraint_jacobian[j * count + i])
                size += slope * self.reach[j]
                self._margins[i] += 16 * DBL_EPSILON * slope * fabs(self.here.x[j])
            self._margins[i] += DBL_EPSILON * (size + 4 * fabs(self.here.values[m + i]))
            size += fabs(self._excess(&self.here, i))
            if self.weighting == BALANCED:
                self.weights[m + i] = 1 / size if size > 1e-300 else 1
            elif self.shifts[i] == 0 and size > 1e-300:
                self.weights[m + i] = CONSTRAINT_WEIGHT * (sqrt(steepness) or 1) / size
        self.weigh(&self.here)

    cdef void _assemble(self) noexcept nogil:
        cdef Py_ssize_t i, j, m = self.m, count = self.evaluator.m
        cdef double* column
        cdef double value
        for i in range(m if self.weighting == ROBUST else 0):
            value = self.here.values[i]
            self.weights[i] = 1 if self.here.rows[i] == 0 else value / self.here.rows[i]
            self.weights[i] *= rho_slope(
                self.residuals.loss, (value / self.residuals.loss_scale) ** 2
            )
        for j in range(self.n):
            column = self._copy + j * self.n_rows
            if self.weighting == PLAIN:
                memcpy(column, self.here.jacobian + j * m, m * sizeof(double))
            else:
                multiply(m, self.here.jacobian + j * m, self.weights, column)
            for i in range(count):
                column[m + i] = self.weights[m + i] * self._constraint_jacobian[j * count + i]
                if self.here.rows[m + i] == 0 and self.evaluator.constraints.tolerance[i] == 0:
                    column[m + i] = 0

    cdef bint shift_constraints(self) noexcept nogil:
        cdef Py_ssize_t k
        cdef double excess
        cdef bint settled = self.evaluator.constraints.violation(self.here.values + self.m) == 0
        for k in range(self.evaluator.m):
            excess = self._excess(&self.here, k)
            settled &= fabs(excess - self.shifts[k]) <= 1e4 * self._margins[k]
            self.shifts[k] = excess
        self.weigh(&self.here)
        return settled

    cdef void enforce_equalities(self) noexcept nogil:
        cdef Py_ssize_t j, k
        for k in range(self.evaluator.m):
            for j in range(self.n):
                self.matrix[j * self.n_rows + self.m + k] *= (
                    100 if self.evaluator.constraints.tolerance[k] else 0
                )
