"""The modified artificial showering algorithm, MASH (Luqman, Saeed and Ali).

A trial outside the box is dropped unevaluated, which is what the paper's penalty amounts to;
clipping instead leaves members stuck on the bounds.
"""

from hybridcore.engine.evaluator cimport Evaluator
from hybridcore.engine.random cimport Random, other_than, uniform
from hybridcore.linalg.vector cimport combine
from hybridcore.population.base cimport Population, member


cdef class Mash(Population):
    cdef double max_flow

    def __init__(
        self, Evaluator evaluator, Random random, Py_ssize_t size, bint deferred, double max_flow
    ):
        Population.__init__(self, evaluator, random, size, deferred)
        self.max_flow = max_flow

    cdef bint propose(self, Py_ssize_t i, double* trial) noexcept nogil:
        cdef Py_ssize_t j, k = other_than(self.random, self.size, i)
        cdef const double* x = member(self, i)
        cdef const double* partner = member(self, k)
        cdef double flow
        if self.merits[i] <= self.merits[k]:
            for j in range(self.n):
                trial[j] = x[j] + uniform(self.random) * (x[j] - partner[j])
        else:
            flow = self.max_flow * uniform(self.random)
            flow *= uniform(self.random)
            combine(self.n, 1, partner, -1, x, trial)
            combine(self.n, 1, x, flow, trial, trial)
        return self.box.contains(trial)
