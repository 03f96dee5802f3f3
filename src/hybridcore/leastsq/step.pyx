"""Damped Gauss-Newton steps in a box; step.pxd has the contract."""

cimport cython
from libc.math cimport INFINITY, sqrt
from libc.string cimport memcpy, memset

from hybridcore.engine.box cimport is_real
from hybridcore.linalg.factorizations cimport ldl, qr_triangle, solve_ldl
from hybridcore.linalg.vector cimport axpy

cdef enum:
    # Rows that are factorized at a time, so that a tall matrix is read once and never copied.
    CHUNK = 256

# A pivot of the normal equations that is this share of its diagonal entry has six digits left.
cdef double LEAST_NORMAL_PIVOT = 1e-10
# A column with less than this share of its length outside the others' span nearly depends on them.
cdef double DEPENDENT = 1e-3


@cython.final
cdef class Stepper(Workspace):
    def __init__(self, Linearization model not None):
        cdef Py_ssize_t n = model.n
        self.model, self.n, self.frozen = model, n, -1
        self.step, self.scales, self._inverse = self.doubles(n), self.doubles(n), self.doubles(n)
        self._pivots = self.doubles(n)
        self.held, self.pressed = self.indices(n), self.indices(n)
        self._lower, self._work = self.doubles(n * n), self.doubles(n + 1)
        self.triangle, self._small = self.doubles((n + 1) ** 2), self.doubles((n + 1) ** 2)
        self._stack = self.doubles((n + 1) * (2 * n + 1 + CHUNK))

    cdef void renew(self) noexcept nogil:
        cdef Py_ssize_t j
        self._has_triangle = False
        # Marquardt's scaling alone lets a variable that hardly matters here cross the whole box.
        for j in range(self.n):
            self.scales[j] = self.model.gram[j * self.n + j] + 1e-300
            self.scales[j] += self.model.here.cost / self.model.reach[j] / self.model.reach[j]

    cdef double solve(self, double damping) noexcept nogil:
        cdef Py_ssize_t j
        cdef const double* x = self.model.here.x
        cdef const double* gradient = self.model.gradient
        for j in range(self.n):
            self.step[j] = 0
            self.held[j] = (
                j == self.frozen
                or self.model.norms[j] == 0
                or (x[j] <= self.model.box.lower[j] and gradient[j] >= 0)
                or (x[j] >= self.model.box.upper[j] and gradient[j] <= 0)
            )
        while True:
            if not self._solve_normal(damping):
                self._solve_orthogonal(damping)
            if not self._cut_at_bounds():
                return self.predict(self.step)

    cdef bint _cut_at_bounds(self) noexcept nogil:
        """Hold the variable that meets its bound first, if any does."""
        cdef Py_ssize_t j, first = -1
        cdef double room, least = 1, first_room = 0
        for j in range(self.n):
            if self.held[j] or self.step[j] == 0:
                continue
            room = self.model.box.upper[j] if self.step[j] > 0 else self.model.box.lower[j]
            room -= self.model.here.x[j]
            if room / self.step[j] < least:
                first, least, first_room = j, room / self.step[j], room
        if first < 0:
            return False
        self.held[first] = True
        self.step[first] = first_room if self.pressed[first] >= 2 else 0.9 * first_room
        return True

    cdef double predict(self, const double* step) noexcept nogil:
        cdef Py_ssize_t j, k, n = self.n
        cdef double entry, fall = 0
        for j in range(n):
            entry = 0
            if self._has_triangle:
                for k in range(j, n):
                    entry += self.triangle[k * (n + 1) + j] * step[k]
                fall -= entry * (2 * self.triangle[n * (n + 1) + j] + entry)
            else:
                for k in range(n):
                    entry += self.model.gram[j * n + k] * step[k]
                fall -= step[j] * (2 * self.model.gradient[j] + entry)
        return fall

    cdef bint _solve_normal(self, double damping) noexcept nogil:
        cdef Py_ssize_t j, k, n = self.n
        cdef const double* gram = self.model.gram
        cdef double* work = self._work
        cdef double* pivots = self._pivots
        for j in range(n):
            pivots[j] = INFINITY if self.held[j] else gram[j * n + j] + damping * self.scales[j]
        if not ldl(n, gram, LEAST_NORMAL_PIVOT, pivots, self._lower, self._inverse, work):
            return False
        self.pivot = INFINITY
        for j in range(n):
            if pivots[j] < self.pivot * self.scales[j]:
                self.pivot = pivots[j] / self.scales[j]
            work[j] = -self.model.gradient[j]
        for k in range(n):
            if self.held[k]:
                for j in range(n):
                    work[j] -= gram[k * n + j] * self.step[k]
        self.divide(work)
        for j in range(n):
            if not self.held[j]:
                self.step[j] = work[j]
        return True

    cdef void divide(self, double* vector) noexcept nogil:
        solve_ldl(self.n, self._lower, self._inverse, vector)

    cdef void triangularize(self) noexcept nogil:
        cdef Py_ssize_t j, count, top = 0, first = 0, n = self.n, n_rows = self.model.n_rows
        cdef const double* source
        cdef double* target
        while first < n_rows:
            count = min(n_rows - first, CHUNK + n)
            for j in range(n + 1):
                source = self.model.matrix + j * n_rows if j < n else self.model.here.rows
                target = self._stack + j * (top + count)
                memcpy(target, self.triangle + j * (n + 1), top * sizeof(double))
                memcpy(target + top, source + first, count * sizeof(double))
            qr_triangle(top + count, n + 1, self._stack, self.triangle, self._work)
            first, top = first + count, n + 1
        self._has_triangle = True

    cdef bint is_regular(self) noexcept nogil:
        self.solve(1e-12)
        return self.pivot > 1e-7

    cdef Py_ssize_t null_variable(self) noexcept nogil:
        cdef Py_ssize_t j
        self.triangularize()
        for j in range(self.n):
            if is_real(self.model.box, j):
                if self.triangle[j * (self.n + 2)] <= DEPENDENT * self.model.norms[j]:
                    return j
        return -1

    cdef void _solve_orthogonal(self, double damping) noexcept nogil:
        cdef Py_ssize_t j, k, n = self.n, rows = 2 * n
        cdef double* right = self._stack + n * rows
        cdef const double* factor = self._small
        cdef double entry
        if not self._has_triangle:
            self.triangularize()
        memset(self._stack, 0, (n + 1) * rows * sizeof(double))
        memcpy(right, self.triangle + n * (n + 1), n * sizeof(double))
        for j in range(n):
            if self.held[j]:
                axpy(n, self.step[j], self.triangle + j * (n + 1), right)
            else:
                memcpy(self._stack + j * rows, self.triangle + j * (n + 1), n * sizeof(double))
                self._stack[j * rows + n + j] = sqrt(damping * self.scales[j])
        qr_triangle(rows, n + 1, self._stack, self._small, self._work)
        self.pivot = INFINITY
        for j in range(n - 1, -1, -1):
            entry = factor[j * (n + 1) + j]
            self._inverse[j] = 1 / (entry * entry) if entry else 0
            for k in range(j + 1, n):
                self._lower[k * n + j] = factor[k * (n + 1) + j] / entry if entry else 0
            if self.held[j]:
                continue
            if entry * entry < self.pivot * self.scales[j]:
                self.pivot = entry * entry / self.scales[j]
            self.step[j] = -factor[n * (n + 1) + j] / entry if entry else 0
            for k in range(j + 1, n):
                self.step[j] -= self._lower[k * n + j] * self.step[k]
