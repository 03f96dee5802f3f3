"""The moves of bees. x is the source, j a random coordinate, k a random partner and x* the best
point so far; phi is uniform in [-1, 1). Trials are clipped to the box.
"""

from libc.math cimport exp, fabs

from hybridcore.engine.box cimport clamp
from hybridcore.engine.random cimport below, other_than, symmetric, uniform
from hybridcore.linalg.vector cimport clip
from hybridcore.population.base cimport member
from hybridcore.population.selection cimport fitness

cdef enum:
    MOST_PARTNERS = 4
    # Ten cycles of employed bees and onlookers.
    SWEEPS_PER_ADAPTATION = 20

cdef double ADAPTATION = 0.85  # the factor of Rechenberg's 1/5 rule


cdef inline const double* _partner(Population colony, Py_ssize_t i) noexcept nogil:
    return member(colony, other_than(colony.random, colony.size, i))


cdef class Move(Workspace):
    """Leaves the source as it is."""

    def __cinit__(self):
        self.candidates = 1

    cdef void prepare(self, Population colony) noexcept nogil:
        pass

    cdef void vary(
        self, Population colony, Py_ssize_t i, bint onlooker, double* trial
    ) noexcept nogil:
        pass

    cdef void review(self, Py_ssize_t visits, Py_ssize_t gains) noexcept nogil:
        pass


cdef class CoordinateMove(Move):
    cdef void vary(
        self, Population colony, Py_ssize_t i, bint onlooker, double* trial
    ) noexcept nogil:
        cdef Py_ssize_t j = below(colony.random, colony.n)
        trial[j] = clamp(
            self.coordinate(colony, i, j, onlooker), colony.box.lower[j], colony.box.upper[j]
        )

    cdef double coordinate(
        self, Population colony, Py_ssize_t i, Py_ssize_t j, bint onlooker
    ) noexcept nogil:
        return member(colony, i)[j]


cdef class NeighbourMove(CoordinateMove):
    """x_j + phi (x_j - x_kj) + U(0, guidance) (x*_j - x_j)"""

    cdef double guidance

    def __init__(self, double guidance=0):
        self.guidance = guidance

    cdef double coordinate(
        self, Population colony, Py_ssize_t i, Py_ssize_t j, bint onlooker
    ) noexcept nogil:
        cdef double x = member(colony, i)[j], partner = _partner(colony, i)[j]
        cdef double value = x + symmetric(colony.random) * (x - partner)
        if self.guidance:
            value += self.guidance * uniform(colony.random) * (colony.evaluator.best[j] - x)
        return value


cdef class BestSoFarMove(Move):
    """Every coordinate d becomes x_j + phi fit(x*) (x_j - x*_j); j is d if `unbiased`."""

    cdef bint unbiased

    def __init__(self, bint unbiased):
        self.unbiased = unbiased

    cdef void vary(
        self, Population colony, Py_ssize_t i, bint onlooker, double* trial
    ) noexcept nogil:
        cdef Py_ssize_t d, j = below(colony.random, colony.n)
        cdef const double* x = member(colony, i)
        cdef const double* best = colony.evaluator.best
        cdef double reach = fitness(colony.evaluator.best_merit)
        for d in range(colony.n):
            if self.unbiased:
                j = d
            trial[d] = x[j] + symmetric(colony.random) * reach * (x[j] - best[j])
        clip(colony.n, colony.box.lower, colony.box.upper, trial)


cdef class InertiaMove(CoordinateMove):
    """w x_j + w phi (x_j - x_kj) + c U(0, 1) (x*_j - x_kj), with w = 1 / (1 + exp(-fit(x) / ap)).

    c is w for onlookers, else 1. ap is the fitness of the best first source, or its value.
    """

    cdef bint by_value
    cdef double reference

    def __init__(self, bint by_value):
        self.by_value = by_value

    cdef void prepare(self, Population colony) noexcept nogil:
        cdef double lowest = colony.merits[colony.best_member()]
        self.reference = lowest if self.by_value else fitness(lowest)

    cdef double coordinate(
        self, Population colony, Py_ssize_t i, Py_ssize_t j, bint onlooker
    ) noexcept nogil:
        cdef double x = member(colony, i)[j], partner = _partner(colony, i)[j], inertia = 1
        if self.reference != 0:
            inertia = 1 / (1 + exp(-fitness(colony.merits[i]) / self.reference))
        cdef double value = inertia * (x + symmetric(colony.random) * (x - partner))
        cdef double pull = uniform(colony.random) * (inertia if onlooker else 1.0)
        return value + pull * (colony.evaluator.best[j] - partner)


