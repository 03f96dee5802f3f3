"""BFGS directions: from the last few steps, or from a dense inverse Hessian."""

from libc.math cimport sqrt
from libc.string cimport memcpy, memset

from hybridcore.linalg.vector cimport axpy, combine, dot, matmul_add, matvec, scale
from hybridcore.local.direction cimport Direction, LastStep


cdef inline bint _curves_upward(Py_ssize_t n, const double* s, double sy, double yy) noexcept nogil:
    """Only such a step keeps the Hessian positive definite."""
    return sy > 1e-12 * sqrt(yy) * sqrt(dot(n, s, s))


cdef class LimitedMemoryDirection(Direction):
    """The two-loop recursion (Nocedal and Wright 2006, algorithm 7.4 and eq. 7.20)."""

    cdef Py_ssize_t memory, stored, newest
    cdef double initial_scale
    cdef double* moves
    cdef double* changes
    cdef double* inverse_curvatures
    cdef double* weights

    def __init__(self, Py_ssize_t n, Py_ssize_t memory):
        self.n, self.memory = n, memory
        self.moves = self.doubles(memory * n)
        self.changes = self.doubles(memory * n)
        self.inverse_curvatures = self.doubles(memory)
        self.weights = self.doubles(memory)

    cdef void reset(self) noexcept nogil:
        self.stored = self.newest = 0
        self.has_length = False

    cdef bint turn(self, const LastStep* last, double* d) noexcept nogil:
        cdef Py_ssize_t n = self.n
        cdef double sy = dot(n, last.move, last.change), yy = dot(n, last.change, last.change)
        if _curves_upward(n, last.move, sy, yy):
            self.newest = (self.newest + 1) % self.memory
            self.stored = min(self.stored + 1, self.memory)
            memcpy(self.moves + self.newest * n, last.move, n * sizeof(double))
            memcpy(self.changes + self.newest * n, last.change, n * sizeof(double))
            self.inverse_curvatures[self.newest] = 1 / sy
            self.initial_scale = sy / yy
        return self.retake(last.gradient, d)

    cdef bint retake(self, const double* gradient, double* d) noexcept nogil:
        cdef Py_ssize_t n = self.n, k
        cdef double weight
        scale(n, -1, gradient, d)
        self.has_length = self.stored > 0
        if not self.has_length:
            return False
        k = self.newest
        for _ in range(self.stored):
            self.weights[k] = self.inverse_curvatures[k] * dot(n, self.moves + k * n, d)
            axpy(n, -self.weights[k], self.changes + k * n, d)
            k = (k or self.memory) - 1
        scale(n, self.initial_scale, d, d)
        for _ in range(self.stored):
            k = k + 1 if k + 1 < self.memory else 0
            weight = self.inverse_curvatures[k] * dot(n, self.changes + k * n, d)
            axpy(n, self.weights[k] - weight, self.moves + k * n, d)
        return True


cdef class DenseDirection(Direction):
    """The BFGS update of the inverse Hessian H (Nocedal and Wright 2006, eq. 6.17)."""

    cdef double* inverse
    cdef double* image      # H y
    cdef double* left       # the update is left (n by 2) times right (2 by n)
    cdef double* right

    def __init__(self, Py_ssize_t n):
        self.n = n
        self.inverse = self.doubles(n * n)
        self.image = self.doubles(n)
        self.left = self.doubles(2 * n)
        self.right = self.doubles(2 * n)

    cdef bint turn(self, const LastStep* last, double* d) noexcept nogil:
        cdef Py_ssize_t n = self.n, j
        cdef double sy = dot(n, last.move, last.change), yy = dot(n, last.change, last.change)
        if _curves_upward(n, last.move, sy, yy):
            if not self.has_length:
                memset(self.inverse, 0, n * n * sizeof(double))
                for j in range(n):
                    self.inverse[j * n + j] = sy / yy
                self.has_length = True
            self._update(last.move, last.change, sy)
        return self.retake(last.gradient, d)

    cdef bint retake(self, const double* gradient, double* d) noexcept nogil:
        if not self.has_length:
            return Direction.retake(self, gradient, d)
        matvec(self.n, self.n, self.inverse, gradient, d)
        scale(self.n, -1, d, d)
        return True

    cdef void _update(self, const double* s, const double* y, double sy) noexcept nogil:
        cdef Py_ssize_t n = self.n, j
        matvec(n, n, self.inverse, y, self.image)
        cdef double yhy = dot(n, y, self.image)
        # The update is slow to correct an H that is too small, so scale it up (Al-Baali 1998).
        if 0 < yhy < sy:
            scale(n * n, sy / yhy, self.inverse, self.inverse)
            scale(n, sy / yhy, self.image, self.image)
            yhy = sy
        # H += s w' + w s', with w = ((1 + y.Hy / s.y) s / 2 - H y) / s.y
        combine(n, 0.5 * (1 + yhy / sy) / sy, s, -1 / sy, self.image, self.right)
        memcpy(self.right + n, s, n * sizeof(double))
        for j in range(n):
            self.left[2 * j], self.left[2 * j + 1] = s[j], self.right[j]
        matmul_add(n, 2, n, 1, self.left, self.right, self.inverse)
