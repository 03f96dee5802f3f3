"""Differential evolution with success-history adaptation and a shrinking population: L-SHADE
(Tanabe and Fukunaga 2014). A population that has collapsed starts again on the budget left.
"""

from libc.math cimport INFINITY, fabs
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from hybridcore.engine.box cimport clamp
from hybridcore.engine.evaluator cimport Evaluator
from hybridcore.engine.random cimport Random, below, bits, normal, other_than, symmetric
from hybridcore.engine.status cimport RUNNING, Status
from hybridcore.linalg.ranking cimport argsort
from hybridcore.population.base cimport Population, has_stopped, member


cdef extern from "hybridcore/population/crossover.h" nogil:
    ctypedef struct Mating:
        const double* x
        const double* good
        const double* a
        const double* b
        const double* lower
        const double* upper
        const void* draws
        Py_ssize_t forced
        double weight, threshold

    ctypedef void (*CrossoverKernel)(Py_ssize_t, const Mating*, double*) noexcept nogil
    CrossoverKernel ho_crossover()

cdef CrossoverKernel cross_over = ho_crossover()

# The paper's settings.
cdef enum:
    MEMORY = 6                      # H: generations whose successful F and CR are remembered
    FINAL_SIZE = 4                  # the fewest members that the mutation can work with

cdef double ELITE = 0.11            # p: the share of the members that pbest is drawn from
cdef double ARCHIVE_RATIO = 2.6     # the archive's size over the population's


# Weighted Lehmer mean: the sum of w v^2 over the sum of w v.
cdef struct Lehmer:
    double squares
    double values


