"""Linear coefficients by projection; projection.pxd has the contract."""

cimport cython
from libc.math cimport INFINITY, atan2, cos, fabs, hypot, isnan, sin, sqrt
from libc.string cimport memcpy, memset

from hybridcore.engine.box cimport clamp
from hybridcore.leastsq.reading.rulers cimport orthonormalize
from hybridcore.leastsq.reading.table cimport PANEL, Shelf
from hybridcore.leastsq.reading.terms cimport Column, Term
from hybridcore.linalg.vector cimport axpy, dot, max_abs, multiply, scale

# The least share of a column's square that must lie outside the earlier ones' span: for a held
# column, and for a table's, which has single precision.
cdef double LEAST_PIVOT = 1e-13
cdef double LEAST_TABLE_PIVOT = 1e-4


@cython.final
cdef class Projection(Workspace):
    def __init__(self, Terms terms not None):
        cdef Py_ssize_t most = terms.n + 1, room = terms.probe.room
        self.terms, self.x, self.placed = terms, self.doubles(most), self.indices(most + 1)
        self.target, self.left = self.doubles(room), self.doubles(room)
        self._weights, self.squares = self.doubles(room), <float*>self.allocate(room, sizeof(float))
        self._columns, self._basis = self.doubles(most * room), self.doubles(most * room)
        self._scales, self._heights = self.doubles(most), self.doubles(most)
        self._order, self._pinned = self.indices(most), self.indices(most)
        self._triangle, self._gram = self.doubles(most * most), self.doubles(most * most)
        self._along, self._right = self.doubles(most), self.doubles(most)
        self._limits, self._work = self.doubles(2 * most), self.doubles((most + 2) * most)
        self._scan.vectors = self._vectors = <float*>self.allocate((most + 2) * room, sizeof(float))
        self._scan.work = <float*>self.allocate((most + 2) * most * PANEL, sizeof(float))

    cdef void bind(self) noexcept nogil:
        cdef Py_ssize_t i, row, size = self.terms.probe.size
        cdef const double* y = self.terms.probe.misfit._y
        cdef const double* weights = self.terms.probe.misfit._weights
        cdef bint is_weighted = self.terms.probe.misfit._weighted
        self._size = self._scan.size = size
        for i in range(size):
            row = self.terms.probe.rows[i]
            self.target[i], self._weights[i] = y[row], weights[row] if is_weighted else 1
            if isnan(self.target[i] * self._weights[i]):
                self.target[i] = self._weights[i] = 0
        self.largest = max_abs(size, self.target)
        self.unit = max_abs(size, self._weights) or 1
        scale(size, 1 / self.unit, self._weights, self._weights)
        multiply(size, self.target, self._weights, self.target)
        for i in range(size):
            self.squares[i] = <float>(self._weights[i] * self._weights[i])
        self._take(0, self.terms.fixed)

    cdef void clear(self) noexcept nogil:
        memset(self.placed + 1, 0, self.terms.count * sizeof(Py_ssize_t))
        memcpy(self.x, self.terms.base, self.terms.n * sizeof(double))

    cdef void _take(self, Py_ssize_t t, const double* columns) noexcept nogil:
        cdef Term term = self.terms.terms[t]
        cdef Py_ssize_t a, size = self._size
        cdef double* column
        for a in range(term.first, term.first + term.width):
            column, self._scales[a] = self._columns + a * size, max_abs(size, columns) or 1
            scale(size, 1 / self._scales[a], columns, column)
            multiply(size, column, self._weights, column)
            columns += size
        self.placed[t] = True

    cdef void place(self, Py_ssize_t t, const double* x) noexcept nogil:
        cdef Term term = self.terms.terms[t]
        cdef Py_ssize_t a
        if t > 0:
            self.terms.evaluate(t, x, 1, self._columns + term.first * self._size)
            self._take(t, self._columns + term.first * self._size)
        for a in range(term.dimension):
            self.x[term.variables[a]] = x[term.variables[a]]
        self._set_heights(t, x)

    cdef void _set_heights(self, Py_ssize_t t, const double* x) noexcept nogil:
        cdef Term term = self.terms.terms[t]
        cdef Py_ssize_t a
        cdef Column column
        cdef double coefficient, angle
        for a in range(term.first, term.first + term.width):
            column = self.terms.columns[a]
            coefficient = x[column.linear] if column.linear >= 0 else 1
            if column.phase >= 0:
                angle = x[column.phase] - self.terms.base[column.phase]
                coefficient *= sin(angle) if column.turned else cos(angle)
            self._heights[a] = coefficient * self._scales[a]

    cdef void place_entry(self, Table table, Py_ssize_t t, Py_ssize_t entry) noexcept nogil:
        cdef Term term = self.terms.terms[t]
        cdef const Shelf* shelf = table.shelves + t
        cdef Py_ssize_t a, i, size = self._size
        cdef const float* lane = shelf.panels + (entry - entry % PANEL) * term.width * size
        cdef double* column = self._columns + term.first * size
        lane += entry % PANEL
        for a in range(term.width):
            self._scales[term.first + a] = shelf.scales[entry * term.width + a]
            for i in range(size):
                column[i] = lane[i * PANEL] * self._weights[i]
            column, lane = column + size, lane + size * PANEL
        for i in range(term.dimension):
            self.x[term.variables[i]] = shelf.points[entry * term.dimension + i]
        self.placed[t] = True

    cdef void add_term(self, Py_ssize_t t, double factor, double* out) noexcept nogil:
        cdef Term term = self.terms.terms[t]
        cdef Py_ssize_t a
        for a in range(term.first, term.first + term.width):
            axpy(self._size, factor * self._heights[a], self._columns + a * self._size, out)

    cdef void hold(self, Py_ssize_t t) noexcept nogil:
        cdef Py_ssize_t u, a, k = 0, size = self._size
        cdef double* column
        memcpy(self.left, self.target, size * sizeof(double))
        for u in range(self.terms.count):
            if u == t or not self.placed[u]:
                continue
            for a in range(self.terms.terms[u].width):
                self._order[k], column = self.terms.terms[u].first + a, self._basis + k * size
                memcpy(column, self._columns + self._order[k] * size, size * sizeof(double))
                orthonormalize(
                    size, k, self._basis, column, sqrt(LEAST_PIVOT),
                    self._triangle + k * (self.terms.n + 1),
                )
                self._along[k] = dot(size, column, self.left)
                axpy(size, -self._along[k], column, self.left)
                self._set_vector(k, column)
                k += 1
        self._held = self._scan.held = k
        self.left_cost = dot(size, self.left, self.left)

    cdef double reject(self, double* vector) noexcept nogil:
        cdef Py_ssize_t k, size = self._size
        for k in range(self._held):
            axpy(size, -dot(size, self._basis + k * size, vector), self._basis + k * size, vector)
        return dot(size, vector, vector)

    cdef double _set_vector(self, Py_ssize_t k, const double* vector) noexcept nogil:
        """Give the scan a weighted unit vector. Returns the length that it had."""
        cdef Py_ssize_t i
        cdef double length = sqrt(dot(self._size, vector, vector))
        cdef double factor = 1 / length if length > 0 else 0
        cdef float* out = self._vectors + k * self._size
        for i in range(self._size):
            # The floor keeps products out of the subnormal range, which is slow.
            out[i] = <float>(factor * vector[i] * self._weights[i] + 1e-20)
        return length

    cdef const Scan* aim(
        self, Py_ssize_t t, const double* first, const double* second, bint adds
    ) noexcept nogil:
        self._scan.width, self._scan.targets = self.terms.terms[t].width, 1
        self._lengths[0], self._lengths[1] = self._set_vector(self._held, first), 0
        if second != NULL:
            self._scan.targets, self._lengths[1] = 2, self._set_vector(self._held + 1, second)
        if not adds:
            self._lengths[1] = 0
        return &self._scan

    cdef void _limit(self, Py_ssize_t k, double largest) noexcept nogil:
        cdef Column column = self.terms.columns[self._order[k]]
        cdef double lower = 1, upper = 1
        if column.linear >= 0:
            lower, upper = self.terms.box.lower[column.linear], self.terms.box.upper[column.linear]
        if column.phase >= 0:
            upper = max(upper, -lower)
            lower = -upper
        self._limits[2 * k], self._limits[2 * k + 1] = lower * largest, upper * largest

    cdef double solve_with(self, Table table, Py_ssize_t t, Py_ssize_t entry) noexcept nogil:
        cdef Term term = self.terms.terms[t]
        cdef const Shelf* shelf = table.shelves + t
        cdef Py_ssize_t a, b, k, v, held = self._held, most = self.terms.n + 1
        cdef Py_ssize_t lane = entry % PANEL, vectors = held + self._scan.targets
        cdef const float* gram = shelf.gram + (entry - lane) * term.width * term.width + lane
        cdef const float* products = shelf.products + (entry - lane) * term.width * vectors + lane
        cdef double* row
        for a in range(term.width):
            k = held + a
            self._order[k], row = term.first + a, self._gram + k * most
            self._limit(k, shelf.scales[entry * term.width + a])
            self._right[k] = self._lengths[0] * products[held * PANEL]
            self._right[k] += self._lengths[1] * products[(vectors - 1) * PANEL]
            for b in range(held):
                self._right[k] += products[b * PANEL] * self._along[b]
                row[b] = 0
                for v in range(b + 1):
                    row[b] += products[v * PANEL] * self._triangle[b * most + v]
            for b in range(a + 1):
                row[held + b] = gram[(b * term.width + a) * PANEL]
            products += vectors * PANEL
        return self._solve(held + term.width)

    cdef void solve(self) noexcept nogil:
        self._solve(self._held)

    cdef double _solve(self, Py_ssize_t count) noexcept nogil:
        """The normal equations' rows after the held ones are set. Heights that leave their limits
        are pinned there, the worst first, which is feasible and nearly always the optimum."""
        cdef Py_ssize_t a, b, v, worst, most = self.terms.n + 1
        cdef const double* row
        cdef double* heights = self._work + (most + 1) * most
        cdef double excess, largest, cost = self.left_cost
        for a in range(self._held):
            row, self._right[a] = self._triangle + a * most, 0
            self._limit(a, self._scales[self._order[a]])
            cost += self._along[a] * self._along[a]
            for b in range(a + 1):
                self._right[a] += row[b] * self._along[b]
                self._gram[a * most + b] = 0
                for v in range(b + 1):
                    self._gram[a * most + b] += row[v] * self._triangle[b * most + v]
        for a in range(count):
            self._pinned[a] = self._limits[2 * a] == self._limits[2 * a + 1]
            heights[a] = self._limits[2 * a]
        for _ in range(count + 1):
            self._eliminate(count, heights)
            worst, largest = -1, 0
            for a in range(count):
                excess = max(self._limits[2 * a] - heights[a], heights[a] - self._limits[2 * a + 1])
                if excess > largest:
                    worst, largest = a, excess
            if worst < 0:
                break
            self._pinned[worst] = True
            heights[worst] = clamp(
                heights[worst], self._limits[2 * worst], self._limits[2 * worst + 1]
            )
        for a in range(count):
            self._heights[self._order[a]] = heights[a]
            cost += heights[a] * (self._gram[a * most + a] * heights[a] - 2 * self._right[a])
            for b in range(a):
                cost += 2 * heights[a] * self._gram[a * most + b] * heights[b]
        return cost if cost < INFINITY else INFINITY

    cdef void _eliminate(self, Py_ssize_t count, double* heights) noexcept nogil:
        """Solve for the heights that are not pinned. One whose column adds nothing is zero."""
        cdef Py_ssize_t a, b, k, most = self.terms.n + 1
        cdef double* lower = self._work
        cdef double* right = self._work + most * most
        cdef double factor, least
        for a in range(count):
            right[a] = self._right[a]
            for b in range(count):
                if self._pinned[b]:
                    right[a] -= self._gram[max(a, b) * most + min(a, b)] * heights[b]
            for b in range(a + 1):
                lower[a * most + b] = self._gram[a * most + b]
        for a in range(count):
            least = LEAST_PIVOT if a < self._held else LEAST_TABLE_PIVOT
            if self._pinned[a] or not lower[a * most + a] > least * self._gram[a * most + a]:
                lower[a * most + a] = 0
                continue
            lower[a * most + a] = 1 / lower[a * most + a]
            for b in range(a + 1, count):
                factor = lower[b * most + a] * lower[a * most + a]
                right[b] -= factor * right[a]
                for k in range(a + 1, b + 1):
                    lower[b * most + k] -= factor * lower[k * most + a]
        for a in range(count - 1, -1, -1):
            if self._pinned[a]:
                continue
            for b in range(a + 1, count):
                if not self._pinned[b]:
                    right[a] -= lower[b * most + a] * heights[b]
            heights[a] = right[a] * lower[a * most + a]

    cdef void finish(self) noexcept nogil:
        cdef Py_ssize_t a, j
        cdef Column column
        cdef double along, across
        for a in range(self.terms.n_columns):
            column, along = self.terms.columns[a], self._heights[a] / self._scales[a]
            j = column.linear
            if j < 0 or column.turned:
                continue
            self.x[j] = along
            if column.phase >= 0:
                across = self._heights[a + 1] / self._scales[a + 1]
                self.x[j] = hypot(along, across)
                self.x[column.phase] = self.terms.base[column.phase] + atan2(across, along)
                self.terms.wrap(column, self.x)
            if not fabs(self.x[j]) < 1e300:
                self.x[j] = 0
            self.x[j] = clamp(self.x[j], self.terms.box.lower[j], self.terms.box.upper[j])
