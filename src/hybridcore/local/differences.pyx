"""Finite differences; differences.pxd has the contract."""

from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy

from hybridcore.engine.box cimport clamp, is_real, size_of
from hybridcore.engine.status cimport RUNNING

cdef enum:
    LARGEST_BLOCK = 262144  # doubles
    ATTEMPTS = 3

# A second difference this many rounding errors tall leaves f a thousandth of one from its minimum.
cdef double WANTED_CURVATURE = 1e3
cdef double LONGEST_STEP = 1e-2  # of a variable's size


cdef class Differences(Workspace):
    def __init__(self, Evaluator evaluator not None):
        self.evaluator, self.box = evaluator, evaluator.box
        cdef Py_ssize_t n = self.box.n
        self._rows = 2 * max(1, min(n, LARGEST_BLOCK // (2 * n)))
        self._stretch = self.doubles(n)
        self._pending = self.indices(n)
        self._points = self.doubles(self._rows * n)
        self._merits = self.doubles(self._rows)
        self._values = self.doubles(self._rows)

    cdef void reset(self) noexcept nogil:
        cdef Py_ssize_t j
        self.central = False
        for j in range(self.box.n):
            self._stretch[j] = 1

    cdef void gradient(self, const double* x, double value, double* gradient) noexcept nogil:
        cdef Py_ssize_t j, k, first, count, left, wanted = 0
        cdef Py_ssize_t each = 2 if self.central else 1
        for j in range(self.box.n):
            gradient[j] = 0
            if is_real(self.box, j):
                self._pending[wanted] = j
                wanted += 1
        for _ in range(ATTEMPTS):
            first = left = 0
            while first < wanted and self.evaluator.status == RUNNING:
                count = min(wanted - first, self._rows // each)
                self._probe(x, self._pending + first, count)
                for k in range(count):
                    j = self._pending[first + k]
                    if not self._estimate(x, value, j, k * each, gradient + j):
                        self._pending[left] = j
                        left += 1
                first += count
            wanted = left

    cdef double _step(self, const double* x, Py_ssize_t j) noexcept nogil:
        cdef double size = size_of(self.box, j, x[j])
        return size * sqrt(self.evaluator.objective.precision) * self._stretch[j]

    cdef void _probe(
        self, const double* x, const Py_ssize_t* variables, Py_ssize_t count
    ) noexcept nogil:
        cdef Py_ssize_t k, j, n = self.box.n
        cdef double* point = self._points
        cdef double near, far, lower, upper
        for k in range(count):
            j = variables[k]
            lower, upper = self.box.lower[j], self.box.upper[j]
            near = step_inside(x[j], self._step(x, j), lower, upper)
            memcpy(point, x, n * sizeof(double))
            point[j] = near
            point += n
            if self.central:
                far = x[j] - (near - x[j])
                if not lower <= far <= upper:
                    far = x[j] + 0.5 * (near - x[j])
                memcpy(point, x, n * sizeof(double))
                point[j] = far
                point += n
        count *= 2 if self.central else 1
        self.evaluator.detailed_block(self._points, count, self._merits, self._values, NULL)

    cdef bint _estimate(
        self, const double* x, double value, Py_ssize_t j, Py_ssize_t row, double* derivative
    ) noexcept nogil:
        """False if the step was too short to see anything, and is now longer."""
        cdef Py_ssize_t n = self.box.n
        cdef double precision = self.evaluator.objective.precision
        cdef double a = self._points[row * n + j] - x[j], rise_a = self._values[row] - value
        if not self.central:
            if rise_a < INFINITY:
                derivative[0] = rise_a / a
            else:
                self._points[row * n + j] = clamp(x[j] - a, self.box.lower[j], self.box.upper[j])
                a = self._points[row * n + j] - x[j]
                if a != 0 and self.evaluator.value(self._points + row * n) < INFINITY:
                    derivative[0] = (self.evaluator.last_value - value) / a
            return True

        cdef double b = self._points[(row + 1) * n + j] - x[j]
        cdef double rise_b = self._values[row + 1] - value
        if not (rise_a < INFINITY and rise_b < INFINITY and b != 0 and b != a):
            if rise_a < INFINITY:
                derivative[0] = rise_a / a
            elif rise_b < INFINITY and b != 0:
                derivative[0] = rise_b / b
            self._stretch[j] = 1
            return True
        # The parabola through the three points.
        cdef double curvature = (rise_a / a - rise_b / b) / (a - b)
        derivative[0] = rise_a / a - curvature * a

        cdef double noise = precision * fabs(value), height = fabs(curvature) * a * a
        cdef double factor = sqrt(WANTED_CURVATURE * noise / height) if height > 0 else 100
        cdef double before = self._stretch[j]
        self._stretch[j] = clamp(
            before * clamp(factor, 0.1, 100), 1, LONGEST_STEP / sqrt(precision)
        )
        return max(fabs(rise_a), fabs(rise_b)) > 10 * noise or self._stretch[j] <= before
