"""The bat algorithm (Yang 2010), with the pull towards the best of Ahmed et al. (2020), eq. 34."""

from libc.math cimport exp
from libc.string cimport memset

from hybridcore.engine.evaluator cimport Evaluator
from hybridcore.engine.random cimport Random, symmetric, uniform
from hybridcore.engine.status cimport RUNNING, Status
from hybridcore.linalg.vector cimport clip, combine, total
from hybridcore.population.base cimport Population, member
from hybridcore.population.selection cimport Selection

cdef double DECAY = 0.9  # both of loudness and, in the exponent, of the pulse rate
# The end values of CG-BAT's linear schedule.
cdef double FINAL_LOUDNESS = 0.6
cdef double FINAL_PULSE_RATE = 0.7


cdef class Bats(Population):
    """Walks are around a selected bat, or the best point so far if `selection` is None.

    They are in absolute units if `walk_scale` is zero, else in that fraction of the box.
    A negative `max_frequency` gives Yang's sign, away from the best point.
    """

    cdef Selection selection
    cdef double first_loudness, first_pulse_rate, max_frequency, walk_scale
    cdef bint linear_schedule, must_beat_best
    cdef double* velocities
    cdef double* loudness
    cdef double* pulse_rates
    cdef double best_before     # the best merit when the present trial was proposed
    cdef long long iteration

    def __init__(
        self, Evaluator evaluator, Random random, Py_ssize_t size, bint deferred, *,
        Selection selection, double loudness, double pulse_rate, double max_frequency,
        double walk_scale, bint linear_schedule, bint must_beat_best,
    ):
        Population.__init__(self, evaluator, random, size, deferred)
        self.selection = selection
        self.first_loudness, self.first_pulse_rate = loudness, pulse_rate
        self.max_frequency, self.walk_scale = max_frequency, walk_scale
        self.linear_schedule, self.must_beat_best = linear_schedule, must_beat_best
        self.velocities = self.doubles(size * self.n)
        self.loudness = self.doubles(size)
        self.pulse_rates = self.doubles(size)

    cdef void prepare(self) noexcept nogil:
        cdef Py_ssize_t i
        memset(self.velocities, 0, self.size * self.n * sizeof(double))
        for i in range(self.size):
            self.loudness[i], self.pulse_rates[i] = self.first_loudness, self.first_pulse_rate
        self.iteration = 0

    cdef Status step(self) noexcept nogil:
        self.iteration += 1
        if self.selection is not None:
            self.selection.weigh(self.merits)
        self.sweep(self.size)
        return RUNNING

    cdef bint propose(self, Py_ssize_t i, double* trial) noexcept nogil:
        cdef double* velocity = self.velocities + i * self.n
        combine(self.n, 1, self.evaluator.best, -1, member(self, i), trial)
        combine(self.n, 1, velocity, self.max_frequency * uniform(self.random), trial, velocity)
        if uniform(self.random) > self.pulse_rates[i]:
            self._walk(trial)
        else:
            combine(self.n, 1, member(self, i), 1, velocity, trial)
        clip(self.n, self.box.lower, self.box.upper, trial)
        self.best_before = self.evaluator.best_merit
        return True

    cdef void _walk(self, double* trial) noexcept nogil:
        cdef Py_ssize_t j
        cdef double reach = total(self.size, self.loudness) / self.size
        cdef Py_ssize_t chosen
        cdef const double* centre = self.evaluator.best
        if self.selection is not None:
            self.selection.pick(self.random, 1, &chosen)
            centre = member(self, chosen)
        for j in range(self.n):
            trial[j] = centre[j] + symmetric(self.random) * reach * (
                self.walk_scale * self.box.width[j] if self.walk_scale else 1.0
            )

    cdef void accept(self, Py_ssize_t i, const double* trial, double merit) noexcept nogil:
        cdef double spent, to_beat = self.best_before if self.must_beat_best else self.merits[i]
        if not (merit < to_beat and uniform(self.random) < self.loudness[i]):
            return
        self.replace(i, trial, merit)
        if self.linear_schedule:
            spent = self.evaluator.progress()
            self.loudness[i] = (1 - spent) * self.first_loudness + spent * FINAL_LOUDNESS
            self.pulse_rates[i] = (1 - spent) * self.first_pulse_rate + spent * FINAL_PULSE_RATE
        else:
            self.loudness[i] *= DECAY
            self.pulse_rates[i] = self.first_pulse_rate * (1 - exp(-DECAY * self.iteration))
