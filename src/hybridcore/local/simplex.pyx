"""The simplex method of Nelder and Mead (1965), with trial points clipped to the box.

`adaptive` takes the coefficients of Gao and Han (2012), which are the usual ones for n <= 2.
"""

from libc.string cimport memcpy, memset

from hybridcore.engine.evaluator cimport Evaluator
from hybridcore.engine.random cimport Random
from hybridcore.engine.status cimport RUNNING
from hybridcore.linalg.vector cimport axpy, clip, combine
from hybridcore.local.direct cimport DirectSearch

cdef enum:
    # New vertices are evaluated in blocks of this many, so that a huge simplex can be interrupted.
    BLOCK = 64


cdef class Simplex(DirectSearch):
    """x is the best vertex; `vertices` are the n others."""

    cdef double expansion, contraction, shrinkage
    cdef double* vertices
    cdef double* merits
    cdef double* base           # a recent best vertex
    cdef double* offsets        # the sum over all n + 1 vertices of vertex - base
    cdef double* centroid
    cdef double* heading        # from the worst vertex to the centroid of the rest
    cdef double* second_trial
    cdef Py_ssize_t updates     # of `offsets`, since it was last summed afresh

    def __init__(self, Evaluator evaluator, Random random, double xtol, bint adaptive):
        DirectSearch.__init__(self, evaluator, random, xtol)
        cdef double n = max(self.n, 2) if adaptive else 2
        self.expansion, self.contraction, self.shrinkage = 1 + 2 / n, 0.75 - 0.5 / n, 1 - 1 / n
        self.vertices = self.doubles(self.n * self.n)
        self.merits = self.doubles(self.n)
        self.base = self.doubles(self.n)
        self.offsets = self.doubles(self.n)
        self.centroid = self.doubles(self.n)
        self.heading = self.doubles(self.n)
        self.second_trial = self.doubles(self.n)

    cdef void open(self) noexcept nogil:
        self._rebuild(False)

    cdef void _rebuild(self, bint shrink) noexcept nogil:
        """Lay the vertices along the axes, or shrink them towards x."""
        cdef Py_ssize_t i, end, first = 0, best = 0, n = self.n
        cdef double* vertex
        while first < n:
            end = min(first + BLOCK, n)
            for i in range(first, end):
                vertex = self.vertices + i * n
                if shrink:
                    axpy(n, -1, self.x, vertex)
                    combine(n, 1, self.x, self.shrinkage, vertex, vertex)
                else:
                    memcpy(vertex, self.x, n * sizeof(double))
                    vertex[i] += self.first_steps[i]
                clip(n, self.box.lower, self.box.upper, vertex)
            self.evaluator.block(self.vertices + first * n, end - first, self.merits + first)
            if self.evaluator.status != RUNNING:
                return
            first = end
        for i in range(n):
            if self.merits[i] < self.merits[best]:
                best = i
        memcpy(self.trial, self.vertices + best * n, n * sizeof(double))
        self._store(best, self.trial, self.merits[best])
        self._sum_offsets()

    cdef void _sum_offsets(self) noexcept nogil:
        cdef Py_ssize_t i
        memcpy(self.base, self.x, self.n * sizeof(double))
        memset(self.offsets, 0, self.n * sizeof(double))
        for i in range(self.n):
            combine(self.n, 1, self.vertices + i * self.n, -1, self.base, self.heading)
            axpy(self.n, 1, self.heading, self.offsets)
        self.updates = 0

    cdef void _store(self, Py_ssize_t i, const double* point, double merit) noexcept nogil:
        """Put `point` in place of vertex i, keeping the best one in x."""
        if merit < self.merit:
            memcpy(self.vertices + i * self.n, self.x, self.n * sizeof(double))
            memcpy(self.x, point, self.n * sizeof(double))
            self.merits[i], self.merit = self.merit, merit
        else:
            memcpy(self.vertices + i * self.n, point, self.n * sizeof(double))
            self.merits[i] = merit

    cdef void _replace(self, Py_ssize_t i, const double* point, double merit) noexcept nogil:
        combine(self.n, 1, point, -1, self.vertices + i * self.n, self.heading)
        axpy(self.n, 1, self.heading, self.offsets)
        self._store(i, point, merit)
        self.updates += 1
        if self.updates > self.n:
            self._sum_offsets()

    cdef double _visit(self, double coefficient, double* point) noexcept nogil:
        combine(self.n, 1, self.centroid, coefficient, self.heading, point)
        clip(self.n, self.box.lower, self.box.upper, point)
        return self.evaluator.value(point)

    cdef bint advance(self) noexcept nogil:
        cdef Py_ssize_t i, worst = 0, n = self.n
        cdef double second_worst = self.merit
        for i in range(1, n):
            second_worst = max(second_worst, min(self.merits[i], self.merits[worst]))
            if self.merits[i] > self.merits[worst]:
                worst = i
        if self._has_collapsed(worst):
            return False
        combine(n, 1, self.vertices + worst * n, -1, self.base, self.heading)
        combine(n, 1, self.offsets, -1, self.heading, self.centroid)
        combine(n, 1, self.base, 1.0 / n, self.centroid, self.centroid)
        combine(n, 1, self.centroid, -1, self.vertices + worst * n, self.heading)

        cdef double other, reflected = self._visit(1, self.trial)
        if reflected < self.merit:
            other = self._visit(self.expansion, self.second_trial)
            if other < reflected:
                self._replace(worst, self.second_trial, other)
                return True
        if reflected < second_worst:
            self._replace(worst, self.trial, reflected)
            return True
        cdef bint outside = reflected < self.merits[worst]
        other = self._visit(self.contraction if outside else -self.contraction, self.second_trial)
        if (other <= reflected) if outside else (other < self.merits[worst]):
            self._replace(worst, self.second_trial, other)
        else:
            self._rebuild(True)
        return True

    cdef bint _has_collapsed(self, Py_ssize_t worst) noexcept nogil:
        cdef Py_ssize_t i
        cdef double tolerance = self.xtol
        if self.shrinkage > 0.5:
            # Shrinking by s cannot move a vertex that is within 1 / (1 - s) roundings of x.
            tolerance = max(tolerance, 2e-16 / (1 - self.shrinkage))
        if not self.is_near(self.vertices + worst * self.n, tolerance):
            return False
        for i in range(self.n):
            if not self.is_near(self.vertices + i * self.n, tolerance):
                return False
        return True
