"""What the residuals say; verdict.pxd has the contract."""

cimport cython
from libc.math cimport log, sqrt

from hybridcore.linalg.vector cimport dot

import numpy as np

# A pattern is reported if noise would give it once in 30,000 fits, and it is strong enough to see.
cdef double CLEAR_PATTERN = 4
cdef double VISIBLE_CORRELATION = 0.3
# Residuals under this share of the data's variation are good enough, however smooth.
cdef double NEGLIGIBLE = 1e-12


@cython.final
cdef class Judge(Workspace):
    def __init__(self, order, Py_ssize_t m):
        self._count = m
        if (np.diff(order) < 0).any():
            self._count, self._order = len(order), self.copy_indices(order)
            self._sorted = self.doubles(self._count)

    cdef double correlation(self, const double* residuals, Py_ssize_t used) noexcept nogil:
        cdef Py_ssize_t i
        if self._order != NULL:
            for i in range(self._count):
                self._sorted[i] = residuals[self._order[i]]
            residuals = self._sorted
        cdef double squares = dot(self._count, residuals, residuals)
        return sqrt(used) * dot(self._count - 1, residuals, residuals + 1) / (squares or 1)

    cdef int verdict(
        self, double cost, double spread, double correlation, Py_ssize_t used, Py_ssize_t dof
    ) noexcept nogil:
        cdef Py_ssize_t variables = used - dof
        if dof <= 0 or not cost > NEGLIGIBLE * spread > 0:
            return 0
        # From pure noise each variable takes about one variance, and a free position or frequency
        # finds the best of `used` places, which is worth some 2 log(used) more.
        if variables > 1 and cost > 0.5 * spread:
            if spread - cost < (variables + 3 * log(used)) * cost / dof:
                return EXPLAINS_NOTHING
        if correlation > max(CLEAR_PATTERN, VISIBLE_CORRELATION * sqrt(used)):
            return LEAVES_PATTERN
        return 0
