"""Base classes of objectives, residuals and constraints; base.pxd has the contract."""

from libc.float cimport DBL_EPSILON
from libc.math cimport NAN

from hybridcore.workspace cimport data_of, new_matrix, new_vector

import numpy as np


cdef class Function(Workspace):
    def __cinit__(self):
        self.precision = DBL_EPSILON

    def clone(self):
        """The same function for another thread. One without scratch memory serves them all."""
        return self

    @property
    def source(self):
        """The user's function inside this one. Workers and a store deal in its outputs."""
        return self

    def with_source(self, source):
        """This function, around a stand-in for its source."""
        return source

    def check_size(self, row):
        """Refuse one point's outputs, computed elsewhere, if there are too many or too few."""

    def coarsen(self, double precision):
        """Note the precision of outputs that were computed elsewhere."""
        self.precision = max(self.precision, precision)

    cdef void fail(self, object error) noexcept:
        self.failed = True
        self.error = error

    cdef int raise_if_failed(self) except -1:
        if not self.failed:
            return 0
        error, self.error, self.failed = self.error, None, False
        raise error

    cdef void inherit(self, Function inner) noexcept:
        self.n, self.precision = inner.n, inner.precision
        self.needs_gil, self.has_derivative = inner.needs_gil, inner.has_derivative
        self.takes_blocks, self.needs_blocks = inner.takes_blocks, inner.needs_blocks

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

    cdef double value_and_outputs(
        self, const double* x, double* outputs, double* jacobian
    ) noexcept nogil:
        return NAN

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

    cdef Py_ssize_t block(self, const double* points, Py_ssize_t count) noexcept nogil:
        return 0

    cdef int hold_rows(self, object array) except -1:
        self.rows, self._held = data_of(array, array.size), array
        return 0

    cpdef evaluate_flat(self, x, bint with_jacobian):
        """The outputs, followed by their Jacobian by columns if it is asked for."""
        cdef Py_ssize_t m = self.m, vectors = 1 + self.n if with_jacobian else 1
        row = np.empty(m * vectors)
        cdef double* out = data_of(row, m * vectors)
        evaluate(self, data_of(x, self.n), out, out + m if with_jacobian else NULL)
        self.raise_if_failed()
        return row if m == self.m else new_vector(self.rows, self.m * vectors)

    def evaluate(self, x):
        return self.evaluate_flat(x, False)

    def evaluate_with_jacobian(self, x):
        """The outputs and their Jacobian, of shape (m, n)."""
        row = self.evaluate_flat(x, True)
        return row[: self.m], row[self.m :].reshape(self.n, self.m).T

    def evaluate_rows(self, points):
        """The outputs at each row, computed without the GIL unless Python is called."""
        cdef Py_ssize_t i, count = len(points)
        cdef const double* source = data_of(points, count * self.n)
        if self.takes_blocks:
            self.block(source, count)
            self.raise_if_failed()
            return new_matrix(self.rows, count, self.m)
        if self.needs_gil:
            return np.array([self.evaluate(x) for x in points])
        rows = np.empty((count, self.m))
        cdef double* out = data_of(rows, count * self.m)
        with nogil:
            for i in range(count):
                if not self.failed:
                    self.values(source + i * self.n, out + i * self.m)
        self.raise_if_failed()
        return rows
