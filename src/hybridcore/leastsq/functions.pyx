"""Residual functions that the core supplies: a model's misfit, and a C pointer."""

cimport cython
from libc.math cimport isnan, sqrt
from libc.stdint cimport uintptr_t
from libc.string cimport memcpy

from hybridcore.leastsq.poisson cimport deviance_residual, information_factor, mean_of
from hybridcore.linalg.vector cimport axpy, dot, matvec, multiply
from hybridcore.objective.base cimport evaluate, follow
from hybridcore.workspace cimport data_of

import numpy as np

ctypedef void (*NloptVectorFunction)(
    unsigned, double*, unsigned, const double*, double*, void*
) noexcept nogil


@cython.final
cdef class Misfit(VectorFunction):
    def __init__(
        self, VectorFunction model not None, ydata, sigma=None, whitening=None, *,
        bint row_has_sigma=False, bint row_has_x=False, bint poisson=False,
    ):
        """`ydata` and `sigma` are flat, and must not change. `whitening` is the inverse Cholesky
        factor of correlated errors. With ydata None, a row given to `bind` holds ydata, then sigma
        if `row_has_sigma`, then what the model binds if `row_has_x`."""
        self.inherit(model)
        self.model, self.m = model, model.m
        self._ydata, self._sigma, self._whitening = ydata, sigma, whitening
        self._row_has_y = ydata is None
        self._row_has_sigma, self._row_has_x = row_has_sigma, row_has_x
        self.poisson = poisson
        self._weighted = row_has_sigma or sigma is not None or poisson
        self._weights = self.doubles(self.m if self._weighted else 0)
        self._omitted, self._columns = self.indices(self.m), self.doubles(2 * self.m)
        if sigma is not None:
            self._deviations = data_of(sigma, self.m)
        if whitening is not None:
            self._matrix = data_of(whitening, self.m * self.m)
            self._scratch = self.doubles(self.m)
        if ydata is not None:
            self._y = data_of(ydata, self.m)
            self._read_data()

    @property
    def source(self):
        return self.model

    def with_source(self, source):
        return Misfit(
            source, self._ydata, self._sigma, self._whitening,
            row_has_sigma=self._row_has_sigma, row_has_x=self._row_has_x, poisson=self.poisson,
        )

    def clone(self):
        return self.with_source(self.model.clone())

    def bind_row(self, row):
        """`bind`, from Python."""
        self.bind(data_of(row, row.size))
        self._row = row

    def information_factors(self, residuals):
        """What `to_information` multiplies each row by."""
        factors = np.ones(self.m)
        self.to_information(data_of(residuals, self.m), data_of(factors, self.m), 1, self.m)
        return factors

    cdef void bind(self, const double* row) noexcept nogil:
        if not self._row_has_y:
            return
        self._y = row
        if self._row_has_sigma:
            row += self.m
            self._deviations = row
        if self._row_has_x:
            self.model.bind(row + self.m)
        self._read_data()

    cdef void _read_data(self) noexcept nogil:
        cdef Py_ssize_t i, omitted = 0
        cdef double deviation = 1
        for i in range(self.m):
            if self._weighted:
                deviation = sqrt(self._y[i] + 1) if self.poisson else self._deviations[i]
                self._weights[i] = 1 / deviation
            if isnan(self._y[i]) or isnan(deviation):
                self._omitted[omitted] = i
                omitted += 1
        self.used = self.m - omitted

    cdef double data_spread(self) noexcept nogil:
        cdef Py_ssize_t i, m = self.m
        cdef double* data = self._columns
        cdef double* ones = self._columns + m
        cdef double total = 0
        if self.poisson:
            for i in range(m):
                if self._y[i] > 0:
                    total += self._y[i]
            for i in range(m):
                data[i] = total / self.used
            self._compare_counts(data, NULL)
            return dot(m, data, data)
        for i in range(m):
            data[i], ones[i] = self._y[i], 1
        self._weigh(data)
        self._weigh(ones)
        axpy(m, -dot(m, data, ones) / dot(m, ones, ones), ones, data)
        return dot(m, data, data)

    cdef void to_information(
        self, const double* residuals, double* jacobian, Py_ssize_t n_columns, Py_ssize_t stride
    ) noexcept nogil:
        cdef Py_ssize_t i, j
        cdef double* factors = self._columns
        if not self.poisson:
            return
        # A mean of zero has infinite information, which would make an error zero. So the empty
        # points whose means are all but zero get the variance of one count between them.
        cdef double* means = self._columns + self.m
        cdef double variance, negligible = 1e-3 / self.used
        cdef Py_ssize_t empty = 0
        for i in range(self.m):
            means[i] = mean_of(self._y[i], residuals[i])
            empty += self._y[i] == 0 and means[i] < negligible
        for i in range(self.m):
            variance = 1.0 / empty if self._y[i] == 0 and means[i] < negligible else means[i]
            factors[i] = information_factor(self._y[i], means[i], variance)
        for i in range(self.m - self.used):
            factors[self._omitted[i]] = 0
        for j in range(n_columns):
            multiply(self.m, jacobian + j * stride, factors, jacobian + j * stride)

    cdef void _compare(self, double* values, double* jacobian) noexcept nogil:
        cdef Py_ssize_t j
        if self.tap != NULL:
            self.tap = <double*>memcpy(self.tap, values, self.m * sizeof(double)) + self.m
        if self.poisson:
            self._compare_counts(values, jacobian)
            return
        if jacobian != NULL:
            for j in range(self.n):
                self._weigh(jacobian + j * self.m)
        axpy(self.m, -1, self._y, values)
        self._weigh(values)

    cdef void _compare_counts(self, double* values, double* jacobian) noexcept nogil:
        cdef Py_ssize_t i, j, m = self.m
        cdef double* slopes = self._columns + m
        for i in range(m):
            values[i] = deviance_residual(self._y[i], values[i], slopes + i)
        for i in range(m - self.used):
            values[self._omitted[i]] = 0
        if jacobian == NULL:
            return
        for j in range(self.n):
            multiply(m, jacobian + j * m, slopes, jacobian + j * m)
            for i in range(m - self.used):
                jacobian[j * m + self._omitted[i]] = 0

    cdef void _weigh(self, double* column) noexcept nogil:
        cdef Py_ssize_t i
        if self._weighted:
            multiply(self.m, column, self._weights, column)
        for i in range(self.m - self.used):
            column[self._omitted[i]] = 0
        if self._matrix != NULL:
            memcpy(self._scratch, column, self.m * sizeof(double))
            matvec(self.m, self.m, self._matrix, self._scratch, column)

    cdef void values(self, const double* x, double* out) noexcept nogil:
        self.values_and_jacobian(x, out, NULL)

    cdef void values_and_jacobian(
        self, const double* x, double* out, double* jacobian
    ) noexcept nogil:
        evaluate(self.model, x, out, jacobian)
        follow(self, self.model)
        self._compare(out, jacobian)

    cdef Py_ssize_t block(self, const double* points, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t i, done = self.model.block(points, count)
        follow(self, self.model)
        self.rows = self.model.rows
        for i in range(done):
            self._compare(self.rows + i * self.m, NULL)
        return done


@cython.final
cdef class PointerResiduals(VectorFunction):
    """NLopt's vector signature. `owners` keep the function and its data alive."""

    cdef uintptr_t address
    cdef void* data
    cdef object owners
    cdef double* by_rows

    def __init__(
        self, uintptr_t address, uintptr_t data, owners, Py_ssize_t n, Py_ssize_t m,
        bint has_derivative,
    ):
        self.address, self.data, self.owners = address, <void*>data, owners
        self.n, self.m, self.has_derivative = n, m, has_derivative
        self.by_rows = self.doubles(m * n if has_derivative else 0)

    def clone(self):
        return PointerResiduals(
            self.address, <uintptr_t>self.data, self.owners, self.n, self.m, self.has_derivative
        )

    cdef void bind(self, const double* row) noexcept nogil:
        self.data = <void*>row

    cdef void values(self, const double* x, double* out) noexcept nogil:
        (<NloptVectorFunction>self.address)(self.m, out, self.n, x, NULL, self.data)

    cdef void values_and_jacobian(
        self, const double* x, double* out, double* jacobian
    ) noexcept nogil:
        cdef Py_ssize_t i, j
        (<NloptVectorFunction>self.address)(self.m, out, self.n, x, self.by_rows, self.data)
        for j in range(self.n):
            for i in range(self.m):
                jacobian[j * self.m + i] = self.by_rows[i * self.n + j]
