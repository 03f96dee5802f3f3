"""The swarms that Ahmed et al. (2020) compare CG-BAT with: particles, fireflies and cuckoos."""

from libc.math cimport exp, fabs
from libc.string cimport memcpy, memset

from hybridcore.engine.box cimport clamp
from hybridcore.engine.evaluator cimport Evaluator
from hybridcore.engine.random cimport Random, below, other_than, symmetric, uniform
from hybridcore.engine.status cimport RUNNING, Status
from hybridcore.linalg.vector cimport axpy, clip, combine, dot, scale, vector_exp, vector_log
from hybridcore.population.base cimport Population, member

# Mantegna's factor for Levy steps of index 3/2.
cdef double LEVY_SIGMA = 0.6965745025576967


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

    def __init__(
        self, Evaluator evaluator, Random random, Py_ssize_t size, *,
        double attractiveness, double absorption, double randomness, double cooling,
    ):
        Population.__init__(self, evaluator, random, size, True)
        self.attractiveness, self.absorption = attractiveness, absorption
        self.first_randomness, self.cooling = randomness, cooling
        self.units = self.doubles(size * self.n)
        self.gap = self.doubles(self.n)

    cdef void prepare(self) noexcept nogil:
        self.randomness = self.first_randomness

    cdef Status step(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.size):
            self.box.to_unit(member(self, i), self.units + i * self.n)
        self.sweep(self.size)
        # Far below the spacing of the unit box, and short of slow subnormal numbers.
        self.randomness = self.randomness * self.cooling if self.randomness > 1e-30 else 0
        return RUNNING

    cdef bint propose(self, Py_ssize_t i, double* trial) noexcept nogil:
        cdef Py_ssize_t k
        cdef double pull
        cdef bint moved = False
        if self.evaluator.status != RUNNING:
            return False
        memcpy(trial, self.units + i * self.n, self.n * sizeof(double))
        for k in range(self.size):
            if self.merits[k] < self.merits[i]:
                combine(self.n, 1, self.units + k * self.n, -1, trial, self.gap)
                pull = self.attractiveness * exp(-self.absorption * dot(self.n, self.gap, self.gap))
                self._jitter(trial)
                axpy(self.n, pull, self.gap, trial)
                moved = True
        if not moved:
            self._jitter(trial)
        self.box.from_unit(trial, trial)
        self.evaluator.poll()
        return True

    cdef void _jitter(self, double* x) noexcept nogil:
        cdef Py_ssize_t j
        cdef double reach = 0.5 * self.randomness
        for j in range(self.n):
            x[j] += reach * symmetric(self.random)

    cdef void accept(self, Py_ssize_t i, const double* trial, double merit) noexcept nogil:
        self.replace(i, trial, merit)


cdef class Cuckoos(Population):
    """Cuckoo search (Yang and Deb 2009): a block of Levy flights, then one of discoveries."""

    cdef double step_size, discovery
    cdef double* normals

    def __init__(
        self, Evaluator evaluator, Random random, Py_ssize_t size, *,
        double step_size, double discovery,
    ):
        Population.__init__(self, evaluator, random, size, True)
        self.step_size, self.discovery = step_size, discovery
        self.normals = self.doubles(3 * self.n)

    cdef Status step(self) noexcept nogil:
        self.sweep_twice()
        return RUNNING

    cdef bint propose(self, Py_ssize_t i, double* trial) noexcept nogil:
        if self.retrying:
            self._discover(member(self, i), trial)
        else:
            self._fly(member(self, i), trial)
        clip(self.n, self.box.lower, self.box.upper, trial)
        return True

    cdef void _fly(self, const double* x, double* trial) noexcept nogil:
        """x + step_size L N(0, 1) (x - x*), with L = sigma N(0, 1) / |N(0, 1)|^(2/3)."""
        cdef Py_ssize_t j, n = self.n
        cdef const double* best = self.evaluator.best
        cdef double* normals = self.normals
        cdef double size = self.step_size * LEVY_SIGMA
        self.random.fill_normal(3 * n, normals)
        for j in range(n):
            normals[j] = fabs(normals[j])
        vector_log(n, normals, normals)
        scale(n, -2.0 / 3, normals, normals)
        vector_exp(n, normals, normals)
        for j in range(n):
            trial[j] = x[j] + size * normals[j] * normals[n + j] * normals[2 * n + j] * (
                x[j] - best[j]
            )

    cdef void _discover(self, const double* x, double* trial) noexcept nogil:
        cdef Py_ssize_t j, first = below(self.random, self.size)
        cdef const double* a = member(self, first)
        cdef const double* b = member(self, other_than(self.random, self.size, first))
        cdef double reach = uniform(self.random)
        for j in range(self.n):
            trial[j] = x[j] + <int>(uniform(self.random) >= self.discovery) * reach * (a[j] - b[j])
