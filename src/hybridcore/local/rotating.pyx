"""Rosenbrock's (1960) rotating directions, with trial points clipped to the box.

Each variable is measured in widths of the box or, where that is open, in its size at the start.
"""

from libc.math cimport INFINITY, copysign, fabs, hypot
from libc.string cimport memcpy, memset

from hybridcore.engine.evaluator cimport Evaluator
from hybridcore.engine.random cimport Random
from hybridcore.engine.status cimport RUNNING
from hybridcore.linalg.vector cimport clip, combine, multiply, scale
from hybridcore.local.direct cimport DirectSearch

cdef enum:
    NO_GAIN_YET, GAINED, DONE

cdef double EXPANSION = 3, CONTRACTION = -0.5   # Rosenbrock's alpha and -beta
# A box this many times wider than a variable stands for no bounds, as 1e30 does.
cdef double WIDEST = 1e6
# Of a variable's size. A tenth of this step leaves a hundredth of a smooth second difference but
# a tenth of a kink's, and KINK_RATIO lies between the two.
cdef double KINK_PROBE = 1e-4, KINK_RATIO = 30


cdef class RotatingDirections(DirectSearch):
    cdef double* directions     # orthonormal rows
    cdef double* scales
    cdef double* steps
    cdef double* travelled      # along each direction, since the last rotation
    cdef Py_ssize_t* stages
    cdef bint on_axes           # the first sweep writes each axis as it needs it

    def __init__(self, Evaluator evaluator, Random random, double xtol):
        DirectSearch.__init__(self, evaluator, random, xtol)
        self.directions = self.doubles(self.n * self.n)
        self.scales = self.doubles(self.n)
        self.steps = self.doubles(self.n)
        self.travelled = self.doubles(self.n)
        self.stages = self.indices(self.n)

    cdef void open(self) noexcept nogil:
        cdef Py_ssize_t j
        cdef bint is_too_wide
        for j in range(self.n):
            self.scales[j] = self.box.width[j]
            is_too_wide = self.crowd == NULL and self.scales[j] >= WIDEST * self.units[j]
            if self.scales[j] == INFINITY or is_too_wide:
                self.scales[j] = max(self.units[j], fabs(self.first_steps[j]))
            self.steps[j] = self.first_steps[j] / self.scales[j] if self.scales[j] else 0
            self.travelled[j], self.stages[j] = 0, NO_GAIN_YET
        self.on_axes = True

    cdef bint advance(self) noexcept nogil:
        cdef Py_ssize_t i, done = 0, vanished = 0, n = self.n
        cdef double merit
        cdef double* direction
        for i in range(n):
            if self.evaluator.status != RUNNING:
                return True
            direction = self.directions + i * n
            if self.on_axes:
                memset(direction, 0, n * sizeof(double))
                direction[i] = 1
            multiply(n, direction, self.scales, self.trial)
            combine(n, 1, self.x, self.steps[i], self.trial, self.trial)
            if self.is_near(self.trial, self.xtol):
                # A direction that never gains must not hold up the rotation of the others.
                vanished += 1
                done += 1
                continue
            clip(n, self.box.lower, self.box.upper, self.trial)
            merit = self.merit if self.is_near(self.trial, 0) else self.evaluator.value(self.trial)
            if merit < self.merit:
                memcpy(self.x, self.trial, n * sizeof(double))
                self.merit = merit
                self.travelled[i] += self.steps[i]
                self.steps[i] *= EXPANSION
                self.stages[i] = max(self.stages[i], <Py_ssize_t>GAINED)
            else:
                self.steps[i] *= CONTRACTION
                if self.stages[i] == GAINED:
                    self.stages[i] = DONE
            if self.stages[i] == DONE:
                done += 1
        self.on_axes = False
        if done == n and vanished < n:
            self._rotate()
        return vanished < n

    cdef void _rotate(self) noexcept nogil:
        """Gram-Schmidt on the sums A_i of travelled_k direction_k over k >= i.

        As plane rotations it takes n^2 operations, and survives a distance of zero (Palmer 1969).
        """
        cdef Py_ssize_t i, n = self.n
        cdef double cosine, sine, longer, length = fabs(self.travelled[n - 1])
        cdef double* last = self.directions + (n - 1) * n
        cdef double* before
        scale(n, copysign(1, self.travelled[n - 1]), last, last)
        for i in range(n - 1, 0, -1):
            # `last` is A_i / |A_i|, and `length` is |A_i|.
            before = last - n
            longer = hypot(self.travelled[i - 1], length)
            if longer > 0:
                cosine, sine = self.travelled[i - 1] / longer, length / longer
                combine(n, cosine, before, sine, last, self.trial)
                combine(n, fabs(cosine), last, -copysign(sine, cosine), before, last)
                memcpy(before, self.trial, n * sizeof(double))
            last, length = before, longer
        for i in range(n):
            self.steps[i] = fabs(self.steps[i])
            self.travelled[i], self.stages[i] = 0, NO_GAIN_YET

    cdef bint is_conclusive(self) noexcept nogil:
        """Not at a kink: a sharp valley may fall away between any directions that were tried."""
        cdef Py_ssize_t j
        cdef double step, far, near
        for j in range(self.n):
            step = KINK_PROBE * self.size(j)
            if self.box.lower[j] <= self.x[j] - step and self.x[j] + step <= self.box.upper[j]:
                far = self._second_difference(j, step)
                near = self._second_difference(j, step / 10)
                if not near <= far / KINK_RATIO + 4 * self.slack() < INFINITY:
                    return False
        return True

    cdef double _second_difference(self, Py_ssize_t j, double step) noexcept nogil:
        cdef double rise = self.probe(j, step) - self.merit
        return rise + (self.probe(j, -step) - self.merit)
