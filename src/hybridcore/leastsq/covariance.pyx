"""A pseudo-inverse from singular values; covariance.pxd has the contract."""

cimport cython
from libc.math cimport INFINITY, NAN, isnan, sqrt
from libc.string cimport memset

from hybridcore.linalg.factorizations cimport jacobi_svd
from hybridcore.linalg.vector cimport axpy, dot, scale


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
