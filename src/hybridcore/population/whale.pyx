"""The whale optimization algorithm (Mirjalili and Lewis 2016), as Khaleel and Mitras ran it.

A, C and the spiral's angle are scalars, the random whale is drawn anew for each coordinate, and
whales move in place with no greedy test.
"""

from libc.math cimport M_PI, cos, exp, fabs

from hybridcore.engine.evaluator cimport Evaluator
from hybridcore.engine.random cimport Random, below, symmetric, uniform
from hybridcore.engine.status cimport RUNNING, Status
from hybridcore.linalg.vector cimport clip
from hybridcore.population.base cimport Population, member


cdef class Whales(Population):
    def __init__(self, Evaluator evaluator, Random random, Py_ssize_t size):
        Population.__init__(self, evaluator, random, size, False)

    cdef Status step(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef double progress = self.evaluator.progress()
        for i in range(self.size):
            if uniform(self.random) < 0.5:
                self._encircle(member(self, i), progress)
            else:
                self._spiral(member(self, i), progress)
        for i in range(self.size):
            clip(self.n, self.box.lower, self.box.upper, member(self, i))
        self.assess_block(self.positions, self.size, self.merits)
        return RUNNING

    cdef void _encircle(self, double* x, double progress) noexcept nogil:
        cdef Py_ssize_t j
        cdef double a = (2 - 2 * progress) * symmetric(self.random)
        cdef double c = 2 * uniform(self.random)
        cdef const double* leader = self.evaluator.best
        for j in range(self.n):
            if fabs(a) >= 1:
                leader = member(self, below(self.random, self.size))
            x[j] = leader[j] - a * fabs(c * leader[j] - x[j])

    cdef void _spiral(self, double* x, double progress) noexcept nogil:
        cdef Py_ssize_t j
        cdef double turns = 1 - (2 + progress) * uniform(self.random)
        cdef double factor = exp(turns) * cos(2 * M_PI * turns)
        cdef const double* best = self.evaluator.best
        for j in range(self.n):
            x[j] = best[j] + fabs(best[j] - x[j]) * factor
