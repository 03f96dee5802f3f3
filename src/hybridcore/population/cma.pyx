"""CMA-ES in a box, with restarts (Hansen 2009, BIPOP).

The distribution lives in an unbounded space, measured in box widths. A mirror with rounded edges
folds that space onto the box, so a minimum on a bound looks smooth.
"""

from libc.math cimport INFINITY, fabs, fmod, pow, sqrt

from hybridcore.engine.box cimport clamp
from hybridcore.engine.evaluator cimport Evaluator
from hybridcore.engine.random cimport Random, uniform
from hybridcore.engine.status cimport CONVERGED, RUNNING, Status
from hybridcore.linalg.ranking cimport argsort
from hybridcore.linalg.vector cimport clip, combine, max_abs, multiply
from hybridcore.population.base cimport Population, member
from hybridcore.population.gaussian cimport Gaussian

cdef double EDGE = 0.05  # of the width: the rounded part of the mirror on each side
cdef double INTEGER_DEVIATION = 0.2  # keeps the neighbouring integers within reach
cdef double LARGEST_DEVIATION = 0.5  # of the width; a wider distribution only folds onto itself
cdef double SMALL_SHARE = 0.15  # the evaluations of small populations, over those of large ones
# A run is abandoned when its values spread over this fraction of their distance from the best.
cdef double ABANDON_RATIO = 0.01


cdef inline double _fold(double u) noexcept nogil:
    """The real line onto [0, 1]; the identity on [EDGE, 1 - EDGE]."""
    cdef double period = 2 + 4 * EDGE
    if not -EDGE <= u <= 1 + EDGE:
        u = fabs(u + EDGE)
        if u > period:
            u = fmod(u, period)
        u = min(u, period - u) - EDGE
    if u < EDGE:
        return (u + EDGE) * (u + EDGE) / (4 * EDGE)
    if u > 1 - EDGE:
        return 1 - (1 + EDGE - u) * (1 + EDGE - u) / (4 * EDGE)
    return u


cdef inline double _unfold(double u) noexcept nogil:
    if u < EDGE:
        return 2 * sqrt(EDGE * max(u, 0.0)) - EDGE
    if u > 1 - EDGE:
        return 1 + EDGE - 2 * sqrt(EDGE * max(1 - u, 0.0))
    return u


