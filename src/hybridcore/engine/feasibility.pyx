"""Which points count as feasible; feasibility.pxd has the contract."""

cimport cython
from libc.float cimport DBL_EPSILON, DBL_MIN
from libc.math cimport INFINITY, NAN, fabs, rint, sqrt
from libc.string cimport memcpy

from hybridcore.engine.box cimport clamp
from hybridcore.engine.evaluator cimport INFEASIBLE_MERIT
from hybridcore.engine.rounding cimport ROUNDINGS
from hybridcore.workspace cimport new_vector

import numpy as np

# A miss is worth measuring within this factor of the guessed error; for noise, within the second.
cdef double NEAR_MISS = 64, NOISY_MISS = 1e8
cdef double SAME_VALUE = 1e-12
# Of a variable's size. A minimum is flat, so it can be placed only to the square root of rounding.
cdef double SAME_PLACE = 64 * sqrt(DBL_EPSILON)

cdef enum:
    # Unasked, noise is sought after so many infeasible points, and then after twice as many.
    FIRST_NOISE_SEARCH = 200


@cython.final
cdef class _ConstraintRounding(Rounding):
    cdef void* owner  # a reference would make a cycle

    cdef void evaluate(self, const double* x, double* values) noexcept nogil:
        cdef Py_ssize_t i
        if not (<Feasibility>self.owner).failed:
            self.box.expand(x, (<Feasibility>self.owner)._full)
            (<Feasibility>self.owner).values((<Feasibility>self.owner)._full, values)
        if (<Feasibility>self.owner).failed:
            for i in range(self.m):
                values[i] = NAN


