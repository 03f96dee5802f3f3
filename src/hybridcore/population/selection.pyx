"""Ways to choose a member: at random, by tournament, by fitness or by rank."""

from libc.math cimport INFINITY
from libc.string cimport memset

from hybridcore.engine.random cimport below, uniform
from hybridcore.linalg.ranking cimport argsort
from hybridcore.workspace cimport data_of


cdef class Selection(Workspace):
    """Every member is as likely as any other."""

    def __init__(self, Py_ssize_t size):
        self.size = size

    cdef void weigh(self, const double* merits) noexcept nogil:
        self.merits = merits

    cdef void pick(self, Random random, Py_ssize_t count, Py_ssize_t* chosen) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(count):
            chosen[k] = below(random, self.size)

    def sample(self, merits, Random random not None, Py_ssize_t count):
        cdef Py_ssize_t* chosen = self.indices(self.size)
        self.weigh(data_of(merits, self.size))
        picks = []
        while len(picks) < count:
            self.pick(random, self.size, chosen)
            picks += [chosen[k] for k in range(self.size)]
        return picks[:count]


cdef class Tournament(Selection):
    """The better of two."""

    cdef void pick(self, Random random, Py_ssize_t count, Py_ssize_t* chosen) noexcept nogil:
        cdef Py_ssize_t k, a, b
        for k in range(count):
            a, b = below(random, self.size), below(random, self.size)
            chosen[k] = a if self.merits[a] <= self.merits[b] else b


cdef class Roulette(Selection):
    """In proportion to fitness."""

    cdef double* cumulative
    cdef double* targets

    def __init__(self, Py_ssize_t size):
        self.size = size
        self.cumulative, self.targets = self.doubles(size), self.doubles(size)

    cdef void fill_weights(self, const double* merits, double* weights) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.size):
            weights[i] = fitness(merits[i])

    cdef void weigh(self, const double* merits) noexcept nogil:
        cdef Py_ssize_t i
        self.fill_weights(merits, self.cumulative)
        for i in range(1, self.size):
            self.cumulative[i] += self.cumulative[i - 1]
        if not 0 < self.cumulative[self.size - 1] < INFINITY:
            for i in range(self.size):
                self.cumulative[i] = i + 1

    cdef void pick(self, Random random, Py_ssize_t count, Py_ssize_t* chosen) noexcept nogil:
        cdef Py_ssize_t k, first, half, span = self.size
        cdef const double* cumulative = self.cumulative
        cdef double* targets = self.targets
        cdef double whole = cumulative[span - 1]
        for k in range(count):
            targets[k] = uniform(random) * whole
        memset(chosen, 0, count * sizeof(Py_ssize_t))
        # All the bisections go in step, and with no branch on the data, so that none waits.
        while span > 1:
            half = span >> 1
            for k in range(count):
                first = chosen[k]
                chosen[k] = first + half if cumulative[first + half - 1] <= targets[k] else first
            span -= half


cdef class Ranked(Roulette):
    """In proportion to `weights[rank]`, rank 0 being the best."""

    cdef double* rank_weights
    cdef Py_ssize_t* order

    def __init__(self, weights):
        Roulette.__init__(self, len(weights))
        self.rank_weights = self.copy_doubles(weights)
        self.order = self.indices(2 * self.size)

    cdef void fill_weights(self, const double* merits, double* weights) noexcept nogil:
        cdef Py_ssize_t rank
        argsort(self.size, merits, self.order, self.order + self.size)
        for rank in range(self.size):
            weights[self.order[rank]] = self.rank_weights[rank]
