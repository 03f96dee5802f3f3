"""Base classes of objectives, residuals and constraints; base.pxd has the contract."""

from libc.float cimport DBL_EPSILON
from libc.math cimport NAN

from hybridcore.workspace cimport data_of

import numpy as np


cdef class Function(Workspace):
    def __cinit__(self):
        self.precision = DBL_EPSILON

    def clone(self):
        """The same function for another thread. One without scratch memory serves them all."""
        return self

    cdef void fail(self, object error) noexcept:
        self.failed = True
        self.error = error

    cdef int raise_if_failed(self) except -1:
        if not self.failed:
            return 0
        error, self.error, self.failed = self.error, None, False
        raise error

    cdef void take_error_of(self, Function inner) noexcept nogil:
        with gil:
            self.fail(inner.error)
            inner.error, inner.failed = None, False

    def abort(self, error):
        """Fail the call in progress, for an exception that C code could not pass on."""
        self.fail(error)

    cdef void bind(self, const double* row) noexcept nogil:
        pass


cdef class Objective(Function):
    cdef double value(self, const double* x) noexcept nogil:
        return NAN

    cdef double value_and_gradient(self, const double* x, double* gradient) noexcept nogil:
        return NAN

    cdef void gradient(self, const double* x, double* gradient) noexcept nogil:
        self.value_and_gradient(x, gradient)

    cdef Py_ssize_t block(
        self, const double* points, Py_ssize_t count, double* values
    ) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(count):
            values[i] = self.value(points + i * self.n)
            if self.failed:
                return i
        return count

    def evaluate(self, x):
        cdef double value = self.value(data_of(x, self.n))
        self.raise_if_failed()
        return value

    def evaluate_with_gradient(self, x):
        gradient = np.empty(self.n)
        cdef double value = self.value_and_gradient(data_of(x, self.n), data_of(gradient, self.n))
        self.raise_if_failed()
        return value, gradient

    def evaluate_rows(self, points):
        """The value of each row, computed without the GIL."""
        cdef Py_ssize_t count = len(points)
        values = np.empty(count)
        cdef const double* source = data_of(points, count * self.n)
        cdef double* out = data_of(values, count)
        with nogil:
            self.block(source, count, out)
        self.raise_if_failed()
        return values


cdef class VectorFunction(Function):
    cdef void values(self, const double* x, double* out) noexcept nogil:
        pass

    cdef void values_and_jacobian(
        self, const double* x, double* out, double* jacobian
    ) noexcept nogil:
        pass

    def evaluate(self, x):
        out = np.empty(self.m)
        self.values(data_of(x, self.n), data_of(out, self.m))
        self.raise_if_failed()
        return out

    def evaluate_with_jacobian(self, x):
        """The outputs and their Jacobian, of shape (m, n)."""
        out, columns = np.empty(self.m), np.empty((self.n, self.m))
        self.values_and_jacobian(
            data_of(x, self.n), data_of(out, self.m), data_of(columns, self.n * self.m)
        )
        self.raise_if_failed()
        return out, columns.T
