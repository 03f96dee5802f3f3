"""The swarms that Ahmed et al. (2020) compare CG-BAT with: particles, fireflies and cuckoos."""

from libc.math cimport exp, fabs
from libc.stdint cimport int16_t, uint64_t
from libc.string cimport memcpy, memset

from hybridcore.engine.box cimport clamp
from hybridcore.engine.evaluator cimport Evaluator
from hybridcore.engine.random cimport Random, below, bits, other_than, uniform
from hybridcore.engine.status cimport RUNNING, Status
from hybridcore.linalg.vector cimport clip, combine, dot, scale, vector_exp, vector_log
from hybridcore.population.base cimport Population, member

# Mantegna's factor for Levy steps of index 3/2.
cdef double LEVY_SIGMA = 0.6965745025576967

cdef enum:
    COARSE_RANGE = 65536
    POOL_CHUNKS = 16
    SHORTEST_CHUNK = 32


cdef inline void _draw_coarsely(Random random, Py_ssize_t count, int16_t* out) noexcept nogil:
    """Uniform 16-bit numbers, four to a draw. `out` has room for three more."""
    cdef Py_ssize_t i
    cdef uint64_t word
    for i in range((count + 3) // 4):
        word = bits(random)
        memcpy(out + 4 * i, &word, sizeof(word))


cdef class Particles(Population):
    """Particle swarm (Kennedy and Eberhart 1995). The members are the personal bests."""

    cdef double first_inertia, final_inertia, inertia, cognitive, social, max_speed
    cdef double* places
    cdef double* velocities

    def __init__(
        self, Evaluator evaluator, Random random, Py_ssize_t size, bint deferred, *,
        double inertia, double final_inertia, double cognitive, double social, double max_speed,
    ):
        Population.__init__(self, evaluator, random, size, deferred)
        self.first_inertia, self.final_inertia = inertia, final_inertia
        self.cognitive, self.social, self.max_speed = cognitive, social, max_speed
        self.places = self.doubles(size * self.n)
        self.velocities = self.doubles(size * self.n)

    cdef void prepare(self) noexcept nogil:
        memcpy(self.places, self.positions, self.size * self.n * sizeof(double))
        memset(self.velocities, 0, self.size * self.n * sizeof(double))

    cdef Status step(self) noexcept nogil:
        cdef double spent = self.evaluator.progress()
        self.inertia = (1 - spent) * self.first_inertia + spent * self.final_inertia
        self.sweep(self.size)
        return RUNNING

    cdef bint propose(self, Py_ssize_t i, double* trial) noexcept nogil:
        cdef Py_ssize_t j
        cdef const double* x = self.places + i * self.n
        cdef const double* own_best = member(self, i)
        cdef double* velocity = self.velocities + i * self.n
        cdef double speed, limit
        for j in range(self.n):
            speed = self.inertia * velocity[j]
            speed += self.cognitive * uniform(self.random) * (own_best[j] - x[j])
            speed += self.social * uniform(self.random) * (self.evaluator.best[j] - x[j])
            limit = self.max_speed * self.box.width[j]
            speed = clamp(speed, -limit, limit)
            trial[j] = clamp(x[j] + speed, self.box.lower[j], self.box.upper[j])
            # A particle at rest stops at once: its speed would decay into slow subnormal numbers.
            velocity[j] = speed if trial[j] == x[j] + speed and trial[j] != x[j] else 0
        return True

    cdef void accept(self, Py_ssize_t i, const double* trial, double merit) noexcept nogil:
        memcpy(self.places + i * self.n, trial, self.n * sizeof(double))
        Population.accept(self, i, trial, merit)


cdef class Fireflies(Population):
    """Firefly algorithm (Yang 2009), in the unit box. The brightest takes a random step."""

    cdef double attractiveness, absorption, first_randomness, randomness, cooling
    cdef double* units          # the members as the generation began
    cdef double* gap
    cdef int16_t* draws

    def __init__(
        self, Evaluator evaluator, Random random, Py_ssize_t size, *,
        double attractiveness, double absorption, double randomness, double cooling,
    ):
        Population.__init__(self, evaluator, random, size, True)
        self.attractiveness, self.absorption = attractiveness, absorption
        self.first_randomness, self.cooling = randomness, cooling
        self.units = self.doubles(size * self.n)
        self.gap = self.doubles(self.n)
        self.draws = <int16_t*>self.allocate(self.n + 3, sizeof(int16_t))

    cdef void prepare(self) noexcept nogil:
        self.randomness = self.first_randomness

    cdef Status step(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.size):
            self.box.to_unit(member(self, i), self.units + i * self.n)
        self.sweep(self.size)
        # Under 1e-30 a step moves nothing, and would decay into subnormal numbers, which are slow.
        self.randomness = self.randomness * self.cooling if self.randomness > 1e-30 else 0
        return RUNNING

    cdef bint propose(self, Py_ssize_t i, double* trial) noexcept nogil:
        cdef Py_ssize_t k
        cdef bint moved = False
        if self.evaluator.status != RUNNING:
            return False
        memcpy(trial, self.units + i * self.n, self.n * sizeof(double))
        for k in range(self.size):
            if self.merits[k] < self.merits[i]:
                self._move(trial, self.units + k * self.n)
                moved = True
        if not moved:
            self._move(trial, self.units + i * self.n)
        self.box.from_unit(trial, trial)
        self.evaluator.poll()
        return True

    cdef void _move(self, double* x, const double* goal) noexcept nogil:
        cdef Py_ssize_t j, n = self.n
        cdef double* gap = self.gap
        cdef const int16_t* draws = self.draws
        cdef double pull, unit = self.randomness / <double>COARSE_RANGE
        _draw_coarsely(self.random, n, self.draws)
        combine(n, 1, goal, -1, x, gap)
        pull = self.attractiveness * exp(-self.absorption * dot(n, gap, gap))
        for j in range(n):
            x[j] += pull * gap[j] + unit * (draws[j] + 0.5)

    cdef void accept(self, Py_ssize_t i, const double* trial, double merit) noexcept nogil:
        self.replace(i, trial, merit)


cdef class Cuckoos(Population):
    """Cuckoo search (Yang and Deb 2009): a block of Levy flights, then one of discoveries.

    Three fresh normal deviates per coordinate would be most of a run's time. A flight multiplies
    random stretches of two pools instead, which leaves its distribution exact, and each generation
    renews a chunk of both.
    """

    cdef double step_size, discovery
    cdef double* normals
    cdef double* levy_steps
    cdef Py_ssize_t chunk, oldest
    cdef int16_t* draws

    def __init__(
        self, Evaluator evaluator, Random random, Py_ssize_t size, *,
        double step_size, double discovery,
    ):
        Population.__init__(self, evaluator, random, size, True)
        self.step_size, self.discovery = step_size, discovery
        self.chunk = max(self.n, <Py_ssize_t>SHORTEST_CHUNK)
        self.normals = self.doubles(POOL_CHUNKS * self.chunk)
        self.levy_steps = self.doubles(POOL_CHUNKS * self.chunk)
        self.draws = <int16_t*>self.allocate(self.n + 3, sizeof(int16_t))

    cdef void prepare(self) noexcept nogil:
        self.oldest = 0
        self._renew(0, POOL_CHUNKS * self.chunk)

    cdef void _renew(self, Py_ssize_t first, Py_ssize_t count) noexcept nogil:
        """A Levy step is sigma N(0, 1) / |N(0, 1)|^(2/3)."""
        cdef Py_ssize_t j
        cdef double* steps = self.levy_steps + first
        cdef double* normals = self.normals + first
        self.random.fill_normal(count, steps)
        self.random.fill_normal(count, normals)
        for j in range(count):
            steps[j] = fabs(steps[j])
        vector_log(count, steps, steps)
        scale(count, -2.0 / 3, steps, steps)
        vector_exp(count, steps, steps)
        for j in range(count):
            steps[j] *= LEVY_SIGMA * normals[j]
        self.random.fill_normal(count, normals)

    cdef Status step(self) noexcept nogil:
        self.sweep_twice()
        self._renew(self.oldest * self.chunk, self.chunk)
        self.oldest = (self.oldest + 1) % POOL_CHUNKS
        return RUNNING

    cdef bint propose(self, Py_ssize_t i, double* trial) noexcept nogil:
        if self.retrying:
            self._discover(member(self, i), trial)
        else:
            self._fly(member(self, i), trial)
        clip(self.n, self.box.lower, self.box.upper, trial)
        return True

    cdef void _fly(self, const double* x, double* trial) noexcept nogil:
        """x + step_size L N(0, 1) (x - x*)"""
        cdef Py_ssize_t j, starts = POOL_CHUNKS * self.chunk - self.n + 1
        cdef const double* steps = self.levy_steps + below(self.random, starts)
        cdef const double* normals = self.normals + below(self.random, starts)
        cdef const double* best = self.evaluator.best
        cdef double size = self.step_size
        for j in range(self.n):
            trial[j] = x[j] + size * steps[j] * normals[j] * (x[j] - best[j])

    cdef void _discover(self, const double* x, double* trial) noexcept nogil:
        cdef Py_ssize_t j, first = below(self.random, self.size)
        cdef const double* a = member(self, first)
        cdef const double* b = member(self, other_than(self.random, self.size, first))
        cdef double reach = uniform(self.random)
        cdef int threshold = <int>((self.discovery - 0.5) * <double>COARSE_RANGE)
        cdef int16_t* moves = self.draws
        _draw_coarsely(self.random, self.n, moves)
        # In one loop the comparison could become a branch that no processor can predict.
        for j in range(self.n):
            moves[j] = moves[j] >= threshold
        for j in range(self.n):
            trial[j] = x[j] + moves[j] * reach * (a[j] - b[j])
