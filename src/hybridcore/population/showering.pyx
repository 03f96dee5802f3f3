"""Artificial showering: ASHA (Ali et al. 2015) and its modification MASH (Luqman, Saeed and Ali).

A trial outside the box is dropped unevaluated, which is what the paper's penalty amounts to;
clipping instead leaves members stuck on the bounds.
"""

from libc.string cimport memcmp, memset

from hybridcore.engine.evaluator cimport Evaluator
from hybridcore.engine.random cimport Random, below, other_than, uniform
from hybridcore.engine.status cimport RUNNING, Status
from hybridcore.linalg.vector cimport combine
from hybridcore.population.base cimport Population, member

cdef double LEAST_DOWNHILL_CHANCE = 0.1


cdef inline void _flow(
    Py_ssize_t n, const double* x, const double* goal, double flow, double* trial
) noexcept nogil:
    """x + flow (goal - x)"""
    combine(n, 1, goal, -1, x, trial)
    combine(n, 1, x, flow, trial, trial)


cdef inline void _spray(
    Population members, const double* x, const double* goal, double flow, double* trial
) noexcept nogil:
    """x + flow s (goal - x), with s uniform in [0, 1) for each coordinate."""
    cdef Py_ssize_t j
    for j in range(members.n):
        trial[j] = x[j] + flow * uniform(members.random) * (goal[j] - x[j])


cdef class Mash(Population):
    cdef double max_flow

    def __init__(
        self, Evaluator evaluator, Random random, Py_ssize_t size, bint deferred, double max_flow
    ):
        Population.__init__(self, evaluator, random, size, deferred)
        self.max_flow = max_flow

    cdef bint propose(self, Py_ssize_t i, double* trial) noexcept nogil:
        cdef Py_ssize_t k = other_than(self.random, self.size, i)
        cdef double flow
        if self.merits[i] <= self.merits[k]:
            _spray(self, member(self, i), member(self, k), -1, trial)
        else:
            flow = self.max_flow * uniform(self.random)
            _flow(self.n, member(self, i), member(self, k), flow * uniform(self.random), trial)
        return self.box.contains(trial)


cdef class Asha(Population):
    """A member flows towards a better one or, failing that, towards the best point."""

    cdef double max_flow, downhill_chance
    cdef Py_ssize_t limit
    cdef Py_ssize_t* failures   # iterations without a gain, the present one included
    cdef Py_ssize_t* better

    def __init__(
        self, Evaluator evaluator, Random random, Py_ssize_t size, bint deferred, double max_flow,
        Py_ssize_t limit,
    ):
        Population.__init__(self, evaluator, random, size, deferred)
        self.max_flow, self.limit = max_flow, limit
        self.failures = self.indices(size)
        self.better = self.indices(size)

    cdef void prepare(self) noexcept nogil:
        memset(self.failures, 0, self.size * sizeof(Py_ssize_t))

    cdef Status step(self) noexcept nogil:
        self.downhill_chance = max(LEAST_DOWNHILL_CHANCE, 1 - self.evaluator.progress())
        self.sweep_twice()
        self._redraw_stale()
        return RUNNING

    cdef bint propose(self, Py_ssize_t i, double* trial) noexcept nogil:
        cdef Py_ssize_t k, count = 0
        cdef const double* x = member(self, i)
        if self.retrying:
            if self.failures[i] == 0 or not memcmp(x, self.evaluator.best, self.n * sizeof(double)):
                return False
            _flow(self.n, x, self.evaluator.best, self.max_flow * uniform(self.random), trial)
            return self.box.contains(trial)
        self.failures[i] += 1
        if uniform(self.random) >= self.downhill_chance:
            return False
        # List the better members, without a branch that no processor could predict.
        for k in range(self.size):
            self.better[count] = k
            count += self.merits[k] < self.merits[i]
        if count == 0:
            return False
        _spray(self, x, member(self, self.better[below(self.random, count)]), self.max_flow, trial)
        return self.box.contains(trial)

    cdef void accept(self, Py_ssize_t i, const double* trial, double merit) noexcept nogil:
        if merit < self.merits[i]:
            self.replace(i, trial, merit)
            self.failures[i] = 0

    cdef void _redraw_stale(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.size):
            if self.failures[i] > self.limit:
                self.box.sample(self.random, member(self, i))
                self.merits[i] = self.evaluator.value(member(self, i))
                self.failures[i] = 0
