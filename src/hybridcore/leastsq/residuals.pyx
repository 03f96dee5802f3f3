"""Residuals as an objective; residuals.pxd has the contract."""

cimport cython
from libc.math cimport NAN

from hybridcore.leastsq.loss cimport LINEAR, rho, rho_curvature, rho_slope
from hybridcore.linalg.vector cimport dot, matvec
from hybridcore.objective.base cimport evaluate, follow
from hybridcore.workspace cimport data_of

import numpy as np

LOSSES = ("linear", "soft-l1", "huber", "cauchy", "arctan")


def loss_terms(loss, double scale, residuals):
    """For each residual: its loss, then `rho_slope` and `rho_curvature`, along a new first axis."""
    residuals = np.ascontiguousarray(residuals, np.float64)
    terms = np.empty((3, *residuals.shape))
    cdef Py_ssize_t i, m = residuals.size
    cdef Loss kind = <Loss><int>LOSSES.index(loss)
    cdef const double* values = data_of(residuals, m)
    cdef double* out = data_of(terms, 3 * m)
    cdef double z
    for i in range(m):
        z = (values[i] / scale) ** 2
        out[i] = scale * scale * rho(kind, z)
        out[m + i], out[2 * m + i] = rho_slope(kind, z), rho_curvature(kind, z)
    return terms


@cython.final
cdef class Residuals(Objective):
    def __init__(
        self, VectorFunction function not None, *, bint mean=False, loss="linear",
        double loss_scale=1, on_size=None,
    ):
        """`on_size(m)` is called once the number of residuals is known, and may refuse it."""
        self.inherit(function)
        self.function, self._mean, self._on_size = function, mean, on_size
        self.loss, self.loss_scale = <Loss><int>LOSSES.index(loss), loss_scale
        self._allocate()

    cdef int _allocate(self) except -1:
        cdef Py_ssize_t m = self.function.m
        if m and self._on_size is not None:
            self._on_size(m)
        self._outputs = self.doubles(m * (1 + self.n) if self.has_derivative else m)
        self._slopes = self.doubles(m)
        self.factor = 1.0 / m if self._mean and m else 1
        self.m = m
        return 0

    cdef bint _learn_size(self) noexcept nogil:
        """After the function's first call. False if that gave no size, or a wrong one."""
        with gil:
            try:
                self._allocate()
            except BaseException as error:
                self.fail(error)
        return self.m > 0

    @property
    def source(self):
        return self.function.source

    def with_source(self, source):
        return Residuals(
            self.function.with_source(source), mean=self._mean, loss=LOSSES[<int>self.loss],
            loss_scale=self.loss_scale, on_size=self._on_size,
        )

    def clone(self):
        return self.with_source(self.source.clone())

    cdef void bind(self, const double* row) noexcept nogil:
        self.function.bind(row)

    cdef double _total(self, double* residuals) noexcept nogil:
        cdef Py_ssize_t i
        cdef double total = 0, inverse = 1 / self.loss_scale
        if self.loss == LINEAR:
            return self.factor * dot(self.m, residuals, residuals)
        for i in range(self.m):
            total += rho(self.loss, (residuals[i] * inverse) ** 2)
        return self.factor * self.loss_scale ** 2 * total

    cdef double value_and_outputs(
        self, const double* x, double* outputs, double* jacobian
    ) noexcept nogil:
        cdef Py_ssize_t i
        evaluate(self.function, x, outputs, jacobian)
        follow(self, self.function)
        if self.failed:
            for i in range(self.m):
                outputs[i] = NAN
            return NAN
        return self._total(outputs)

    cdef double value(self, const double* x) noexcept nogil:
        return self.value_and_gradient(x, NULL)

    cdef double value_and_gradient(self, const double* x, double* gradient) noexcept nogil:
        cdef Py_ssize_t i
        cdef double* jacobian = NULL if gradient == NULL else self._outputs + self.m
        cdef double value = self.value_and_outputs(x, self._outputs, jacobian)
        self.rows = self._outputs
        if self.m == 0:
            if self.failed or not self._learn_size():
                return NAN
            self.rows = self.function.rows
            value = self._total(self.rows)
        if gradient != NULL:
            for i in range(self.m):
                self._slopes[i] = 2 * self.factor * self.rows[i]
                self._slopes[i] *= rho_slope(self.loss, (self.rows[i] / self.loss_scale) ** 2)
            matvec(self.n, self.m, self.rows + self.m, self._slopes, gradient)
        return value

    cdef Py_ssize_t block(
        self, const double* points, Py_ssize_t count, double* values
    ) noexcept nogil:
        if not self.takes_blocks:
            return Objective.block(self, points, count, values)
        cdef Py_ssize_t i, done = self.function.block(points, count)
        follow(self, self.function)
        if self.m == 0 and not self._learn_size():
            return 0
        self.rows = self.function.rows
        for i in range(done):
            values[i] = self._total(self.rows + i * self.m)
        return done
