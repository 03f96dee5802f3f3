"""Rounding error at a point; rounding.pxd has the contract."""

from libc.math cimport INFINITY, NAN, copysign, fabs, fmin, fmod, isnan, rint, sqrt
from libc.string cimport memcpy

from hybridcore.engine.box cimport clamp, is_real

cdef enum:
    DIRECTIONS = 4      # all variables move at once; their terms may cancel in one direction
    MOST_CUTS = 80
    STEADY_CUTS = 10    # halvings of an interval that leave its change, if that is a jump

# Terms are measured over a move so many times longer than rounding, and scaled down. The change
# then stands clear of the value's last digit, and that at a pole or a jump excuses nothing.
cdef double LEVER = 256
cdef double MOST_CANCELLATION = 1e4  # of the terms, that chance brings about in one direction
# Of a variable's usual size is added to |x| if it may be zero, or 0 would have no error.
cdef double ORIGIN = 1e-8
# Jumps are noise only below this share of the change over a move of FAR times the variables' size.
# The move is not round, lest it span a whole period.
cdef double MOST_NOISE = 1e-7, FAR = 0.0731
cdef double JUMPS = 4   # a miss of so many jumps is noise
cdef double GOLDEN = 0.5 * (sqrt(5) - 1)


cdef class Rounding(Workspace):
    def __init__(self, Box box not None, Py_ssize_t m):
        self.box, self.m = box, m
        self.errors = self.doubles(m)
        self._probed, self._gentlest = self.doubles(m), self.doubles(m)
        self._probe, self._line = self.doubles(box.n), self.doubles(box.n)

    cdef void evaluate(self, const double* x, double* values) noexcept nogil:
        pass

    cdef double size(self, const double* x, Py_ssize_t j) noexcept nogil:
        return min(max(fabs(x[j]), self._near_zero(j)), self.box.width[j])

    cdef double _near_zero(self, Py_ssize_t j) noexcept nogil:
        if self.box.lower[j] <= 0 <= self.box.upper[j]:
            return min(0.1 * self.box.width[j], 1)
        return 0

    cdef bint _covers_misses(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.m):
            if not fabs(self._misses[i]) <= self.errors[i] < INFINITY:
                return False
        return True

    cdef bint _is_hopeless(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.m):
            if 0 < MOST_CANCELLATION * self.errors[i] < fabs(self._misses[i]):
                return True
        return False

    cdef void _aim(self, int direction, double share, bint by_size) noexcept nogil:
        """Set `_line` to a move of each real variable, by between half and all of `share`."""
        cdef Py_ssize_t j
        cdef double x, move, lower, upper
        for j in range(self.box.n):
            x, lower, upper = self._x[j], self.box.lower[j], self.box.upper[j]
            move = self.size(self._x, j) if by_size else fabs(x) + ORIGIN * self._near_zero(j)
            move *= copysign(1, x) * share * (1 - 0.5 * fmod((j + 1) * (direction + 1) * GOLDEN, 1))
            # In direction k, runs of k variables take turns to grow and to shrink.
            if direction and j // direction % 2:
                move = -move
            if not lower <= x + move <= upper:
                move = -move
            self._line[j] = clamp(x + move, lower, upper) - x if is_real(self.box, j) else 0

    cdef void _go(self, double length) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.box.n):
            self._probe[j] = clamp(
                self._x[j] + length * self._line[j], self.box.lower[j], self.box.upper[j]
            )
        self.evaluate(self._probe, self._probed)

    cdef void _note_change(self, bint is_first) noexcept nogil:
        """Keep the lesser change of two sides, as the other may hold a jump. NaN is no change."""
        cdef Py_ssize_t i
        cdef double change
        for i in range(self.m):
            change = fabs(self._probed[i] - self._values[i])
            if change == INFINITY:
                change = NAN
            self._gentlest[i] = change if is_first else fmin(change, self._gentlest[i])

    cdef bint terms_explain(
        self, const double* x, const double* values, const double* misses, double precision
    ) noexcept nogil:
        cdef Py_ssize_t i
        cdef int direction, side
        cdef double error, share = ROUNDINGS * precision
        # In single precision the whole lever would reach to where the function bends.
        cdef double lever = min(LEVER, 1 / sqrt(sqrt(share)))
        self._x, self._values, self._misses, self._precision = x, values, misses, precision
        for i in range(self.m):
            self.errors[i] = 0
        for direction in range(DIRECTIONS if self.box.n > 1 else 1):
            if self.box.n_integers == self.box.n:
                break
            for side in range(2):
                self._aim(direction, -lever * share if side else lever * share, False)
                self._go(1)
                self._note_change(side == 0)
            for i in range(self.m):
                error = self._gentlest[i] / lever
                if error > self.errors[i]:
                    self.errors[i] = error
            if self._covers_misses() or self._is_hopeless():
                break
        for i in range(self.m):
            self.errors[i] = max(self.errors[i], share * fabs(values[i]))
        self._add_integer_terms()
        return self._covers_misses()

    cdef void _add_integer_terms(self) noexcept nogil:
        """Integers move by one, and so one at a time."""
        cdef Py_ssize_t i, j
        cdef int side
        cdef double whole
        cdef bint is_first
        for j in range(self.box.n):
            if not self.box.is_integer[j] or rint(self._x[j]) == 0:
                continue
            if self._covers_misses():
                return
            memcpy(self._probe, self._x, self.box.n * sizeof(double))
            whole = clamp(rint(self._x[j]), self.box.lower[j] + 0.5, self.box.upper[j] - 0.5)
            is_first = True
            for side in range(2):
                self._probe[j] = whole - 1 if side else whole + 1
                if self.box.lower[j] < self._probe[j] < self.box.upper[j]:
                    self.evaluate(self._probe, self._probed)
                    self._note_change(is_first)
                    is_first = False
            for i in range(self.m):
                # Only the coefficient is rounded, and only once: so large sums stay exact.
                if not (is_first or isnan(self._gentlest[i])):
                    self.errors[i] += 2 * self._precision * fabs(whole) * self._gentlest[i]

    cdef bint noise_explains(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef double jump
        if self.box.n_integers == self.box.n:
            return False
        for i in range(self.m):
            if fabs(self._misses[i]) <= self.errors[i]:
                continue
            jump = self._jump(i, 1)
            if jump != 0:
                jump = fmin(jump, self._jump(i, -1))
            if not fabs(self._misses[i]) <= JUMPS * jump < INFINITY:
                return False
            self.errors[i] = JUMPS * jump
        return True

    cdef double _jump(self, Py_ssize_t row, double side) noexcept nogil:
        """The height of a jump close to x, found by halving: a smooth change shrinks with its
        interval, and a jump stays. Zero if none explains the miss; NaN without values."""
        cdef double miss = fabs(self._misses[row]), enough = 2 * JUMPS * miss
        cdef double near = 0, far = 1, at_near = self._values[row], at_far, middle, at_middle
        cdef double change, steady = INFINITY
        cdef int steady_cuts = 0
        self._aim(1, side * FAR, True)
        self._go(far)
        at_far = self._probed[row]
        if not fabs(at_far) < INFINITY:
            return NAN
        cdef double most = max(MOST_NOISE, 300 * self._precision) * fabs(at_far - at_near)
        if miss > most:
            return 0
        for _ in range(MOST_CUTS):
            self._go(far / 32)
            if not enough <= fabs(self._probed[row] - at_near) < INFINITY:
                break
            far, at_far = far / 32, self._probed[row]
        for _ in range(MOST_CUTS):
            middle = 0.5 * (near + far)
            self._go(middle)
            at_middle = self._probed[row]
            if fabs(at_middle - at_near) >= min(enough, fabs(at_far - at_middle)):
                far, at_far = middle, at_middle
            else:
                near, at_near = middle, at_middle
            change = fabs(at_far - at_near)
            if not miss <= JUMPS * change:
                return 0
            if change < 0.5 * steady:
                steady, steady_cuts = change, 0
            steady_cuts += 1
            if steady_cuts == STEADY_CUTS:
                return min(change, most / JUMPS)
        return 0
