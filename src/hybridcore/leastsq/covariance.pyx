"""A pseudo-inverse from singular values; covariance.pxd has the contract."""

cimport cython
from libc.math cimport INFINITY, NAN, isnan, sqrt
from libc.string cimport memset

from hybridcore.linalg.factorizations cimport jacobi_svd, ldl, solve_ldl
from hybridcore.linalg.vector cimport axpy, dot, scale

# Of a variance, by the correlation with other variables. The normal equations lose as much.
cdef double MOST_INFLATION = 1e6


@cython.final
cdef class Covariance(Workspace):
    def __init__(self, Py_ssize_t n):
        self.n, self.matrix, self._norms = n, self.doubles(n * n), self.doubles(n)
        self._columns, self._vectors = self.doubles(n * n), self.doubles(n * n)

    cdef void invert(self, const double* triangle, double threshold) noexcept nogil:
        cdef Py_ssize_t j, k, n = self.n
        cdef const double* vector
        cdef double square
        memset(self.matrix, 0, n * n * sizeof(double))
        for j in range(n):
            vector = triangle + j * (n + 1)
            self._norms[j] = sqrt(dot(n, vector, vector)) or 1
            scale(n, 1 / self._norms[j], vector, self._columns + j * n)
        jacobi_svd(n, self._columns, self._vectors)
        for k in range(n):
            vector = self._vectors + k * n
            square = dot(n, self._columns + k * n, self._columns + k * n)
            for j in range(n):
                if square > threshold * threshold:
                    axpy(n, vector[j] / square, vector, self.matrix + j * n)
                elif vector[j] * vector[j] > threshold:
                    self._norms[j] = NAN
        for j in range(n):
            for k in range(j + 1):
                self.matrix[j * n + k] /= self._norms[j] * self._norms[k]
                self.matrix[k * n + j] = self.matrix[j * n + k]
            if isnan(self._norms[j]):
                self.matrix[j * n + j] = INFINITY

    cdef bint invert_gram(self, const double* gram) noexcept nogil:
        cdef Py_ssize_t j, k, n = self.n
        cdef double* lower = self._columns
        cdef double* reciprocals = self._norms
        for j in range(n):
            self._vectors[j] = gram[j * n + j]
        if not ldl(n, gram, 1 / MOST_INFLATION, self._vectors, lower, reciprocals, self.matrix):
            return False
        memset(self.matrix, 0, n * n * sizeof(double))
        for j in range(n):
            self.matrix[j * n + j] = 1
            solve_ldl(n, lower, reciprocals, self.matrix + j * n)
            if not self.matrix[j * n + j] * gram[j * n + j] < MOST_INFLATION:
                return False
            for k in range(j):
                self.matrix[k * n + j] = self.matrix[j * n + k]
        return True
