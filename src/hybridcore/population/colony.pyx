"""The artificial bee colony (Karaboga 2005): employed bees, onlookers, then one scout.

Trials are compared by merit, not by fitness, which rounds to 1 for values under 1e-16.
"""

cimport cython
from libc.math cimport INFINITY, exp, fabs, hypot, sqrt
from libc.string cimport memcpy, memset

from hybridcore.engine.box cimport clamp
from hybridcore.engine.evaluator cimport INFEASIBLE_MERIT, Evaluator
from hybridcore.engine.random cimport Random, below, uniform
from hybridcore.engine.status cimport RUNNING, Status
from hybridcore.population.base cimport Population, member
from hybridcore.population.moves cimport CoordinateMove, Move
from hybridcore.population.placement cimport Placement
from hybridcore.population.selection cimport Selection


@cython.final
cdef class Colony(Population):
    """There are no onlookers if `selection` is None, and no scouts if `scout` is None.

    A gain under `least_gain` |f| is kept, but counts as a failure towards `limit`. An employed bee
    that fails tries again with `retry_move`, at `retry_probability`. Unless `cooling` is zero,
    employed bees accept losses by Metropolis' rule. If `rejects`, a trial that had to be
    clipped fails unevaluated. A colony that retries or rejects takes no Rivals.
    """

    cdef Placement first_placement, scout
    cdef Move move, onlooker_move, retry_move
    cdef Selection selection
    cdef Py_ssize_t limit
    cdef bint rejects
    cdef bint in_place              # a trial can be made in its source, and then undone
    cdef double least_gain, retry_probability, cooling, temperature
    cdef Py_ssize_t* failures
    # Of the present sweep:
    cdef bint onlooking
    cdef Py_ssize_t candidates      # slots per visit
    cdef Py_ssize_t* sources        # the source of each slot
    cdef Py_ssize_t gains, retries, retry_gains
    # Of the present visit, if it has several candidates:
    cdef Py_ssize_t seen
    cdef double* favourite
    cdef double favourite_merit

    def __init__(
        self, Evaluator evaluator, Random random, Py_ssize_t size, bint deferred, *,
        Placement start not None, Move move not None, Move onlooker_move not None,
        Move retry_move not None, Selection selection, Placement scout, Py_ssize_t limit,
        double least_gain, double retry_probability, double cooling, bint rejects,
    ):
        Population.__init__(self, evaluator, random, size, deferred)
        self.first_placement, self.selection, self.scout = start, selection, scout
        self.move, self.onlooker_move, self.retry_move = move, onlooker_move, retry_move
        self.limit, self.least_gain, self.rejects = limit, least_gain, rejects
        self.retry_probability, self.cooling = retry_probability, cooling
        self.in_place = not (deferred or rejects) and all(
            [isinstance(each, CoordinateMove) for each in (move, onlooker_move)]
        )
        cdef Py_ssize_t slots = size * max(move.candidates, onlooker_move.candidates)
        self.failures = self.indices(size)
        self.sources = self.indices(slots)
        self.favourite = self.doubles(self.n)
        if deferred and slots > size:
            self.trials = self.doubles(slots * self.n)
            self.trial_merits = self.doubles(slots)
            self.trial_slots = self.indices(slots)

    cdef void scatter(self, Py_ssize_t first) noexcept nogil:
        self.first_placement.place(self, first, self.size - first)

    cdef void prepare(self) noexcept nogil:
        memset(self.failures, 0, self.size * sizeof(Py_ssize_t))
        self.seen = 0
        self.temperature = self._deviation() if self.cooling else 0
        self.move.prepare(self)
        self.onlooker_move.prepare(self)
        self.retry_move.prepare(self)

    cdef double _deviation(self) noexcept nogil:
        """The standard deviation of the values of the feasible sources."""
        cdef Py_ssize_t i, count = 0
        cdef double mean = 0, norm = 0, ceiling = INFEASIBLE_MERIT if self.evaluator.m else INFINITY
        for i in range(self.size):
            if self.merits[i] < ceiling:
                # Welford's update, with no square that could overflow.
                count += 1
                norm = hypot(norm, (self.merits[i] - mean) * sqrt(1 - 1.0 / count))
                mean += (self.merits[i] - mean) / count
        return norm / sqrt(count) if count else 0

    cdef Status step(self) noexcept nogil:
        self._employ()
        if self.selection is not None:
            self._look_on()
        if self.scout is not None:
            self._send_scout()
        self.temperature *= self.cooling
        return RUNNING

    cdef void _employ(self) noexcept nogil:
        cdef Py_ssize_t i
        self.onlooking, self.candidates = False, self.move.candidates
        self.gains = self.retries = self.retry_gains = 0
        for i in range(self.size):
            self.sources[i] = i
        if self.retry_probability:
            self.sweep_twice()
            self.retry_move.review(self.retries, self.retry_gains)
        else:
            self._visit_sources()
        self.move.review(self.size, self.gains - self.retry_gains)

    cdef void _look_on(self) noexcept nogil:
        self.onlooking, self.candidates, self.gains = True, self.onlooker_move.candidates, 0
        self.selection.weigh(self.merits)
        self.selection.pick(self.random, self.size, self.sources)
        self._visit_sources()
        self.onlooker_move.review(self.size, self.gains)

    cdef void _visit_sources(self) noexcept nogil:
        cdef Py_ssize_t slot, slots = self.size * self.candidates
        if self.in_place and self.refiner is None:
            self._sweep_in_place()
            return
        if self.candidates > 1:
            for slot in reversed(range(slots)):
                self.sources[slot] = self.sources[slot // self.candidates]
        self.sweep(slots)

    cdef void _sweep_in_place(self) noexcept nogil:
        """The same as `sweep`, without copying a point to change one coordinate."""
        cdef Py_ssize_t slot, i, j
        cdef void* move = <void*>self.onlooker_move if self.onlooking else <void*>self.move
        cdef double before, merit
        cdef double* x
        for slot in range(self.size):
            if self.evaluator.status != RUNNING:
                return
            i, j = self.sources[slot], below(self.random, self.n)
            x = member(self, i)
            before = x[j]
            x[j] = clamp(
                (<CoordinateMove>move).coordinate(self, i, j, self.onlooking),
                self.box.lower[j],
                self.box.upper[j],
            )
            merit = self.evaluator.value(x)
            if self._judge(i, merit):
                self.merits[i] = merit
            else:
                x[j] = before

    cdef bint propose(self, Py_ssize_t slot, double* trial) noexcept nogil:
        cdef Py_ssize_t i = self.sources[slot]
        cdef void* move = <void*>self.onlooker_move if self.onlooking else <void*>self.move
        if self.retrying:
            if self.failures[i] == 0 or uniform(self.random) >= self.retry_probability:
                return False
            move = <void*>self.retry_move
            self.retries += 1
        memcpy(trial, member(self, i), self.n * sizeof(double))
        (<Move>move).vary(self, i, self.onlooking, trial)
        if self.rejects and self._was_clipped(member(self, i), trial):
            self.failures[i] += 1
            return False
        return True

    cdef bint _was_clipped(self, const double* x, const double* trial) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.n):
            if trial[j] != x[j] and not self.box.lower[j] < trial[j] < self.box.upper[j]:
                return True
        return False

    cdef void accept(self, Py_ssize_t slot, const double* trial, double merit) noexcept nogil:
        cdef Py_ssize_t i = self.sources[slot]
        if self.candidates > 1:
            if not self._completes_visit(trial, merit):
                return
            trial, merit = self.favourite, self.favourite_merit
        if self._judge(i, merit):
            self.replace(i, trial, merit)

    cdef inline bint _judge(self, Py_ssize_t i, double merit) noexcept nogil:
        """Count a trial at source i as a gain or a failure. Returns whether to keep it."""
        self.failures[i] += 1
        if merit < self.merits[i]:
            if self.merits[i] - merit > self.least_gain * fabs(merit):
                self.failures[i] = 0
            self.gains += 1
            if self.retrying:
                self.retry_gains += 1
            return True
        if self.temperature > 0 and not self.onlooking:
            return uniform(self.random) < exp((self.merits[i] - merit) / self.temperature)
        return False

    cdef bint _completes_visit(self, const double* trial, double merit) noexcept nogil:
        if self.seen == 0 or merit < self.favourite_merit:
            memcpy(self.favourite, trial, self.n * sizeof(double))
            self.favourite_merit = merit
        self.seen = self.seen + 1 if self.seen + 1 < self.candidates else 0
        return self.seen == 0

    cdef void _send_scout(self) noexcept nogil:
        cdef Py_ssize_t i, stalest = 0, most = 0
        for i in range(self.size):
            most = max(most, self.failures[i])
        if most > self.limit:
            while self.failures[stalest] < most:
                stalest += 1
            self.scout.place(self, stalest, 1)
            self.failures[stalest] = 0