cdef class DifferentialEvolution(Population):
    """With `independent`, it neither starts from the best point so far nor ever takes it in."""

    cdef Py_ssize_t first_size, archived, oldest
    cdef bint independent
    cdef double* archive        # parents that lost
    cdef double* weights        # F of each slot
    cdef double* crossovers     # CR of each slot
    cdef double* gains
    cdef uint64_t* words        # 16 random bits for each coordinate of a trial
    cdef Py_ssize_t* elite      # the best members, in order
    cdef Py_ssize_t n_elite
    cdef double elite_limit     # the merit of the last of them
    cdef double* contenders     # the merits that are within that limit
    cdef Py_ssize_t* order
    cdef double[MEMORY] mean_weights
    cdef double[MEMORY] mean_crossovers

    def __init__(self, Evaluator evaluator, Random random, Py_ssize_t size, bint independent):
        Population.__init__(self, evaluator, random, size, True)
        self.first_size, self.independent = size, independent
        self.archive = self.doubles(<Py_ssize_t>(ARCHIVE_RATIO * size) * self.n)
        self.weights = self.doubles(size)
        self.crossovers = self.doubles(size)
        self.gains = self.doubles(size)
        self.elite, self.contenders = self.indices(size), self.doubles(size)
        self.order = self.indices(2 * size)
        self.words = <uint64_t*>self.allocate((self.n + 3) // 4, sizeof(uint64_t))

    cdef void start(self) noexcept nogil:
        self.size = self.first_size
        if self.independent:
            self.scatter(0)
            self.prepare()
        else:
            Population.start(self)

    cdef void prepare(self) noexcept nogil:
        cdef int k
        for k in range(MEMORY):
            self.mean_weights[k] = self.mean_crossovers[k] = 0.5
        self.archived = self.oldest = 0
        self.elite_limit = INFINITY

    cdef Status step(self) noexcept nogil:
        self._find_elite()
        if self._has_collapsed():
            self.size = self._size_at(self.evaluator.progress())
            self.scatter(0)
            self.prepare()
            return RUNNING
        self.sweep(self.size)
        self._remember_successes()
        cdef Py_ssize_t worst, wanted = self._size_at(self.evaluator.progress())
        while self.size > wanted and not has_stopped(self, self.size):
            worst = self.worst_member()
            self.size -= 1
            if worst != self.size:
                self.replace(worst, member(self, self.size), self.merits[self.size])
        self.archived = min(self.archived, <Py_ssize_t>(ARCHIVE_RATIO * self.size))
        return RUNNING

    cdef void _find_elite(self) noexcept nogil:
        """Members only improve, so those worse than the last generation's elite need no sorting."""
        cdef Py_ssize_t i, count = 0
        self.n_elite = max(2, <Py_ssize_t>(ELITE * self.size + 0.5))
        while count < self.n_elite:
            count = 0
            for i in range(self.size):
                self.elite[count], self.contenders[count] = i, self.merits[i]
                count += not self.merits[i] > self.elite_limit
            self.elite_limit = INFINITY
        argsort(count, self.contenders, self.order, self.order + count)
        for i in range(self.n_elite):
            self.order[i] = self.elite[self.order[i]]
        memcpy(self.elite, self.order, self.n_elite * sizeof(Py_ssize_t))
        self.elite_limit = self.merits[self.elite[self.n_elite - 1]]

    cdef Py_ssize_t _size_at(self, double progress) noexcept nogil:
        return <Py_ssize_t>(self.first_size + (FINAL_SIZE - self.first_size) * progress + 0.5)

    cdef bint _has_collapsed(self) noexcept nogil:
        cdef double best = self.merits[self.elite[0]]
        cdef double worst = self.merits[self.worst_member()]
        cdef double precision = self.evaluator.objective.precision
        return best < INFINITY and worst - best <= 4 * precision * fabs(best)

    cdef bint propose(self, Py_ssize_t i, double* trial) noexcept nogil:
        """current-to-pbest/1 with binomial crossover."""
        cdef Py_ssize_t j, slot = below(self.random, MEMORY)
        cdef double weight = 0
        while weight <= 0:
            weight = self.mean_weights[slot] + 0.1 * _cauchy(self.random)
        weight = self.weights[i] = min(weight, 1.0)
        self.crossovers[i] = clamp(self.mean_crossovers[slot] + 0.1 * normal(self.random), 0, 1)

        cdef Py_ssize_t first = other_than(self.random, self.size, i), second = i
        while second == i or second == first:
            second = below(self.random, self.size + self.archived)
        cdef Mating mating
        mating.x, mating.a = member(self, i), member(self, first)
        mating.good = member(self, self.elite[below(self.random, self.n_elite)])
        if second < self.size:
            mating.b = member(self, second)
        else:
            mating.b = self.archive + (second - self.size) * self.n
        mating.lower, mating.upper, mating.draws = self.box.lower, self.box.upper, self.words
        mating.weight, mating.threshold = weight, <int>(self.crossovers[i] * 65536)
        mating.forced = below(self.random, self.n)
        cdef uint64_t* words = self.words
        for j in range((self.n + 3) // 4):
            words[j] = bits(self.random)
        cross_over(self.n, &mating, trial)
        return True

    cdef void accept(self, Py_ssize_t i, const double* trial, double merit) noexcept nogil:
        cdef Py_ssize_t place = self.archived
        self.gains[i] = 0
        if merit < self.merits[i]:
            self.gains[i] = min(self.merits[i] - merit, 1e300)
            if place < <Py_ssize_t>(ARCHIVE_RATIO * self.size):
                self.archived += 1
            else:
                place = below(self.random, self.archived)
            memcpy(self.archive + place * self.n, member(self, i), self.n * sizeof(double))
        if merit <= self.merits[i]:
            self.replace(i, trial, merit)

    cdef void _remember_successes(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef Lehmer weight = Lehmer(0, 0), crossover = Lehmer(0, 0)
        for i in range(self.size):
            _add(&weight, self.gains[i], self.weights[i])
            _add(&crossover, self.gains[i], self.crossovers[i])
        if weight.squares > 0:
            self.mean_weights[self.oldest] = weight.squares / weight.values
            self.mean_crossovers[self.oldest] = (
                crossover.squares / crossover.values if crossover.values > 0 else 0
            )
            self.oldest = (self.oldest + 1) % MEMORY


cdef inline double _cauchy(Random random) noexcept nogil:
    """The slope of a random point in a disc, which is cheaper than a tangent."""
    cdef double x, y
    while True:
        x, y = symmetric(random), symmetric(random)
        if x * x + y * y < 1 and x != 0:
            return y / x


cdef inline void _add(Lehmer* mean, double gain, double value) noexcept nogil:
    mean.squares += gain * value * value
    mean.values += gain * value
