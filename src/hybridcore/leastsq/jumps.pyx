"""Variables along which the residuals jump; jumps.pxd has the contract."""

cimport cython
from libc.math cimport INFINITY, fabs, pow
from libc.string cimport memcmp, memcpy

from hybridcore.engine.random cimport normal, uniform
from hybridcore.engine.status cimport RUNNING
from hybridcore.leastsq.linearization cimport confine, exchange

cdef enum:
    # A change is a jump if it survives so many halvings of the move, and more where x is small.
    HALVINGS = 30
    MOST_SLIDES = 60
    # For each variable, the random moves in a row that must fail.
    SHAKES = 60


cdef double _largest_gap(Py_ssize_t m, const double* a, const double* b) noexcept nogil:
    cdef Py_ssize_t i
    cdef double gap = 0
    for i in range(m):
        gap = max(gap, fabs(a[i] - b[i]))
    return gap


@cython.final
cdef class Jumps(Workspace):
    def __init__(self, Linearization model not None, Random random not None):
        self._model, self._box, self._random = model, model.box, random
        self.along, self._grain = self.indices(model.n), self.doubles(model.n)

    cdef void reset(self) noexcept nogil:
        cdef Py_ssize_t j
        self.count = 0
        for j in range(self._box.n):
            self.along[j] = self._box.is_integer[j]
            self.count += self.along[j]

    cdef double _span(self, Py_ssize_t j) noexcept nogil:
        cdef double width = self._box.width[j]
        return width if width < INFINITY else 4 * max(fabs(self._model.here.x[j]), 1)

    cdef bint detect(self) noexcept nogil:
        cdef Py_ssize_t j, known = self.count
        cdef double x, move
        for j in range(self._box.n):
            if self.along[j]:
                continue
            x, move = self._model.here.x[j], self._span(j)
            move = move if self._box.upper[j] - x > x - self._box.lower[j] else -move
            # Without a slope, the nearest jump may be anywhere.
            self.along[j] = self._jumps_before(j, x + 0.1 * move) or (
                self._model.norms[j] == 0
                and (self._jumps_before(j, x + move) or self._jumps_before(j, x - move))
            )
            self.count += self.along[j]
        return self.count > known

    cdef bint _jumps_before(self, Py_ssize_t j, double end) noexcept nogil:
        """Halve the way to `end`, keeping the half over which the residuals change more."""
        cdef Py_ssize_t halving, m = self._model.m, size = m * sizeof(double)
        cdef double* near = <double*>memcpy(self._model.spare.values, self._model.here.values, size)
        cdef double* far = near + m
        cdef const double* values = self._model.trial.values
        cdef double* x = self._model.trial.x
        cdef double first = 0, before, after, start = self._model.here.x[j]
        memcpy(x, self._model.here.x, self._box.n * sizeof(double))
        self._displace(j, end - start)
        for halving in range(4 * HALVINGS):
            self._model.evaluate(&self._model.trial, False)
            if self._model.trial.merit == INFINITY:
                return False
            before = _largest_gap(m, near, values)
            after = _largest_gap(m, values, far) if halving else 0
            first = first if halving else before
            # A slope fades as the way shrinks, and a pole grows.
            if not 0.02 * first < max(before, after) < 100 * first:
                return False
            if before >= after:
                end = x[j]
                memcpy(far, values, size)
            else:
                start = x[j]
                memcpy(near, values, size)
            if halving >= HALVINGS and fabs(end - start) <= 1e-9 * fabs(start):
                break
            x[j] = start + 0.5 * (end - start)
        return True

    cdef void _displace(self, Py_ssize_t j, double move) noexcept nogil:
        self._model.trial.x[j] = confine(self._box, j, self._model.here.x[j] + move)

    cdef double _try(self) noexcept nogil:
        """Go to the trial point if it is lower. Returns the rise in merit."""
        if memcmp(self._model.trial.x, self._model.here.x, self._box.n * sizeof(double)) == 0:
            return 0
        self._model.evaluate(&self._model.trial, False)
        cdef double rise = self._model.trial.merit - self._model.here.merit
        if rise < 0:
            exchange(&self._model.here, &self._model.trial)
        return rise

    cdef bint slide(self) noexcept nogil:
        cdef Py_ssize_t j, n = self._box.n
        cdef double move, rise, felt, merit = self._model.here.merit
        if merit == INFINITY:
            return False
        for j in range(n):
            if not self.along[j]:
                continue
            move = self._span(j) * (0.25 + 0.25 * uniform(self._random))
            # This guess stands if every move changes the merit, as where there is a slope too.
            self._grain[j] = 0.25 * self._span(j) / self._model.m
            for _ in range(MOST_SLIDES):
                felt = 0
                for _ in range(2):
                    move = -move
                    memcpy(self._model.trial.x, self._model.here.x, n * sizeof(double))
                    self._displace(j, move)
                    rise = self._try()
                    felt += fabs(rise)
                    if rise < 0:
                        break
                if felt == 0:
                    self._grain[j] = 2 * fabs(move)
                    break
                if self._model.norms[j] > 0 and fabs(move) < 0.1 * self._grain[j]:
                    break
                move *= -1 if rise < 0 else 0.5
        return self._model.here.merit < merit

    cdef bint shake(self) noexcept nogil:
        cdef Py_ssize_t j, failures = 0, n = self._box.n
        cdef double radius, merit = self._model.here.merit, before
        while failures < SHAKES * self.count and self._model.evaluator.status == RUNNING:
            radius, before = pow(30, uniform(self._random)), self._model.here.merit
            memcpy(self._model.trial.x, self._model.here.x, n * sizeof(double))
            for j in range(n):
                if self.along[j] and uniform(self._random) * self.count < 2:
                    self._displace(j, radius * self._grain[j] * normal(self._random))
            failures = 0 if self._try() < -1e-3 * before / self._model.m else failures + 1
        return self._model.here.merit < merit
