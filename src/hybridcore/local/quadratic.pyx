"""Goldfarb and Idnani's (1983) dual active-set method; quadratic.pxd has the contract.

It departs from the paper in that a multiplier has a ceiling as well as a floor. A constraint that
is not active has its multiplier at -price, 0 or price, and is in order if its value is respectively
above, between or below its limits.
"""

cimport cython
from libc.math cimport INFINITY, copysign, fabs, hypot, sqrt
from libc.string cimport memcpy, memset

from hybridcore.engine.status cimport RUNNING
from hybridcore.linalg.factorizations cimport (
    inverse_cholesky_row, solve_lower, solve_lower_transposed,
)
from hybridcore.linalg.vector cimport axpy, combine, dot, matvec, max_abs

# A constraint with under this share of its normal outside the active normals' span depends on them.
cdef double DEPENDENT = 1e-13
cdef double ROUNDING = 1e-15    # of the step: by this much it may pass a bound


@cython.final
cdef class QuadraticProgram(Workspace):
    def __init__(self, Evaluator evaluator not None):
        cdef Py_ssize_t j, n = evaluator.box.n, m = evaluator.m
        self.evaluator, self.n, self.m = evaluator, n, m
        self.rows = self.doubles(m * n)
        self.lower = self.doubles(m + n)
        self.upper = self.doubles(m + n)
        self.price = self.doubles(m + n)
        self.tolerance = self.doubles(m + n)
        self.step = self.doubles(n)
        self.multipliers = self.doubles(m + n)
        self._inverse_factor = self.doubles(n * n)
        self._basis = self.doubles(n * n)
        self._triangle = self.doubles(n * n)
        self._active = <Active*>self.allocate(n, sizeof(Active))
        self._is_active = self.indices(m + n)
        self._normal = self.doubles(n)
        self._direction = self.doubles(n)
        self._rates = self.doubles(n)
        for j in range(n):
            self.price[m + j] = INFINITY

    cdef bint _is_stopped(self) noexcept nogil:
        if self.n * (self.n + self.m) > 10_000:  # a smaller programme is solved in no time
            self.evaluator.poll()
        return self.evaluator.status != RUNNING

    cdef bint factor(self, const double* hessian, double ridge) noexcept nogil:
        cdef Py_ssize_t i, n = self.n
        cdef double* inverse = self._inverse_factor
        for i in range(n):
            if hessian == NULL:
                memset(inverse + i * n, 0, n * sizeof(double))
                inverse[i * n + i] = 1
            elif not inverse_cholesky_row(n, i, hessian, ridge, inverse, self._normal):
                return False
            elif self._is_stopped():
                return False
        return True

    cdef bint solve(self, const double* gradient) noexcept nogil:
        cdef Py_ssize_t i, n = self.n
        cdef Active entering
        cdef const double* row
        memcpy(self._basis, self._inverse_factor, n * n * sizeof(double))
        memset(self.step, 0, n * sizeof(double))
        memset(self.multipliers, 0, (self.m + n) * sizeof(double))
        memset(self._is_active, 0, (self.m + n) * sizeof(Py_ssize_t))
        self._count, self.relaxed = 0, False
        if gradient != NULL:
            for i in range(n):
                row = self._basis + i * n
                axpy(i + 1, -dot(i + 1, row, gradient), row, self.step)
        for _ in range(50 + 10 * (self.m + n)):
            if not self._most_violated(&entering):
                for i in range(self.m):
                    self.relaxed |= self.multipliers[i] != 0 and not self._is_active[i]
                return max_abs(n, self.step) < INFINITY
            if self._is_stopped() or not self._enter(entering):
                break
            self._refine()
        return False

    cdef double value_of(self, Py_ssize_t i) noexcept nogil:
        if i < self.m:
            return dot(self.n, self.rows + i * self.n, self.step)
        return self.step[i - self.m]

    cdef bint _most_violated(self, Active* entering) noexcept nogil:
        cdef Py_ssize_t i
        cdef double value, target, excess, worst = 0, length = max_abs(self.n, self.step)
        cdef bint from_below
        for i in range(self.m + self.n):
            if self._is_active[i]:
                continue
            value = self.value_of(i)
            if self.multipliers[i] == 0:
                from_below = value < self.lower[i]
                excess = max(self.lower[i] - value, value - self.upper[i])
            else:
                from_below = self.multipliers[i] > 0
                excess = value - self.lower[i] if from_below else self.upper[i] - value
            excess -= self.tolerance[i] + (self.row_error if i < self.m else ROUNDING) * length
            if excess > worst:
                worst, target = excess, self.lower[i] if from_below else self.upper[i]
                entering[0] = Active(i, target, -self.price[i], self.price[i])
                if self.lower[i] < self.upper[i]:
                    if from_below:
                        entering.least = 0
                    else:
                        entering.most = 0
        return worst > 0

    cdef bint _enter(self, Active entering) noexcept nogil:
        """Move the constraint's multiplier until it holds or the multiplier reaches its limit."""
        cdef Py_ssize_t k, blocking, i = entering.index
        cdef double sign = copysign(1, entering.target - self.value_of(i))
        cdef double last = entering.most if sign > 0 else entering.least
        cdef double curvature, to_hold, to_limit, change, rate, room, limit, blocking_limit = 0
        while True:
            curvature = self._find_direction(i)
            to_hold = INFINITY
            if curvature > 0:
                to_hold = max(0.0, sign * (entering.target - self.value_of(i))) / curvature
            to_limit = fabs(last - self.multipliers[i])
            change, blocking = min(to_hold, to_limit), -1
            for k in range(self._count):
                rate = -sign * self._rates[k]
                if rate != 0:
                    limit = self._active[k].most if rate > 0 else self._active[k].least
                    room = max(0.0, (limit - self.multipliers[self._active[k].index]) / rate)
                    if room < change:
                        change, blocking, blocking_limit = room, k, limit
            if not change < INFINITY:
                return False
            if curvature > 0:
                axpy(self.n, sign * change, self._direction, self.step)
            for k in range(self._count):
                self.multipliers[self._active[k].index] -= sign * change * self._rates[k]
            self.multipliers[i] += sign * change
            if blocking < 0:
                break
            self.multipliers[self._active[blocking].index] = blocking_limit
            self._release(blocking)
        if to_hold <= to_limit:
            self._activate(entering, sqrt(curvature))
        else:
            self.multipliers[i] = last
        return True

    cdef double _find_direction(self, Py_ssize_t i) noexcept nogil:
        """For a unit rise of multiplier i: the step's `_direction`, the `_rates` at which the
        active multipliers fall, and, returned, the rise of constraint i."""
        cdef Py_ssize_t k, n = self.n, count = self._count
        cdef double* normal = self._normal
        if i < self.m:
            matvec(n, n, self._basis, self.rows + i * n, normal)
        else:
            for k in range(n):
                normal[k] = self._basis[k * n + i - self.m]
        memset(self._direction, 0, n * sizeof(double))
        for k in range(count, n):
            if normal[k] != 0:
                axpy(n, normal[k], self._basis + k * n, self._direction)
        memcpy(self._rates, normal, count * sizeof(double))
        solve_lower_transposed(count, n, self._triangle, self._rates)
        cdef double outside = dot(n - count, normal + count, normal + count)
        return outside if outside > DEPENDENT * DEPENDENT * dot(n, normal, normal) else 0

    cdef void _activate(self, Active entering, double length) noexcept nogil:
        """Householder-reflect the basis's free rows, so only the first changes the constraint."""
        cdef Py_ssize_t j, k, n = self.n, first = self._count, largest = first
        cdef double* normal = self._normal
        cdef double* row = self._basis + first * n
        # The rows differ greatly in size, and pivoting keeps the small ones accurate.
        for k in range(first, n):
            if fabs(normal[k]) > fabs(normal[largest]):
                largest = k
        normal[first], normal[largest] = normal[largest], normal[first]
        for j in range(n):
            row[j], self._basis[largest * n + j] = self._basis[largest * n + j], row[j]
        length = copysign(length, normal[first])
        normal[first] += length
        axpy(n, length, row, self._direction)
        for k in range(first, n):
            if normal[k] != 0:
                axpy(n, -normal[k] / (length * normal[first]), self._direction, self._basis + k * n)
        normal[first] = -length
        memcpy(self._triangle + first * n, normal, (first + 1) * sizeof(double))
        self._active[first] = entering
        self._is_active[entering.index] = True
        self._count += 1

    cdef void _release(self, Py_ssize_t k) noexcept nogil:
        cdef Py_ssize_t i, j, n = self.n
        cdef double cosine, sine, length
        cdef double* pair
        cdef double* row
        self._is_active[self._active[k].index] = False
        self._count -= 1
        for i in range(k, self._count):
            self._active[i] = self._active[i + 1]
            memcpy(self._triangle + i * n, self._triangle + (i + 1) * n, (i + 2) * sizeof(double))
        for i in range(k, self._count):
            pair = self._triangle + i * n + i
            length = hypot(pair[0], pair[1])
            cosine, sine = pair[0] / length, pair[1] / length
            for j in range(i, self._count):
                pair = self._triangle + j * n + i
                pair[0], pair[1] = (
                    cosine * pair[0] + sine * pair[1], cosine * pair[1] - sine * pair[0]
                )
            row = self._basis + i * n
            combine(n, cosine, row, sine, row + n, self._direction)
            combine(n, cosine, row + n, -sine, row, row + n)
            memcpy(row, self._direction, n * sizeof(double))

    cdef void _refine(self) noexcept nogil:
        """Put the step back on the active constraints. With little curvature it came from far
        off, and carries the rounding errors of that distance."""
        cdef Py_ssize_t k, n = self.n
        for k in range(self._count):
            self._rates[k] = self._active[k].target - self.value_of(self._active[k].index)
        solve_lower(self._count, n, self._triangle, self._rates)
        for k in range(self._count):
            axpy(n, self._rates[k], self._basis + k * n, self.step)
