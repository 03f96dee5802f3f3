"""Perturb and refine; hopping.pxd has the contract."""

from libc.math cimport INFINITY, NAN, copysign, exp, fabs, log, pow
from libc.string cimport memcpy

from hybridcore.engine.box cimport clamp
from hybridcore.engine.random cimport below, normal, symmetric, uniform
from hybridcore.engine.status cimport RUNNING


cdef enum:
    MOST_FAILURES = 150  # before the chain starts afresh


cdef class Hopping(Solver):
    def __init__(self, LocalSolver local not None, double random_share, Py_ssize_t sample_size):
        Solver.__init__(self, local.evaluator, local.random)
        self.local, self.random_share, self.sample_size = local, random_share, sample_size
        self._chain = self.doubles(self.n)
        self._points = self.doubles(sample_size * self.n)
        self._merits = self.doubles(sample_size)
        self.k_drop, self.k_same, self.k_diff = 0.02, 1.3, 0.93
        self.k_pol, self.k_mid = 1, 1

    cdef void start(self) noexcept nogil:
        self.polished = self._chain_merit = INFINITY
        self.agreed = self.disagreed = self._failures = self._searches = self._since_polish = 0
        self._reach[0], self._reach[1], self._reach[2] = 0.05, 0.1, 0.25
        self._origin = NONE
        self._begin()

    cdef void turn_to_incumbent(self) noexcept nogil:
        self._since_polish = 1000
        if self.evaluator.best_merit < self.local.merit and self._origin != INCUMBENT:
            self._origin = NONE

    cdef Status step(self) noexcept nogil:
        if self._origin == NONE:
            self._begin()
        self._recent[self._iterations % WINDOW] = self.local.merit
        self._iterations += 1
        if self.local.step() != RUNNING:
            self._conclude(True)
        elif self._is_hopeless():
            self._conclude(False)
        return RUNNING

    cdef void _begin(self) noexcept nogil:
        self._iterations = 0
        self._searches += 1
        self._since_polish += 1
        if self.evaluator.best_merit < self.polished and (
            self._since_polish > self.k_pol or self._searches == 1
        ):
            self._origin, self._since_polish = INCUMBENT, 0
            self.local.begin(self.evaluator.best, self.evaluator.best_merit)
        elif self._chain_merit == INFINITY or uniform(self.random) < self.random_share:
            self._origin = RANDOM
            self._begin_at_random()
        else:
            self._origin = PERTURBED
            self._perturb(self._points)
            self.local.begin(self._points, NAN)

    cdef void _begin_at_random(self) noexcept nogil:
        cdef Py_ssize_t k, j, best = 0
        cdef double* x
        cdef double lower, upper
        # The best of a sample favours wide basins, so every other start is a single point.
        cdef Py_ssize_t count = self.sample_size if self._searches % 2 else 1
        cdef bint by_decades = self._searches > 1 and uniform(self.random) < 0.5
        for k in range(count):
            x = self._points + k * self.n
            self.box.sample(self.random, x)
            if self._searches == 1:
                for j in range(self.n):
                    x[j] += (1 - self.k_mid) * (self.box.lower[j] + 0.5 * self.box.width[j] - x[j])
            for j in range(self.n if by_decades else 0):
                lower, upper = self.box.lower[j], self.box.upper[j]
                if 0 < 100 * lower < upper:
                    x[j] = exp(log(lower) + uniform(self.random) * (log(upper) - log(lower)))
                    x[j] = clamp(x[j], lower, upper)
        self.evaluator.block(self._points, count, self._merits)
        for k in range(count):
            if self._merits[k] < self._merits[best]:
                best = k
        self.local.begin(self._points + best * self.n, self._merits[best])

    cdef void _perturb(self, double* x) noexcept nogil:
        cdef Py_ssize_t j, forced = below(self.random, self.n)
        cdef double move, lower, upper
        self._kind = below(self.random, KINDS)
        cdef double chance = 1 if self._kind == 0 else 1 / 3.0 if self._kind == 1 else 2.0 / self.n
        if self._kind == 2:
            chance = min(chance, 0.15)
        cdef double reach = self._reach[self._kind] * pow(2, symmetric(self.random))
        memcpy(x, self._chain, self.n * sizeof(double))
        for j in range(self.n):
            if j != forced and uniform(self.random) >= chance:
                continue
            lower, upper = self.box.lower[j], self.box.upper[j]
            move = reach * self.box.width[j] * normal(self.random)
            if self.box.is_integer[j] and j == forced:
                move = copysign(max(1.0, fabs(move) * pow(uniform(self.random), 3)), move)
            if not lower <= x[j] + move <= upper:
                move = -move
            x[j] += move
            if not lower <= x[j] <= upper:
                x[j] = clamp(lower + uniform(self.random) * self.box.width[j], lower, upper)

    cdef bint _is_hopeless(self) noexcept nogil:
        """Whether the search gains too slowly to catch up with the point that it must beat."""
        cdef double to_beat = min(self._chain_merit, INFINITY)
        if self._origin == INCUMBENT or self._iterations < WINDOW or to_beat == INFINITY:
            return False
        if self.evaluator.m:  # merits say little while a search moves among infeasible points
            return self._iterations > 100 + 10 * self.n
        cdef double gain = self._recent[self._iterations % WINDOW] - self.local.merit
        return gain < self.k_drop * (self.local.merit - to_beat)

    cdef bint _is_near(self, const double* x) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.n):
            if fabs(self.local.x[j] - x[j]) > 1e-2 * self.box.width[j]:
                return False
        return True

    cdef void _conclude(self, bint finished) noexcept nogil:
        cdef double merit = self.local.merit
        cdef bint returned = self._chain_merit < INFINITY and self._is_near(self._chain)
        if self._origin == RANDOM:
            if self._is_near(self.evaluator.best):
                self.agreed += 1
            else:
                self.disagreed += 1
        elif self._origin == PERTURBED:
            # Far enough to leave the minimum most times, and no further.
            self._reach[self._kind] = clamp(
                self._reach[self._kind] * (self.k_same if returned else self.k_diff), 0.01, 0.5
            )
        cdef double slack = 1e-12 * fabs(merit)
        if self._origin == INCUMBENT or (finished and merit <= self.evaluator.best_merit + slack):
            self.polished = self.evaluator.best_merit
        self._failures += 1
        if merit < self._chain_merit:
            if merit < self._chain_merit - 1e3 * slack and not returned:
                self._failures = 0
            memcpy(self._chain, self.local.x, self.n * sizeof(double))
            self._chain_merit = merit
        if self._failures >= MOST_FAILURES:
            self._failures, self._chain_merit = 0, INFINITY
        self._origin = NONE
