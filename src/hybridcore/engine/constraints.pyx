"""Constraints and their violation; constraints.pxd has the contract."""

from libc.math cimport INFINITY, isnan
from libc.string cimport memcpy

from hybridcore.linalg.vector cimport matvec
from hybridcore.objective.base cimport follow


cdef inline double _excess(double value, double lower, double upper) noexcept nogil:
    if value < lower:
        return lower - value
    if value > upper:
        return value - upper
    return INFINITY if isnan(value) else 0


cdef class Constraints(VectorFunction):
    def __init__(self, parts, lower, upper, tolerance):
        cdef VectorFunction part
        self._parts = tuple(parts)
        self._functions = <void**>self.allocate(len(parts), sizeof(void*))
        self.has_derivative = True
        for part in self._parts:
            self._functions[self._count] = <void*>part
            self._count += 1
            self.n = part.n
            self.m += part.m
            self.needs_gil |= part.needs_gil
            self.has_derivative &= part.has_derivative
        self.lower = self.copy_doubles(lower)
        self.upper = self.copy_doubles(upper)
        self.tolerance = self.copy_doubles(tolerance)
        self._part_jacobian = self.doubles(self.m * self.n if self.has_derivative else 0)

    cdef void values(self, const double* x, double* out) noexcept nogil:
        self._call(x, out, NULL)

    cdef void values_and_jacobian(
        self, const double* x, double* out, double* jacobian
    ) noexcept nogil:
        self._call(x, out, jacobian)

    cdef void _call(self, const double* x, double* out, double* jacobian) noexcept nogil:
        cdef Py_ssize_t k, j, rows, first = 0
        cdef void* part
        for k in range(self._count):
            part = self._functions[k]
            rows = (<VectorFunction>part).m
            if jacobian == NULL:
                (<VectorFunction>part).values(x, out + first)
            else:
                (<VectorFunction>part).values_and_jacobian(x, out + first, self._part_jacobian)
                for j in range(self.n):
                    memcpy(
                        jacobian + j * self.m + first,
                        self._part_jacobian + j * rows,
                        rows * sizeof(double),
                    )
            follow(self, <VectorFunction>part)
            if self.failed:
                return
            first += rows

    cdef double violation(self, const double* values) noexcept nogil:
        cdef Py_ssize_t i
        cdef double total = 0
        for i in range(self.m):
            total += max(0.0, _excess(values[i], self.lower[i], self.upper[i]) - self.tolerance[i])
        return total

    cdef double largest_violation(self, const double* values) noexcept nogil:
        cdef Py_ssize_t i
        cdef double largest = 0
        for i in range(self.m):
            largest = max(largest, _excess(values[i], self.lower[i], self.upper[i]))
        return largest


cdef class LinearFunction(VectorFunction):
    def __init__(self, matrix):
        self.m, self.n = matrix.shape
        self.has_derivative = True
        self._matrix = self.copy_doubles(matrix)

    cdef void values(self, const double* x, double* out) noexcept nogil:
        matvec(self.m, self.n, self._matrix, x, out)

    cdef void values_and_jacobian(
        self, const double* x, double* out, double* jacobian
    ) noexcept nogil:
        cdef Py_ssize_t i, j
        self.values(x, out)
        for j in range(self.n):
            for i in range(self.m):
                jacobian[j * self.m + i] = self._matrix[i * self.n + j]
