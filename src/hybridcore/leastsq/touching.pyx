"""Newton's method on one residual's gradient; touching.pxd has the contract."""

cimport cython
from libc.math cimport INFINITY, copysign, fabs
from libc.string cimport memcpy

from hybridcore.engine.box cimport clamp, is_real, size_of
from hybridcore.leastsq.linearization cimport BALANCED, confine
from hybridcore.linalg.factorizations cimport ldl, solve_ldl

cdef enum:
    MOST_STEPS = 60
    HALVINGS = 4    # of a step that does not lower the residual

# Differences follow the last step, within these shares of the variables' size.
cdef double LONGEST_DIFFERENCE = 1e-5, SHORTEST_DIFFERENCE = 1e-12


@cython.final
cdef class Touching(Workspace):
    def __init__(self, Marquardt local not None):
        cdef Py_ssize_t n = local.n
        self.local, self.n = local, n
        self._x, self._gradient, self._step = self.doubles(n), self.doubles(n), self.doubles(n)
        self._hessian, self._lower = self.doubles(n * n), self.doubles(n * n)
        self._pivots, self._reciprocals = self.doubles(n), self.doubles(n)
        self._work = self.doubles(n)

    cdef void descend(self, Py_ssize_t row) noexcept nogil:
        cdef Py_ssize_t j
        cdef double length, before, value = self.local.model.here.values[row]
        cdef double share = LONGEST_DIFFERENCE
        memcpy(self._x, self.local.model.here.x, self.n * sizeof(double))
        for _ in range(MOST_STEPS):
            if value == 0 or not self._find_step(row, copysign(1, value), share):
                break
            before, length = value, 1
            for _ in range(HALVINGS):
                for j in range(self.n):
                    self._work[j] = confine(
                        self.local.model.box, j, self._x[j] - length * self._step[j]
                    )
                self.local.begin(self._work, BALANCED)
                if self.local.model.here.cost < INFINITY:
                    if fabs(self.local.model.here.values[row]) < fabs(value):
                        value = self.local.model.here.values[row]
                        break
                length /= 2
            if value == before:
                break
            memcpy(self._x, self._work, self.n * sizeof(double))
            # Past the zero, or nearing a floor above it.
            if not 0 < value / before < 0.99:
                break
            share = 0
            for j in range(self.n):
                length = fabs(self._step[j]) / size_of(self.local.model.box, j, self._x[j])
                share = max(share, length)
            share = clamp(share, SHORTEST_DIFFERENCE, LONGEST_DIFFERENCE)
        self.local.begin(self._x, BALANCED)

    cdef bint _slopes_at(
        self, const double* x, Py_ssize_t row, double share, double* slopes
    ) noexcept nogil:
        cdef Py_ssize_t j
        self.local.begin(x, BALANCED)
        self.local.model.central, self.local.model.longest_step = True, share
        if not self.local.linearize():
            return False
        for j in range(self.n):
            slopes[j] = self.local.model.here.jacobian[j * self.local.model.m + row]
        return True

    cdef bint _find_step(self, Py_ssize_t row, double sign, double share) noexcept nogil:
        """Hessian^-1 gradient. False unless the residual curves away from zero all around."""
        cdef Py_ssize_t j, k, n = self.n
        cdef double move
        cdef double* changes
        if not self._slopes_at(self._x, row, share, self._gradient):
            return False
        for j in range(n):
            changes, self._pivots[j] = self._hessian + j * n, INFINITY
            if not is_real(self.local.model.box, j):
                continue
            memcpy(self._work, self._x, n * sizeof(double))
            move = share * size_of(self.local.model.box, j, self._x[j])
            if self._x[j] + move > self.local.model.box.upper[j]:
                move = -move
            self._work[j] = confine(self.local.model.box, j, self._x[j] + move)
            move = self._work[j] - self._x[j]
            if not self._slopes_at(self._work, row, share, changes):
                return False
            for k in range(n):
                changes[k] = sign * (changes[k] - self._gradient[k]) / move
            if not changes[j] >= 0:
                return False
            if changes[j] > 0:  # or the residual does not depend on this variable
                self._pivots[j] = changes[j]
        if not ldl(n, self._hessian, 0, self._pivots, self._lower, self._reciprocals, self._work):
            return False
        for j in range(n):
            self._step[j] = sign * self._gradient[j]
        solve_ldl(n, self._lower, self._reciprocals, self._step)
        return True
