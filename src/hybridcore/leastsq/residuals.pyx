"""Residuals as an objective; residuals.pxd has the contract."""

cimport cython
from libc.math cimport NAN
from libc.string cimport memcmp, memcpy

from hybridcore.leastsq.loss cimport LINEAR, rho, rho_slope
from hybridcore.linalg.vector cimport dot, matvec
from hybridcore.workspace cimport data_of, new_matrix, new_vector

import numpy as np

LOSSES = ("linear", "soft-l1", "huber", "cauchy", "arctan")


@cython.final
cdef class Residuals(Objective):
    def __init__(
        self, VectorFunction function not None, *, bint mean=False, loss="linear",
        double loss_scale=1, measure=None, prefetch=None,
    ):
        """If `function.m` is zero, `measure(x)` gives it just before the first call, at x.
        `prefetch(points)` announces the next calls, so that they can be computed together."""
        self.function, self.n, self._mean = function, function.n, mean
        self.needs_gil, self.has_derivative = function.needs_gil, function.has_derivative
        self.loss, self.loss_scale = <Loss><int>LOSSES.index(loss), loss_scale
        self._measure, self._prefetch, self.takes_blocks = measure, prefetch, prefetch is not None
        self._point, self._best_point = self.doubles(self.n), self.doubles(self.n)
        self._allocate(function.m)

    cdef int _allocate(self, Py_ssize_t m) except -1:
        self._own, self.best = self.doubles(2 * m), self.doubles(m)
        self._own_jacobian = self.doubles(m * self.n * self.has_derivative)
        self.factor = 1.0 / m if self._mean and m else 1
        self.m = self.function.m = m
        return 0

    def clone(self):
        return Residuals(
            self.function.clone(), mean=self._mean, loss=LOSSES[<int>self.loss],
            loss_scale=self.loss_scale, measure=self._measure,
        )

    cdef void follow(self, Evaluator evaluator, object search) noexcept:
        self._evaluator, self.search, self._recent = evaluator, search, 0

    def release(self):
        """Let go of the run, whose memory would otherwise wait for the cycle collector."""
        self.follow(None, None)

    @property
    def best_residuals(self):
        self.settle()
        return new_vector(self.best, self.m)

    cdef void bind(self, const double* row) noexcept nogil:
        self._recent = 0
        self.function.bind(row)

    cdef void settle(self) noexcept nogil:
        cdef Py_ssize_t i, count = self._recent
        cdef double value
        self._recent = 0
        for i in range(count):
            # Without an evaluator to follow, all variables are fixed and there is one point.
            if self._evaluator is not None:
                value = self._recent_values[i]
                if value < self._evaluator.best_value or value > self._evaluator.best_value:
                    continue
                self._evaluator.box.expand(self._evaluator.best, self._best_point)
                if memcmp(
                    self._best_point, self._recent_points + i * self.n, self.n * sizeof(double)
                ):
                    continue
            memcpy(self.best, self._recent_rows + i * self.m, self.m * sizeof(double))
            return

    cdef bint _learn_size(self, const double* x) noexcept nogil:
        with gil:
            try:
                self._allocate(self._measure(new_vector(x, self.n)))
            except BaseException as error:
                self.fail(error)
        return not self.failed

    cdef double* _take_rows(self, Py_ssize_t count) noexcept nogil:
        if self.sink == NULL:
            return self._own
        self.sink += count * self.m
        return self.sink - count * self.m

    cdef double _call(self, const double* x, double* out, double* jacobian) noexcept nogil:
        cdef Py_ssize_t i
        cdef double total = 0, inverse = 1 / self.loss_scale
        if jacobian == NULL:
            self.function.values(x, out)
        else:
            self.function.values_and_jacobian(x, out, jacobian)
        self.precision = self.function.precision
        if self.function.failed:
            self.take_error_of(self.function)
        if self.failed:
            for i in range(self.m):
                out[i] = NAN
            return NAN
        if self.loss == LINEAR:
            return self.factor * dot(self.m, out, out)
        for i in range(self.m):
            total += rho(self.loss, (out[i] * inverse) ** 2)
        return self.factor * self.loss_scale ** 2 * total

    cdef double value(self, const double* x) noexcept nogil:
        return self.value_and_gradient(x, NULL)

    cdef double value_and_gradient(self, const double* x, double* gradient) noexcept nogil:
        cdef Py_ssize_t i
        self.settle()
        if self.m == 0 and not self._learn_size(x):
            return NAN
        cdef double* out = self._take_rows(1)
        cdef double* pull = self._own + self.m
        cdef double* jacobian = self.jacobian_sink if gradient == NULL else self._own_jacobian
        self._value = self._call(x, out, jacobian)
        memcpy(self._point, x, self.n * sizeof(double))
        self._recent, self._recent_points = 1, self._point
        self._recent_values, self._recent_rows = &self._value, out
        if gradient != NULL:
            for i in range(self.m):
                pull[i] = 2 * self.factor * out[i]
                pull[i] *= rho_slope(self.loss, (out[i] / self.loss_scale) ** 2)
            matvec(self.n, self.m, jacobian, pull, gradient)
        return self._value

    cdef Py_ssize_t block(
        self, const double* points, Py_ssize_t count, double* values
    ) noexcept nogil:
        cdef Py_ssize_t done = 0
        cdef double* rows = NULL
        cdef double* kept_values = NULL
        self.settle()
        with gil:
            try:
                kept_points, kept = new_matrix(points, count, self.n), np.empty(count)
                self._prefetch(kept_points.copy())
                if self.m == 0:
                    self._allocate(self._measure(kept_points[0].copy()))
                size = count * self.m if self.sink == NULL else 0
                self._block_arrays = kept_points, kept, np.empty(size)
                rows = data_of(self._block_arrays[2], size) if size else self._take_rows(count)
                self._recent_points = data_of(kept_points, count * self.n)
                kept_values = data_of(kept, count)
            except BaseException as error:
                self.fail(error)
        while done < count and not self.failed:
            values[done] = self._call(points + done * self.n, rows + done * self.m, NULL)
            kept_values[done] = values[done]
            done += not self.failed
        self._recent, self._recent_values, self._recent_rows = done, kept_values, rows
        return done
