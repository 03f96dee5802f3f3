"""Perturb and refine; hopping.pxd has the contract."""

from libc.math cimport INFINITY, NAN, copysign, exp, exp2, fabs, log
from libc.string cimport memcpy

from hybridcore.engine.box cimport clamp
from hybridcore.engine.random cimport below, normal, symmetric, uniform
from hybridcore.engine.status cimport RUNNING, Status

cdef enum:
    MOST_FAILURES = 150  # before the chain starts afresh
    TELLING_STEPS = 3

cdef double NEAR = 0.01     # of the box: points this close are the same minimum
cdef double HUGE_BOUND = 1e7  # one beyond this may well stand for none
cdef double TIE = 1e-9      # relative: merits this close are the same


cdef class Hopping(Solver):
    def __init__(
        self, LocalSolver local not None, double random_share, Py_ssize_t sample_size,
        double hopeless,
    ):
        Solver.__init__(self, local.evaluator, local.random)
        self.local, self.first_random_share, self.sample_size = local, random_share, sample_size
        self.hopeless = hopeless
        self._chain = self.doubles(self.n)
        self._points = self.doubles(sample_size * self.n)
        self._merits = self.doubles(sample_size)

    cdef void start(self) noexcept nogil:
        self._polished = self._chain_merit = INFINITY
        self.agreed = self.disagreed = self._failures = self._random_starts = 0
        self._reach[0], self._reach[1], self._reach[2] = 0.05, 0.1, 0.25
        self._random_share = self.first_random_share
        self._must_polish, self.is_rough = True, False
        self._begin()

    cdef bint needs_polish(self) noexcept nogil:
        cdef double best = self.evaluator.best_merit
        return self._polished - best > 1e-13 * fabs(best)

    cdef void turn_to_incumbent(self) noexcept nogil:
        self._must_polish = True
        if self.evaluator.best_merit < self.local.merit and self.origin != INCUMBENT:
            self._is_searching = False

    cdef Status step(self) noexcept nogil:
        if not self._is_searching:
            self._begin()
        self._recent[self._iterations % WINDOW] = self.local.merit
        self._iterations += 1
        cdef bint is_telling = self.origin == RANDOM and self._iterations <= TELLING_STEPS
        if is_telling:
            memcpy(self._points, self.local.x, self.n * sizeof(double))
        cdef Status status = self.local.step()
        if is_telling and not self.evaluator.m:
            self._tiny_steps += self._is_near(self._points, 0.1 * NEAR)
            if self._iterations == TELLING_STEPS:
                self.is_rough = self._tiny_steps >= TELLING_STEPS - 1
        if status != RUNNING:
            self._conclude(True)
        elif self._is_hopeless():
            self._conclude(False)
        return RUNNING

    cdef void _begin(self) noexcept nogil:
        # Never two polishes in a row: another method may be moving the best point all the time.
        if self.needs_polish() and (self._must_polish or self.origin != INCUMBENT):
            self.origin = INCUMBENT
            self.local.begin(self.evaluator.best, self.evaluator.best_merit)
        elif (
            self._chain_merit == INFINITY
            or self.is_counting_basins()
            or uniform(self.random) < self._random_share
        ):
            self.origin = RANDOM
            self._begin_at_random()
        else:
            self.origin = PERTURBED
            self._perturb(self._points)
            self.local.begin(self._points, NAN)
        self._is_searching, self._must_polish = True, False
        self._iterations = self._tiny_steps = 0
        self._first_merit = self.local.merit

    cdef void _begin_at_random(self) noexcept nogil:
        cdef Py_ssize_t k, j, best = 0
        cdef double* x
        # The best of a sample favours wide basins, so every other start is a single point.
        cdef Py_ssize_t count = self.sample_size if self._random_starts % 2 else 1
        cdef bint by_decades = self._random_starts > 0 and uniform(self.random) < 0.5
        self._random_starts += 1
        for k in range(count):
            x = self._points + k * self.n
            self.box.sample(self.random, x)
            for j in range(self.n if by_decades else 0):
                x[j] = self._draw_by_decades(x[j], self.box.lower[j], self.box.upper[j])
        self.evaluator.block(self._points, count, self._merits)
        for k in range(count):
            if self._merits[k] < self._merits[best]:
                best = k
        self.local.begin(self._points + best * self.n, self._merits[best])

    cdef double _draw_by_decades(self, double x, double lower, double upper) noexcept nogil:
        """Of the sign of x, and uniform in the logarithm; or x, if the range has few decades."""
        cdef double least = lower, most = upper if x > 0 else -lower
        if lower <= 0 <= upper and most > HUGE_BOUND:
            least = 1
        if not 0 < 100 * least < most:
            return x
        cdef double size = exp(log(least) + uniform(self.random) * (log(most) - log(least)))
        return clamp(copysign(size, x), lower, upper)

    cdef void _perturb(self, double* x) noexcept nogil:
        cdef Py_ssize_t j, forced = below(self.random, self.n)
        cdef double move, lower, upper
        cdef double[KINDS] chances = [1, 1 / 3.0, min(2.0 / self.n, 0.15)]
        self._kind = below(self.random, KINDS)
        cdef double reach = self._reach[self._kind] * exp2(symmetric(self.random))
        memcpy(x, self._chain, self.n * sizeof(double))
        for j in range(self.n):
            if j != forced and uniform(self.random) >= chances[self._kind]:
                continue
            lower, upper = self.box.lower[j], self.box.upper[j]
            move = reach * self.box.width[j] * normal(self.random)
            if self.box.is_integer[j] and j == forced:  # mostly to a neighbouring integer
                move = copysign(max(1.0, fabs(move) * uniform(self.random) ** 3), move)
            x[j] += move if lower <= x[j] + move <= upper else -move
            if not lower <= x[j] <= upper:
                x[j] = clamp(lower + uniform(self.random) * self.box.width[j], lower, upper)

    cdef bint is_counting_basins(self) noexcept nogil:
        """While a run that may stop early has seen one basin, each search tests that in full."""
        return self.evaluator.may_stop_early and self.disagreed == 0

    cdef bint _is_hopeless(self) noexcept nogil:
        if self.origin == INCUMBENT or self._chain_merit == INFINITY:
            return False
        if self.local.merit >= self._chain_merit and self._is_near(self._chain, 1e-3 * NEAR):
            return True
        if self._iterations < WINDOW or self.is_counting_basins():
            return False
        if self.evaluator.m:  # merits say little while a search moves among infeasible points
            return self._iterations > 100 + 10 * self.n
        cdef double gain = self._recent[self._iterations % WINDOW] - self.local.merit
        cdef double gap = self.local.merit - self._chain_merit
        # The second test is for a search that is finding the chain's own minimum again.
        return gain < self.hopeless * gap or 0 <= gap < min(gain, TIE * fabs(self.local.merit))

    cdef bint _ends_at(self, const double* x, double merit) noexcept nogil:
        """Equal minima count as one, as under a symmetry; equal points of a plateau do not."""
        cdef double tie = TIE * fabs(merit)
        if fabs(self.local.merit - merit) <= tie and self._first_merit - merit > 1e3 * tie:
            return True
        return self._is_near(x, NEAR)

    cdef bint _is_near(self, const double* x, double fraction) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.n):
            if fabs(self.local.x[j] - x[j]) > fraction * self.box.width[j]:
                return False
        return True

    cdef void _conclude(self, bint finished) noexcept nogil:
        cdef double gap = self.local.merit - self.evaluator.best_merit
        self._is_searching = False
        if self.origin == INCUMBENT or (finished and gap <= 1e-12 * fabs(self.local.merit)):
            self._polished = self.evaluator.best_merit
        if self.origin == RANDOM:
            if self._ends_at(self.evaluator.best, self.evaluator.best_merit):
                self.agreed += 1
            else:
                self.disagreed += 1
        self._extend_chain()

    cdef void _extend_chain(self) noexcept nogil:
        cdef double merit = self.local.merit
        cdef bint returned = self._chain_merit < INFINITY and self._ends_at(
            self._chain, self._chain_merit
        )
        if self.origin == PERTURBED:
            # Settles where four perturbations in five leave the minimum.
            self._reach[self._kind] = clamp(
                self._reach[self._kind] * (1.3 if returned else 0.93), 0.01, 0.5
            )
        self._failures += 1
        if merit < self._chain_merit - TIE * fabs(merit) and not returned:
            self._failures = 0
            if self.origin != INCUMBENT and self._chain_merit < INFINITY:
                self._random_share += 0.3 * (
                    (0.9 if self.origin == RANDOM else 0.05) - self._random_share
                )
        if merit < self._chain_merit:
            memcpy(self._chain, self.local.x, self.n * sizeof(double))
            self._chain_merit = merit
        if self._failures >= MOST_FAILURES:
            self._failures, self._chain_merit = 0, INFINITY