cdef class CovarianceAdaptation(Population):
    """`capacity` is the largest population of a restart."""

    cdef Gaussian gaussian
    cdef Py_ssize_t first_size, large_size, capacity
    cdef double first_sigma
    cdef bint restarts, is_large
    cdef double* anchor         # the mean, unfolded, in box widths from the lower bounds
    cdef double* anchor_x       # the same in the box: steps added here keep their precision
    cdef Py_ssize_t* order
    cdef Py_ssize_t* exposed    # the coordinates in which this generation may come near an edge
    cdef Py_ssize_t n_exposed
    cdef Py_ssize_t* near_edge
    cdef double large_spent, small_spent
    cdef double run_best, best_median, recent_range
    cdef long long generation, last_gain, flat_generations

    def __init__(
        self, Evaluator evaluator, Random random, Py_ssize_t size, Py_ssize_t capacity,
        double sigma, bint diagonal, bint restarts,
    ):
        Population.__init__(self, evaluator, random, capacity, False)
        self.first_size, self.capacity, self.first_sigma = size, capacity, sigma
        self.size, self.restarts = size, restarts
        self.gaussian = Gaussian(self.n, capacity, diagonal)
        self.anchor = self.doubles(self.n)
        self.anchor_x = self.doubles(self.n)
        self.order = self.indices(2 * capacity)
        self.exposed, self.near_edge = self.indices(self.n), self.indices(self.n)

    cdef void start(self) noexcept nogil:
        self.size = self.first_size
        if self.evaluator.nfev == 0:
            Population.start(self)
        else:
            self.prepare()

    cdef void prepare(self) noexcept nogil:
        self.large_size, self.is_large = self.first_size, True
        self.large_spent = self.small_spent = 0
        self._launch(self.evaluator.best, self.first_sigma, self.first_size)

    cdef void _launch(self, const double* x, double sigma, Py_ssize_t size) noexcept nogil:
        cdef Py_ssize_t i, j
        for i in range(size):
            self.replace(i, self.evaluator.best, self.evaluator.best_merit)
        self.size = size
        self.box.to_unit(x, self.anchor)
        for j in range(self.n):
            self.anchor[j] = _unfold(self.anchor[j])
            self.anchor_x[j] = self.box.lower[j] + self.box.width[j] * self.anchor[j]
            self.gaussian.mean[j] = 0
        self.gaussian.sigma = sigma
        self.gaussian.reset(size)
        self.run_best = self.best_median = self.recent_range = INFINITY
        self.generation = self.last_gain = self.flat_generations = 0

    cdef void _restart(self) noexcept nogil:
        """Double the population, or spend a share on a small one with a short first step."""
        cdef double u = uniform(self.random), sigma = self.first_sigma, size
        cdef const double* x = self.trials
        self.box.sample(self.random, self.trials)
        self.is_large = self.small_spent >= SMALL_SHARE * self.large_spent
        self.is_large |= self.large_size == self.first_size
        if self.is_large:
            size = self.large_size = min(2 * self.large_size, self.capacity)
        else:
            size = self.first_size * pow(max(1.0, 0.5 * self.large_size / self.first_size), u * u)
            sigma *= pow(0.01, uniform(self.random))
        if uniform(self.random) < 0.5:
            x = self.evaluator.best
        self._launch(x, sigma, <Py_ssize_t>size)

    cdef Status step(self) noexcept nogil:
        cdef Py_ssize_t k
        self.gaussian.sample(self.random)
        self._list_exposed()
        for k in range(self.size):
            self._place(self.gaussian.steps + k * self.n, member(self, k))
        self.assess_block(self.positions, self.size, self.merits)
        if self.is_large:
            self.large_spent += self.size
        else:
            self.small_spent += self.size
        argsort(self.size, self.merits, self.order, self.order + self.size)
        if self.gaussian.update(self.order) and not self._should_stop():
            self._keep_in_range()
        elif self.restarts:
            self._restart()
        else:
            return CONVERGED
        return RUNNING

    cdef void _list_exposed(self) noexcept nogil:
        cdef Py_ssize_t j, count = 0
        cdef double reach = self.gaussian.sigma * max_abs(self.size * self.n, self.gaussian.steps)
        for j in range(self.n):
            self.exposed[count] = j
            count += not fabs(self.anchor[j] - 0.5) + reach <= 0.5 - EDGE
        self.n_exposed = count

    cdef void _place(self, const double* step, double* x) noexcept nogil:
        cdef Py_ssize_t j, k, count = 0, n_exposed = self.n_exposed
        cdef const Py_ssize_t* exposed = self.exposed
        cdef double u, sigma = self.gaussian.sigma
        cdef const double* anchor = self.anchor
        cdef Py_ssize_t* near_edge = self.near_edge
        multiply(self.n, step, self.box.width, x)
        combine(self.n, 1, self.anchor_x, sigma, x, x)
        # Listed first and folded afterwards, as a branch here would often mispredict.
        for k in range(n_exposed):
            j = near_edge[count] = exposed[k]
            count += fabs(anchor[j] + sigma * step[j] - 0.5) > 0.5 - EDGE
        for k in range(count):
            j = near_edge[k]
            u = _fold(anchor[j] + sigma * step[j])
            x[j] = self.box.lower[j] + u * self.box.width[j]
        clip(self.n, self.box.lower, self.box.upper, x)

    cdef void _keep_in_range(self) noexcept nogil:
        cdef Py_ssize_t j
        cdef double deviation, least
        for j in range(self.n):
            # Fold the mean into the anchor, so that ever shorter steps are not lost to rounding.
            self.anchor[j] += self.gaussian.mean[j]
            self.anchor_x[j] += self.gaussian.mean[j] * self.box.width[j]
            self.gaussian.mean[j] = 0
            deviation = self.gaussian.deviation(j)
            least = INTEGER_DEVIATION / self.box.width[j] if self.box.is_integer[j] else 1e-150
            if not least <= deviation <= LARGEST_DEVIATION:
                self.gaussian.stretch(j, clamp(deviation, least, LARGEST_DEVIATION) / deviation)

    cdef bint _should_stop(self) noexcept nogil:
        """Stagnation, equal values, a poor basin, or steps lost to rounding."""
        cdef double best = self.merits[self.order[0]]
        cdef double median = self.merits[self.order[self.size // 2]]
        cdef double per_size = <double>self.n / self.size
        self.generation += 1
        if best < self.run_best or median < self.best_median:
            self.last_gain = self.generation
        self.run_best, self.best_median = min(best, self.run_best), min(median, self.best_median)
        if self.generation - self.last_gain > 30 + 40 * per_size + 0.2 * self.generation:
            return True

        cdef double noise = 4 * self.evaluator.objective.precision * fabs(best)
        cdef bint flat = median == best or median - best <= noise
        self.flat_generations = self.flat_generations + 1 if flat else 0
        if self.flat_generations > 3 + 2 * per_size:
            return True
        # Settling on a minimum that is worse than the best one known.
        if median < INFINITY:
            if self.recent_range == INFINITY:
                self.recent_range = median - best
            self.recent_range = max(0.8 * self.recent_range, median - self.run_best)
            if self.recent_range < ABANDON_RATIO * (self.run_best - self.evaluator.best_merit):
                return True
        return self._has_collapsed()

    cdef bint _has_collapsed(self) noexcept nogil:
        cdef Py_ssize_t j
        cdef double size
        for j in range(self.n):
            size = max(fabs(self.anchor_x[j]), 1e-3 * self.box.typical[j])
            if self.gaussian.deviation(j) * self.box.width[j] > 1e-14 * size:
                return False
        return True
