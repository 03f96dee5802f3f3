"""A pseudo-inverse by one-sided Jacobi rotations (Hestenes 1958); see covariance.pxd."""

cimport cython
from libc.math cimport INFINITY, NAN, copysign, fabs, sqrt
from libc.string cimport memset

from hybridcore.linalg.vector cimport axpy, dot, scale

cdef enum:
    MOST_SWEEPS = 40


cdef void _turn(Py_ssize_t n, double cosine, double sine, double* a, double* b) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        a[i], b[i] = cosine * a[i] - sine * b[i], sine * a[i] + cosine * b[i]


@cython.final
cdef class Covariance(Workspace):
    def __init__(self, Py_ssize_t n):
        self.n, self.matrix, self._norms = n, self.doubles(n * n), self.doubles(n)
        self._columns, self._vectors = self.doubles(n * n), self.doubles(n * n)

    cdef bint _rotate(self, Py_ssize_t j, Py_ssize_t k) noexcept nogil:
        cdef Py_ssize_t n = self.n
        cdef double* a = self._columns + j * n
        cdef double* b = self._columns + k * n
        cdef double aa = dot(n, a, a), bb = dot(n, b, b), ab = dot(n, a, b)
        if not ab * ab > 1e-28 * aa * bb + 1e-100:
            return False
        cdef double cotangent = (bb - aa) / (2 * ab)
        cdef double tangent = copysign(1, cotangent) / (fabs(cotangent) + sqrt(1 + cotangent ** 2))
        cdef double cosine = 1 / sqrt(1 + tangent * tangent)
        _turn(n, cosine, cosine * tangent, a, b)
        _turn(n, cosine, cosine * tangent, self._vectors + j * n, self._vectors + k * n)
        return True

    cdef void invert(self, const double* triangle, double threshold) noexcept nogil:
        cdef Py_ssize_t j, k, n = self.n
        cdef const double* vector
        cdef double square
        cdef bint rotated
        memset(self._vectors, 0, n * n * sizeof(double))
        memset(self.matrix, 0, n * n * sizeof(double))
        for j in range(n):
            vector = triangle + j * (n + 1)
            self._norms[j] = sqrt(dot(n, vector, vector)) or 1
            scale(n, 1 / self._norms[j], vector, self._columns + j * n)
            self._vectors[j * n + j] = 1
        for _ in range(MOST_SWEEPS):
            rotated = False
            for j in range(n):
                for k in range(j):
                    rotated |= self._rotate(k, j)
            if not rotated:
                break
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
            if self._norms[j] != self._norms[j]:
                self.matrix[j * n + j] = INFINITY
