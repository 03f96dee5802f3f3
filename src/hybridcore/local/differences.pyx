"""Finite differences; differences.pxd has the contract."""

from libc.math cimport INFINITY, fabs, isfinite, sqrt
from libc.string cimport memcpy, memset

from hybridcore.engine.box cimport clamp, is_real, size_of
from hybridcore.engine.status cimport RUNNING
from hybridcore.linalg.vector cimport combine, max_abs, scale

cdef enum:
    LARGEST_BLOCK = 262144  # coordinates, 2 MB
    ATTEMPTS = 3            # at a central step that rises above rounding; each may grow it 100-fold

# Central steps aim at a second difference of this many rounding errors of f. Where the gradient
# so estimated vanishes, f is then within a thousandth of a rounding error of its minimum.
cdef double WANTED_CURVATURE = 1e3
cdef double LONGEST_STEP = 1e-2  # of a variable's size


cdef class Differences(Workspace):
    def __init__(self, Evaluator evaluator not None, Py_ssize_t n_outputs, bint with_objective):
        self.evaluator, self.box = evaluator, evaluator.box
        self.n_outputs, self.with_objective = n_outputs, with_objective
        cdef Py_ssize_t n = self.box.n
        self.steps, self.steepest = self.doubles(n), INFINITY
        self.stencils = <Stencil*>self.allocate(n, sizeof(Stencil))
        self.best, self.best_merit = self.doubles(n), -INFINITY
        self._capacity = 2 * max(1, min(n, LARGEST_BLOCK // max(2 * n, 1)))
        self.merits, self._values = self.doubles(self._capacity), self.doubles(self._capacity)
        self._points = self.doubles((self._capacity + 1) * n)
        self._rows = self.doubles((self._capacity + 1) * n_outputs)
        if with_objective and n_outputs > 1:
            self._constraint_rows = self.doubles(self._capacity * evaluator.m)

    cdef void evaluate_rows(
        self, const double* points, Py_ssize_t count, double* rows
    ) noexcept nogil:
        cdef Py_ssize_t k, n = self.box.n, width = self.n_outputs
        if not self.with_objective:
            for k in range(count):
                if self.evaluator.status != RUNNING:
                    break
                self.evaluator.constraints.values(
                    self.evaluator.full_point(points + k * n), rows + k * width
                )
                self.evaluator.has_failed(self.evaluator.constraints)
                self.evaluator.poll()
            return
        self.evaluator.detailed_block(
            points, count, self.merits, self._values, self._constraint_rows, NULL
        )
        for k in range(count):
            rows[k * width] = self._values[k]
            if width > 1:
                memcpy(
                    rows + k * width + 1, self._constraint_rows + k * (width - 1),
                    (width - 1) * sizeof(double),
                )
            if self.merits[k] < self.best_merit:
                self.best_merit = self.merits[k]
                memcpy(self.best, points + k * n, n * sizeof(double))

    cdef void jacobian(
        self, const double* x, const double* outputs, bint central, double* columns
    ) noexcept nogil:
        cdef Py_ssize_t j, first, count, end = 0, each = 2 if central else 1
        while end < self.box.n:
            first, count = end, 0
            while end < self.box.n and count < self._capacity:
                if self.steps[end] != 0:
                    _place(self, x, end, count, central)
                    count += each
                end += 1
            if count:
                self.evaluate_rows(self._points, count, self._rows)
            if self.evaluator.status != RUNNING:
                return
            count = 0
            for j in range(first, end):
                if self.steps[j] != 0:
                    _fill_column(self, x, outputs, j, count, central, columns + j * self.n_outputs)
                    count += each


cdef inline double _set_probe(
    Differences self, Py_ssize_t slot, const double* x, Py_ssize_t j, double coordinate
) noexcept nogil:
    """Returns the offset from x as it was rounded."""
    cdef double* point = self._points + slot * self.box.n
    memcpy(point, x, self.box.n * sizeof(double))
    point[j] = coordinate
    return coordinate - x[j]


cdef inline void _place(
    Differences self, const double* x, Py_ssize_t j, Py_ssize_t slot, bint central
) noexcept nogil:
    """The first probe is x + step, else x - step, else the farther bound. The second mirrors it,
    or at a bound lies halfway to it."""
    cdef double lower = self.box.lower[j], upper = self.box.upper[j], probe = x[j] + self.steps[j]
    cdef Stencil* stencil = self.stencils + j
    if not lower <= probe <= upper:
        probe = x[j] - self.steps[j]
    if not lower <= probe <= upper:
        probe = upper if upper - x[j] >= x[j] - lower else lower
    stencil.a = stencil.b = _set_probe(self, slot, x, j, probe)
    if central:
        probe = x[j] - stencil.a
        if not lower <= probe <= upper:
            probe = x[j] + 0.5 * stencil.a
        stencil.b = _set_probe(self, slot + 1, x, j, probe)


cdef inline void _fill_column(
    Differences self, const double* x, const double* outputs, Py_ssize_t j, Py_ssize_t slot,
    bint central, double* column,
) noexcept nogil:
    cdef Py_ssize_t width = self.n_outputs, spare = self._capacity
    cdef Stencil* stencil = self.stencils + j
    cdef double* at_a = self._rows + slot * width
    cdef double* at_b = at_a + width if central else at_a
    _subtract(width, outputs, at_a)
    if central:
        _subtract(width, outputs, at_b)
    stencil.rise_a, stencil.rise_b = at_a[0], at_b[0]
    if _slopes(self, stencil.a, at_a, stencil.b, at_b, column):
        return
    cdef double opposite = clamp(x[j] - stencil.a, self.box.lower[j], self.box.upper[j])
    if not central and opposite != x[j]:
        stencil.b, at_b = _set_probe(self, spare, x, j, opposite), self._rows + spare * width
        self.evaluate_rows(self._points + spare * self.box.n, 1, at_b)
        _subtract(width, outputs, at_b)
        stencil.rise_b = at_b[0]
        if self.evaluator.status == RUNNING:
            if _slopes(self, stencil.a, at_a, stencil.b, at_b, column):
                return
    memset(column, 0, width * sizeof(double))


cdef inline void _subtract(Py_ssize_t width, const double* outputs, double* row) noexcept nogil:
    if width == 1:  # spares a gradient the call of a kernel for each variable
        row[0] -= outputs[0]
    else:
        combine(width, 1, row, -1, outputs, row)


cdef inline bint _slopes(
    Differences self, double a, const double* rises_a, double b, const double* rises_b, double* out
) noexcept nogil:
    """At offset 0, of the parabola through both rises, or of the line through the one that is
    defined. False if some output has neither."""
    cdef Py_ssize_t i, width = self.n_outputs
    cdef double slope
    if width > 1:  # as a rule all are defined, and vector kernels do
        if a == b:
            scale(width, 1 / a, rises_a, out)
        else:
            combine(width, b / (b - a) / a, rises_a, a / (a - b) / b, rises_b, out)
        if max_abs(width, out) < self.steepest:
            return True
    for i in range(width):
        if fabs(rises_a[i]) < self.steepest * fabs(a):
            out[i] = rises_a[i] / a
            if a != b and fabs(rises_b[i]) < self.steepest * fabs(b):
                slope = out[i] - _curvature(a, rises_a[i], b, rises_b[i]) * a
                if isfinite(slope):
                    out[i] = slope
        elif fabs(rises_b[i]) < self.steepest * fabs(b):
            out[i] = rises_b[i] / b
        else:
            return False
    return True


cdef inline double _curvature(double a, double rise_a, double b, double rise_b) noexcept nogil:
    """c in the parabola rise = slope offset + c offset^2."""
    return (rise_a / a - rise_b / b) / (a - b)


cdef class DifferenceGradient(Differences):
    def __init__(self, Evaluator evaluator not None):
        Differences.__init__(self, evaluator, 1, True)
        self._factors = self.doubles(self.box.n)

    cdef void reset(self) noexcept nogil:
        cdef Py_ssize_t j
        self.central = False
        for j in range(self.box.n):
            self._factors[j] = 1

    cdef void gradient(self, const double* x, double value, double* gradient) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.box.n):
            gradient[j] = 0
            self.steps[j] = self._step(x, j) if is_real(self.box, j) else 0
        for _ in range(ATTEMPTS):
            self.jacobian(x, &value, self.central, gradient)
            if not self.central or self.evaluator.status != RUNNING:
                return
            for j in range(self.box.n):
                if self.steps[j] != 0:
                    self.steps[j] = self._step(x, j) if self._adapt(j, value) else 0

    cdef double _step(self, const double* x, Py_ssize_t j) noexcept nogil:
        cdef double size = size_of(self.box, j, x[j])
        return size * sqrt(self.evaluator.objective.precision) * self._factors[j]

    cdef bint _adapt(self, Py_ssize_t j, double value) noexcept nogil:
        """Rescale the step. True if it saw nothing but rounding, and is now longer."""
        cdef Stencil seen = self.stencils[j]
        if not (seen.rise_a < INFINITY and seen.rise_b < INFINITY and 0 != seen.b != seen.a):
            self._factors[j] = 1
            return False
        cdef double precision = self.evaluator.objective.precision, noise = precision * fabs(value)
        cdef double curvature = _curvature(seen.a, seen.rise_a, seen.b, seen.rise_b)
        cdef double height = fabs(curvature) * seen.a * seen.a, before = self._factors[j]
        cdef double growth = sqrt(WANTED_CURVATURE * noise / height) if height > 0 else 100
        self._factors[j] = clamp(
            before * clamp(growth, 0.1, 100), 1, LONGEST_STEP / sqrt(precision)
        )
        return max(fabs(seen.rise_a), fabs(seen.rise_b)) <= 10 * noise and self._factors[j] > before


cdef void exact_constraint_jacobian(
    Evaluator evaluator, const double* x, double* columns
) noexcept nogil:
    cdef Py_ssize_t i, j, m = evaluator.m
    cdef double entry
    if evaluator.status != RUNNING:
        return
    evaluator.constraints.values_and_jacobian(
        evaluator.full_point(x), columns + m * evaluator.box.n_full, columns
    )
    evaluator.has_failed(evaluator.constraints)
    for j in range(evaluator.box.n):
        for i in range(m):
            entry = columns[evaluator.box.position[j] * m + i]
            columns[j * m + i] = entry if is_real(evaluator.box, j) and isfinite(entry) else 0