cdef class Feasibility(Constraints):
    def __init__(self, parts, lower, upper, tolerance=None):
        """A given `tolerance` for each row takes the place of the rule."""
        self._is_fixed = tolerance is not None
        if tolerance is None:
            tolerance = np.where(lower == upper, DBL_MIN, 0)
        Constraints.__init__(self, parts, lower, upper, tolerance)
        self._misses, self._errors = self.doubles(self.m), self.doubles(self.m)
        self._guesses, self._last_values = self.doubles(self.m), self.doubles(self.m)
        self._last_x, self._full = self.doubles(self.n), self.doubles(self.n)

    def clone(self):
        return Feasibility(
            [part.clone() for part in self._parts],
            new_vector(self.lower, self.m),
            new_vector(self.upper, self.m),
            new_vector(self.tolerance, self.m) if self._is_fixed else None,
        )

    cdef int attach(self, Box box) except -1:
        cdef _ConstraintRounding rounding = _ConstraintRounding(box, self.m)
        rounding.owner = <void*>self
        self._box, self._rounding = box, rounding
        return 0

    cdef void reset(self) noexcept nogil:
        cdef Py_ssize_t i
        self.suspects_noise = self._is_rounded = self._best_is_rounded = False
        self._judged, self._next_noise_search = 0, FIRST_NOISE_SEARCH
        for i in range(self.m):
            self._errors[i] = self._guesses[i] = 0
            if self.lower[i] == self.upper[i] and not self._is_fixed:
                self.tolerance[i] = DBL_MIN

    cdef double judge(
        self, const double* x, const double* values, double value,
        const double* best, double best_merit,
    ) noexcept nogil:
        cdef Py_ssize_t i
        cdef double total = 0
        cdef bint misses_inequality = False
        self._is_rounded = False
        if self._is_fixed:
            return self.violation(values)
        for i in range(self.m):
            self._misses[i] = 0
            if not self.lower[i] <= values[i] <= self.upper[i]:
                self._misses[i] = fabs(values[i] - clamp(values[i], self.lower[i], self.upper[i]))
                misses_inequality |= self.lower[i] < self.upper[i]
                total += self._misses[i]
        if not 0 < total < INFINITY:
            return 0 if total == 0 else INFINITY
        self._guess(x, values)
        if misses_inequality and not self._best_is_rounded and best_merit < INFEASIBLE_MERIT:
            if not self.seeks_roots and self._is_as_good(x, value, best, best_merit):
                return total
        # Errors measured elsewhere will do for a point that cannot become the result.
        cdef bint is_known = self._misses_within(self._errors, 1)
        if not (is_known and value > best_merit):
            if not self._measure(x, values, is_known):
                return total
        self._is_rounded = misses_inequality
        return 0

    cdef void _guess(self, const double* x, const double* values) noexcept nogil:
        """The change since the last infeasible point, over the relative move, shows the terms."""
        cdef Py_ssize_t i, j
        cdef double terms, move = 0
        for j in range(self._box.n):
            if fabs(x[j] - self._last_x[j]) > move * fabs(x[j]):
                move = min(fabs(x[j] - self._last_x[j]) / fabs(x[j]), 1)
        for i in range(self.m):
            terms = fabs(values[i])
            if self._judged and move > 0:
                terms += fabs(values[i] - self._last_values[i]) / move
            if terms < INFINITY:
                self._guesses[i] = max(self._guesses[i], ROUNDINGS * self.precision * terms)
        memcpy(self._last_x, x, self._box.n * sizeof(double))
        memcpy(self._last_values, values, self.m * sizeof(double))
        self._judged += 1

    cdef bint _misses_within(self, const double* errors, double factor) noexcept nogil:
        """Noise is for equalities: an inequality's factor is at most NEAR_MISS."""
        cdef Py_ssize_t i
        cdef double most
        for i in range(self.m):
            most = factor if self.lower[i] == self.upper[i] else min(factor, NEAR_MISS)
            if self._misses[i] > most * errors[i]:
                return False
        return True

    cdef bint _measure(self, const double* x, const double* values, bint noise) noexcept nogil:
        """Whether rounding explains the misses, if they are near enough to ask."""
        cdef Py_ssize_t i, j
        cdef double* errors = self._rounding.errors
        cdef bint is_due = self.suspects_noise or self._judged >= self._next_noise_search
        noise |= is_due or self.always_suspects_noise
        cdef bint is_asked = self.suspects_noise or self._judged == 1
        self.suspects_noise = False
        if not (is_asked or self._misses_within(self._guesses, NOISY_MISS if noise else NEAR_MISS)):
            return False
        if is_due:
            self._next_noise_search = max(2 * self._judged, FIRST_NOISE_SEARCH)
        cdef bint explained = self._rounding.terms_explain(x, values, self._misses, self.precision)
        if self._box.n == 0:
            # Nothing may move, so the variables themselves stand for the terms.
            self._box.expand(x, self._full)
            for i in range(self.m):
                for j in range(self.n):
                    errors[i] += ROUNDINGS * DBL_EPSILON * fabs(self._full[j])
            explained = self._misses_within(errors, 1)
        memcpy(self._guesses, errors, self.m * sizeof(double))
        if not explained and noise and self._misses_within(errors, INFINITY):
            explained = self._rounding.noise_explains()
        if explained:
            for i in range(self.m):
                self._errors[i] = errors[i]
                if self.lower[i] == self.upper[i]:
                    self.tolerance[i] = max(errors[i], DBL_MIN)
        return explained

    cdef void note_best(self) noexcept nogil:
        self._best_is_rounded = self._is_rounded

    cdef bint replaces_best(
        self, const double* x, double value, const double* best, double best_merit
    ) noexcept nogil:
        if self._is_rounded or not self._best_is_rounded:
            return False
        return self._is_as_good(x, value, best, best_merit)

    cdef bint _is_as_good(
        self, const double* x, double value, const double* best, double best_merit
    ) noexcept nogil:
        """Whether only rounding tells the two apart, by their values or by their places."""
        cdef Py_ssize_t j
        cdef double size
        if fabs(value - best_merit) <= SAME_VALUE * fabs(value):
            return True
        for j in range(self._box.n):
            size = self._rounding.size(x, j)
            if self._box.is_integer[j]:
                if rint(x[j]) != rint(best[j]):
                    return False
            elif fabs(x[j] - best[j]) > SAME_PLACE * sqrt(size) * sqrt(max(size, fabs(x[j]))):
                return False
        return True