cdef class RateMove(Move):
    """Each coordinate, with probability `rate`, becomes x_j + factor phi (x_j - x_kj)."""

    cdef double rate, first_factor, factor
    cdef bint adaptive
    cdef Py_ssize_t sweeps, visits, gains
    cdef Py_ssize_t* chosen

    def __init__(self, Py_ssize_t n, double rate, double factor, bint adaptive):
        self.rate, self.first_factor, self.adaptive = rate, factor, adaptive
        self.chosen = self.indices(n)

    cdef void prepare(self, Population colony) noexcept nogil:
        self.factor = self.first_factor
        self.sweeps = self.visits = self.gains = 0

    cdef void vary(
        self, Population colony, Py_ssize_t i, bint onlooker, double* trial
    ) noexcept nogil:
        cdef Py_ssize_t j, place, count = 0
        cdef const double* x = member(colony, i)
        cdef const double* partner = _partner(colony, i)
        # Listing the coordinates first spares a branch that no processor can predict.
        for j in range(colony.n):
            self.chosen[count] = j
            count += uniform(colony.random) < self.rate
        if count == 0:
            self.chosen[0], count = below(colony.random, colony.n), 1
        for place in range(count):
            j = self.chosen[place]
            trial[j] = x[j] + self.factor * symmetric(colony.random) * (x[j] - partner[j])
        clip(colony.n, colony.box.lower, colony.box.upper, trial)

    cdef void review(self, Py_ssize_t visits, Py_ssize_t gains) noexcept nogil:
        self.sweeps += 1
        self.visits += visits
        self.gains += gains
        if self.sweeps < SWEEPS_PER_ADAPTATION:
            return
        # Rechenberg's 1/5 rule. The limits keep the factor from vanishing for good.
        if self.adaptive and 5 * self.gains != self.visits:
            self.factor *= ADAPTATION if 5 * self.gains < self.visits else 1 / ADAPTATION
            self.factor = clamp(self.factor, 1e-100, 1e100)
        self.sweeps = self.visits = self.gains = 0


cdef class BestMove(CoordinateMove):
    """x*_j plus one or two terms phi (x_aj - x_bj), all of distinct partners."""

    cdef Py_ssize_t partners

    def __init__(self, Py_ssize_t differences):
        self.partners = min(2 * differences, <Py_ssize_t>MOST_PARTNERS)

    cdef double coordinate(
        self, Population colony, Py_ssize_t i, Py_ssize_t j, bint onlooker
    ) noexcept nogil:
        cdef Py_ssize_t[MOST_PARTNERS] partners
        cdef Py_ssize_t a, count = 0
        cdef double value = colony.evaluator.best[j]
        cdef bint is_new
        while count < self.partners:
            partners[count] = other_than(colony.random, colony.size, i)
            is_new = True
            for a in range(count):
                is_new &= partners[a] != partners[count]
            if is_new:
                count += 1
        for a in range(0, count, 2):
            value += symmetric(colony.random) * (
                member(colony, partners[a])[j] - member(colony, partners[a + 1])[j]
            )
        return value


cdef class PsiMove(CoordinateMove):
    """psi x_j + phi (x_j - x_kj), with (psi, phi) uniform in |psi| + |phi| < 1 if `convergent`,
    else in the rest of the square of this `half_width`.
    """

    cdef bint convergent
    cdef double half_width

    def __init__(self, bint convergent, double half_width):
        self.convergent, self.half_width = convergent, 1 if convergent else half_width

    cdef double coordinate(
        self, Population colony, Py_ssize_t i, Py_ssize_t j, bint onlooker
    ) noexcept nogil:
        cdef double psi, phi, x = member(colony, i)[j], partner = _partner(colony, i)[j]
        while True:
            psi = self.half_width * symmetric(colony.random)
            phi = self.half_width * symmetric(colony.random)
            if (fabs(psi) + fabs(phi) < 1) == self.convergent:
                break
        return psi * x + phi * (x - partner)


cdef class Rivals(Move):
    """One trial by each of several moves, none of them Rivals."""

    cdef tuple owned
    cdef void** moves
    cdef Py_ssize_t turn

    def __init__(self, moves):
        cdef Move move
        self.owned = tuple(moves)
        self.candidates = len(self.owned)
        self.moves = <void**>self.allocate(self.candidates, sizeof(void*))
        for place, move in enumerate(self.owned):
            self.moves[place] = <void*>move

    cdef void prepare(self, Population colony) noexcept nogil:
        cdef Py_ssize_t place
        self.turn = 0
        for place in range(self.candidates):
            (<Move>self.moves[place]).prepare(colony)

    cdef void vary(
        self, Population colony, Py_ssize_t i, bint onlooker, double* trial
    ) noexcept nogil:
        (<Move>self.moves[self.turn]).vary(colony, i, onlooker, trial)
        self.turn = self.turn + 1 if self.turn + 1 < self.candidates else 0

    cdef void review(self, Py_ssize_t visits, Py_ssize_t gains) noexcept nogil:
        cdef Py_ssize_t place
        for place in range(self.candidates):
            (<Move>self.moves[place]).review(visits, gains)
