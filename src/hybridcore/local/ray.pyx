"""The objective along a projected line; ray.pxd has the contract."""

from libc.math cimport INFINITY, isfinite

from hybridcore.engine.box cimport clamp
from hybridcore.engine.evaluator cimport INFEASIBLE_MERIT
from hybridcore.linalg.vector cimport combine, dot, max_abs


cdef class Ray(Workspace):
    def __init__(self, Evaluator evaluator not None):
        self.evaluator, self.box, self.n = evaluator, evaluator.box, evaluator.box.n
        if not evaluator.objective.has_derivative:
            self.differences = DifferenceGradient(evaluator)
        self.point = self.doubles(self.n)
        self.gradient = self.doubles(self.n)

    cdef void _move(self, double step) noexcept nogil:
        cdef Py_ssize_t j
        cdef double inside, change
        cdef double* point = self.point
        cdef const double* lower = self.box.lower
        cdef const double* upper = self.box.upper
        combine(self.n, 1, self.origin, step, self.heading, self.point)
        self.step = step
        self.clipped = self.on_bound = self.has_gradient = False
        change = step * self.origin_slope
        if self.box.bounded:
            for j in range(self.n):
                if not lower[j] < point[j] < upper[j]:
                    inside = clamp(point[j], lower[j], upper[j])
                    change += self.origin_gradient[j] * (inside - point[j])
                    self.clipped |= inside != point[j]
                    self.on_bound = True
                    point[j] = inside
        self.linear_change = min(change, 0.0)

    cdef double visit(self, double step, bint expect_slope) noexcept nogil:
        self._move(step)
        if self.evaluate(expect_slope) > INFEASIBLE_MERIT and self.evaluator.m:
            self.merit = INFINITY
        return self.merit

    cdef void revisit(self, double step, double merit) noexcept nogil:
        if step != self.step:
            self._move(step)
            self.merit = merit

    cdef double evaluate(self, bint expect_slope) noexcept nogil:
        self.has_gradient = (
            expect_slope
            and self.differences is None
            and not self.evaluator.objective.separate_gradient
        )
        if self.has_gradient:
            self.merit = self.evaluator.value_and_gradient(self.point, self.gradient)
        else:
            self.merit = self.evaluator.value(self.point)
        return self.merit

    cdef void complete_gradient(self) noexcept nogil:
        cdef Py_ssize_t j
        if self.has_gradient:
            pass
        elif self.differences is not None:
            self.differences.gradient(self.point, self.merit, self.gradient)
        elif self.evaluator.objective.separate_gradient:
            self.evaluator.gradient(self.point, self.gradient)
        else:
            self.evaluator.value_and_gradient(self.point, self.gradient)
        self.has_gradient = True
        if not self.on_bound or isfinite(max_abs(self.n, self.gradient)):
            return
        # An infinite slope against a bound, as of sqrt(x) at 0, only says to stay there.
        for j in range(self.n):
            if (self.gradient[j] == INFINITY and self.point[j] <= self.box.lower[j]) or (
                self.gradient[j] == -INFINITY and self.point[j] >= self.box.upper[j]
            ):
                self.gradient[j] = 0

    cdef double slope(self) noexcept nogil:
        cdef Py_ssize_t j
        cdef double slope = 0
        self.complete_gradient()
        if not self.clipped:
            return dot(self.n, self.gradient, self.heading)
        for j in range(self.n):
            if self.box.lower[j] < self.point[j] < self.box.upper[j]:
                slope += self.gradient[j] * self.heading[j]
        return slope
