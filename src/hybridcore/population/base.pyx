"""The base of population methods; base.pxd has the contract."""

from libc.math cimport NAN
from libc.string cimport memcpy

from hybridcore.engine.evaluator cimport Evaluator
from hybridcore.engine.random cimport Random
from hybridcore.engine.status cimport RUNNING, Status

cdef Py_ssize_t MOST_COORDINATES = 50_000_000  # 400 MB, of which a method keeps a few


cdef class Refiner(Workspace):
    cdef double refine(self, double* x, double merit) noexcept nogil:
        return merit


cdef inline void _try(Population self, Py_ssize_t slot) noexcept nogil:
    cdef double merit
    if self.propose(slot, self.trials):
        if self.refiner is None:
            merit = self.evaluator.value(self.trials)
        else:
            merit = self.refiner.refine(self.trials, NAN)
        self.accept(slot, self.trials, merit)


cdef class Population(Solver):
    def __init__(self, Evaluator evaluator, Random random, Py_ssize_t size, bint deferred):
        Solver.__init__(self, evaluator, random)
        if size * self.n > MOST_COORDINATES:
            raise ValueError(
                f"population_size ({size:,}) times the number of variables ({self.n:,}) must be "
                f"at most {MOST_COORDINATES:,}"
            )
        self.size, self.deferred = size, deferred
        self.positions = self.doubles(size * self.n)
        self.merits = self.doubles(size)
        self.trials = self.doubles((size if deferred else 1) * self.n)
        self.trial_merits = self.doubles(size)
        self.trial_slots = self.indices(size)

    cdef void start(self) noexcept nogil:
        if self.evaluator.nfev:
            self.replace(0, self.evaluator.best, self.evaluator.best_merit)
            self.scatter(1)
        else:
            self.scatter(0)
        self.prepare()

    cdef void take_over(self, Members members) noexcept nogil:
        cdef Py_ssize_t i, worst, count = min(members.size, self.size)
        memcpy(self.positions, members.positions, count * self.n * sizeof(double))
        memcpy(self.merits, members.merits, count * sizeof(double))
        for i in range(count, members.size):
            if has_stopped(self, i):
                break
            worst = self.worst_member()
            if members.merits[i] < self.merits[worst]:
                self.replace(worst, members.positions + i * self.n, members.merits[i])
        self.scatter(count)
        # A scout may have abandoned the best point.
        if self.evaluator.best_merit < self.merits[self.best_member()]:
            self.replace(self.worst_member(), self.evaluator.best, self.evaluator.best_merit)
        self.prepare()

    cdef Members members(self) noexcept nogil:
        return Members(self.positions, self.merits, self.size)

    cdef void scatter(self, Py_ssize_t first) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(first, self.size):
            self.box.sample(self.random, member(self, i))
        self.evaluator.block(member(self, first), self.size - first, self.merits + first)

    cdef void prepare(self) noexcept nogil:
        pass

    cdef Status step(self) noexcept nogil:
        self.sweep(self.size)
        return RUNNING

    cdef bint propose(self, Py_ssize_t slot, double* trial) noexcept nogil:
        return False

    cdef void accept(self, Py_ssize_t slot, const double* trial, double merit) noexcept nogil:
        if merit < self.merits[slot]:
            self.replace(slot, trial, merit)

    cdef void sweep(self, Py_ssize_t slots) noexcept nogil:
        cdef Py_ssize_t slot, k, count = 0
        if self.deferred:
            for slot in range(slots):
                if has_stopped(self, slot):
                    return
                self.trial_slots[count] = slot
                if self.propose(slot, self.trials + count * self.n):
                    count += 1
            self.assess_block(self.trials, count, self.trial_merits)
            for k in range(count):
                self.accept(self.trial_slots[k], self.trials + k * self.n, self.trial_merits[k])
            return
        for slot in range(slots):
            if self.evaluator.status != RUNNING:
                return
            _try(self, slot)

    cdef void sweep_twice(self) noexcept nogil:
        cdef Py_ssize_t slot
        if self.deferred:
            self.sweep(self.size)
            self.retrying = True
            self.sweep(self.size)
            self.retrying = False
            return
        for slot in range(self.size):
            if self.evaluator.status != RUNNING:
                return
            _try(self, slot)
            self.retrying = True
            _try(self, slot)
            self.retrying = False

    cdef void assess_block(self, double* points, Py_ssize_t count, double* merits) noexcept nogil:
        cdef Py_ssize_t k
        self.evaluator.block(points, count, merits)
        if self.refiner is not None:
            for k in range(count):
                merits[k] = self.refiner.refine(points + k * self.n, merits[k])

    cdef void replace(self, Py_ssize_t i, const double* x, double merit) noexcept nogil:
        memcpy(member(self, i), x, self.n * sizeof(double))
        self.merits[i] = merit

    cdef Py_ssize_t best_member(self) noexcept nogil:
        cdef Py_ssize_t i, best = 0
        for i in range(1, self.size):
            if self.merits[i] < self.merits[best]:
                best = i
        return best

    cdef Py_ssize_t worst_member(self) noexcept nogil:
        cdef Py_ssize_t i, worst = 0
        for i in range(1, self.size):
            if self.merits[i] > self.merits[worst]:
                worst = i
        return worst
