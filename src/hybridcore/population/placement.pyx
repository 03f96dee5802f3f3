"""Starts and scouts: uniform, chaotic, or near the abandoned point; with or without opposition."""

from libc.math cimport M_PI

from hybridcore.engine.random cimport symmetric, uniform
from hybridcore.engine.status cimport RUNNING
from hybridcore.linalg.ranking cimport argsort
from hybridcore.linalg.vector cimport clip, scale, vector_sin
from hybridcore.population.base cimport member

cdef enum:
    CHAOTIC_ITERATIONS = 300

cdef double FINAL_REACH = 0.2


cdef class Placement(Workspace):
    """Uniform. With `opposition` the points compete with their mirror images l + u - x."""

    def __init__(self, Py_ssize_t count, Py_ssize_t n, bint opposition):
        if opposition:
            self.mirrors = self.doubles(count * n)
            self.mirror_merits = self.doubles(count)
            self.order = self.indices(3 * count)

    cdef void place(self, Population population, Py_ssize_t first, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(first, first + count):
            self.draw(population, member(population, i))
        population.evaluator.block(member(population, first), count, population.merits + first)
        if self.mirrors != NULL:
            self._oppose(population, first, count)

    cdef void draw(self, Population population, double* x) noexcept nogil:
        population.box.sample(population.random, x)

    cdef void _oppose(
        self, Population population, Py_ssize_t first, Py_ssize_t count
    ) noexcept nogil:
        cdef Py_ssize_t i, j, good, bad, n = population.n
        cdef const double* lower = population.box.lower
        cdef const double* upper = population.box.upper
        for i in range(count):
            for j in range(n):
                self.mirrors[i * n + j] = lower[j] + (upper[j] - member(population, first + i)[j])
            clip(n, lower, upper, self.mirrors + i * n)
        population.evaluator.block(self.mirrors, count, self.mirror_merits)
        # The best mirror images against the worst members leave the better half of all.
        argsort(count, self.mirror_merits, self.order, self.order + 2 * count)
        argsort(count, population.merits + first, self.order + count, self.order + 2 * count)
        for i in range(count):
            good, bad = self.order[i], first + self.order[2 * count - 1 - i]
            if self.mirror_merits[good] < population.merits[bad]:
                population.replace(bad, self.mirrors + good * n, self.mirror_merits[good])


cdef class Chaotic(Placement):
    """Each coordinate is an orbit of c <- sin(pi c) (Gao and Liu 2012)."""

    cdef void draw(self, Population population, double* x) noexcept nogil:
        cdef Py_ssize_t j, _, n = population.n
        for j in range(n):
            x[j] = uniform(population.random)
        if population.evaluator.status == RUNNING:
            for _ in range(CHAOTIC_ITERATIONS):
                scale(n, M_PI, x, x)
                vector_sin(n, x, x)
            population.evaluator.poll()
        population.box.from_unit(x, x)


cdef class Nearby(Placement):
    """x_j (1 + w U(-1, 1)), with w falling from 1 to 0.2 (Banharnsakun et al. 2011)."""

    cdef void draw(self, Population population, double* x) noexcept nogil:
        cdef Py_ssize_t j
        cdef double reach = 1 - (1 - FINAL_REACH) * population.evaluator.progress()
        for j in range(population.n):
            x[j] *= 1 + reach * symmetric(population.random)
        clip(population.n, population.box.lower, population.box.upper, x)
