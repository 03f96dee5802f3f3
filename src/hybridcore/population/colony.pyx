"""The artificial bee colony (Karaboga 2005): employed bees, onlookers, then one scout.

Trials are compared by merit, not by fitness, which rounds to 1 for values under 1e-16.
"""

from libc.math cimport fabs
from libc.string cimport memcpy, memset

from hybridcore.engine.evaluator cimport Evaluator
from hybridcore.engine.random cimport Random
from hybridcore.engine.status cimport RUNNING, Status
from hybridcore.population.base cimport Population, member
from hybridcore.population.moves cimport Move
from hybridcore.population.selection cimport Selection


cdef class Colony(Population):
    """A gain under `least_gain` |f| is kept, but counts as a failure towards `limit`."""

    cdef Move move
    cdef Selection selection
    cdef Py_ssize_t limit
    cdef double least_gain
    cdef Py_ssize_t* failures
    cdef Py_ssize_t* sources    # the source of each slot in the present sweep

    def __init__(
        self, Evaluator evaluator, Random random, Py_ssize_t size, bint deferred,
        Move move not None, Selection selection not None, Py_ssize_t limit, double least_gain,
    ):
        Population.__init__(self, evaluator, random, size, deferred)
        self.move, self.selection = move, selection
        self.limit, self.least_gain = limit, least_gain
        self.failures = self.indices(size)
        self.sources = self.indices(size)

    cdef void prepare(self) noexcept nogil:
        memset(self.failures, 0, self.size * sizeof(Py_ssize_t))

    cdef Status step(self) noexcept nogil:
        cdef Py_ssize_t slot
        for slot in range(self.size):
            self.sources[slot] = slot
        self.sweep(self.size)
        self.selection.weigh(self.merits)
        for slot in range(self.size):
            self.sources[slot] = self.selection.pick(self.random)
        self.sweep(self.size)
        self._scout()
        return RUNNING

    cdef bint propose(self, Py_ssize_t slot, double* trial) noexcept nogil:
        memcpy(trial, member(self, self.sources[slot]), self.n * sizeof(double))
        self.move.vary(self, self.sources[slot], trial)
        return True

    cdef void accept(self, Py_ssize_t slot, const double* trial, double merit) noexcept nogil:
        cdef Py_ssize_t i = self.sources[slot]
        self.failures[i] += 1
        if merit < self.merits[i]:
            if self.merits[i] - merit > self.least_gain * fabs(merit):
                self.failures[i] = 0
            self.replace(i, trial, merit)

    cdef void _scout(self) noexcept nogil:
        cdef Py_ssize_t i, stalest = 0, most = 0
        for i in range(self.size):
            most = max(most, self.failures[i])
        if most > self.limit:
            while self.failures[stalest] < most:
                stalest += 1
            self.box.sample(self.random, member(self, stalest))
            self.merits[stalest] = self.evaluator.value(member(self, stalest))
            self.failures[stalest] = 0
