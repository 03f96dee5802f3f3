"""Ways to choose a member: at random, by tournament, by fitness or by rank."""

from libc.math cimport INFINITY

from hybridcore.engine.random cimport below, uniform
from hybridcore.linalg.ranking cimport argsort
from hybridcore.workspace cimport data_of


cdef class Selection(Workspace):
    """Every member is as likely as any other."""

    def __init__(self, Py_ssize_t size):
        self.size = size

    cdef void weigh(self, const double* merits) noexcept nogil:
        self.merits = merits

    cdef Py_ssize_t pick(self, Random random) noexcept nogil:
        return below(random, self.size)

    def sample(self, merits, Random random not None, Py_ssize_t count):
        self.weigh(data_of(merits, self.size))
        return [self.pick(random) for _ in range(count)]


cdef class Tournament(Selection):
    """The better of two."""

    cdef Py_ssize_t pick(self, Random random) noexcept nogil:
        cdef Py_ssize_t a = below(random, self.size), b = below(random, self.size)
        return a if self.merits[a] <= self.merits[b] else b


cdef class Roulette(Selection):
    """In proportion to fitness."""

    cdef double* cumulative

    def __init__(self, Py_ssize_t size):
        self.size = size
        self.cumulative = self.doubles(size)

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

    cdef Py_ssize_t pick(self, Random random) noexcept nogil:
        cdef double target = uniform(random) * self.cumulative[self.size - 1]
        cdef Py_ssize_t first = 0, span = self.size, half
        # A bisection with no branch on the data: mispredictions would double the cost of a move.
        while span > 1:
            half = span >> 1
            first += half & -<Py_ssize_t>(self.cumulative[first + half - 1] <= target)
            span -= half
        return first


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
