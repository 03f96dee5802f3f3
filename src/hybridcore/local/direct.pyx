"""What the direct searches share: first steps, restarts and the final status. See direct.pxd."""

from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy

from hybridcore.engine.box cimport clamp
from hybridcore.engine.evaluator cimport Evaluator
from hybridcore.engine.random cimport Random
from hybridcore.engine.solver cimport Members, Solver
from hybridcore.engine.status cimport CONVERGED, RUNNING, STALLED, UNBOUNDED
from hybridcore.local.base cimport FARTHEST, RESOLUTION

# Shares of a variable's size.
cdef double FIRST_STEP = 0.1        # twice the edge of SciPy's first simplex
cdef double REPEAT_STEP = 1e-3      # a repeat only has to leave a simplex that collapsed too soon
cdef double LONGEST_PROBE = 1e-2    # along an axis; the others are 10, 100, ... times shorter
# Of the box's width: a first step this long fits on one side of x or the other.
cdef double LONGEST_FIRST_STEP = 0.25
# Of xtol: two searches of one minimum end further apart than their last steps were long.
cdef double SAME_POINT = 100


cdef class DirectSearch(LocalSolver):
    def __init__(self, Evaluator evaluator, Random random, double xtol):
        LocalSolver.__init__(self, evaluator, random)
        self.xtol, self.follows_own_sizes = xtol, True
        self.first_steps = self.doubles(self.n)
        self.units = self.doubles(self.n)
        self.trial = self.doubles(self.n)
        self._anchor = self.doubles(self.n)

    cdef void begin(self, const double* x, double merit) noexcept nogil:
        cdef Py_ssize_t j
        LocalSolver.begin(self, x, merit)
        for j in range(self.n):
            self.units[j] = min(fabs(self.x[j]), self.box.span[j])
            if self.units[j] <= RESOLUTION * self.box.typical[j]:
                self.units[j] = self.box.typical[j]
            self._set_step(j, FIRST_STEP * self.units[j])
        if self.crowd != NULL:
            self._follow_population()
        self._is_open = self._is_repeat = False

    cdef void _follow_population(self) noexcept nogil:
        cdef Members members = (<Solver>self.crowd).members()
        cdef Py_ssize_t j, k
        cdef double spread
        for j in range(self.n):
            spread = 0
            for k in range(members.size):
                spread += fabs(members.positions[k * self.n + j] - self.x[j]) / members.size
            if spread > 0:
                self._set_step(j, FIRST_STEP * spread)

    cdef void _set_step(self, Py_ssize_t j, double step) noexcept nogil:
        step = min(step, LONGEST_FIRST_STEP * self.box.width[j])
        self.first_steps[j] = step if self.x[j] + step <= self.box.upper[j] else -step

    cdef void open(self) noexcept nogil:
        pass

    cdef bint advance(self) noexcept nogil:
        return False

    cdef bint is_conclusive(self) noexcept nogil:
        return True

    cdef Status step(self) noexcept nogil:
        cdef Py_ssize_t j
        if not self._is_open:
            memcpy(self._anchor, self.x, self.n * sizeof(double))
            self._anchor_merit, self._is_open = self.merit, True
            self.open()
        if self.evaluator.status != RUNNING:
            return RUNNING
        cdef bint goes_on = self.advance()
        for j in range(self.n):
            if self.box.width[j] == INFINITY and fabs(self.x[j]) > FARTHEST * max(1, self.units[j]):
                return UNBOUNDED
        if goes_on:
            return RUNNING
        return self._repeat_or_end() if self.alone else CONVERGED

    cdef Status _repeat_or_end(self) noexcept nogil:
        cdef bint settled = self._is_repeat and (
            not self._anchor_merit - self.merit > self.slack()
            or self.is_near(self._anchor, SAME_POINT * self.xtol)
        )
        if self._improves_along_axes() or not settled:
            self._is_open, self._is_repeat = False, True
            return RUNNING
        # A second look tells a minimum from a lucky value of a noisy function.
        if not fabs(self.evaluator.value(self.x) - self.merit) <= self.slack():
            return STALLED
        return self.conclude(CONVERGED if self.is_conclusive() else STALLED)

    cdef bint _improves_along_axes(self) noexcept nogil:
        """Probe each axis at ever shorter range, move to what gains, and set the next steps."""
        cdef Py_ssize_t j
        cdef double step, shortest, merit
        cdef bint gained = False
        for j in range(self.n):
            self._set_step(j, REPEAT_STEP * self.size(j))
            step = LONGEST_PROBE * max(self.size(j), self.box.typical[j])
            shortest = min(max(SAME_POINT * self.xtol, RESOLUTION), REPEAT_STEP) * self.size(j)
            if self.x[j] == 0:  # its size is a mere guess
                shortest = RESOLUTION * shortest
            while fabs(step) > shortest and self.evaluator.status == RUNNING:
                merit = self.probe(j, step)
                if merit < self.merit - self.slack():
                    if self.x[j] == 0:
                        self.units[j] = fabs(step)
                    self.x[j], self.merit, gained = self.trial[j], merit, True
                    self._set_step(j, fabs(step))
                    break
                step *= -1 if step > 0 else -0.1
        return gained

    cdef double size(self, Py_ssize_t j) noexcept nogil:
        return _size(self, j)

    cdef bint is_near(self, const double* point, double tolerance) noexcept nogil:
        cdef Py_ssize_t j
        cdef double reach
        for j in range(self.n):
            reach = tolerance * _size(self, j) + RESOLUTION * fabs(self.x[j])
            if fabs(point[j] - self.x[j]) > reach:
                return False
        return True

    cdef double probe(self, Py_ssize_t j, double step) noexcept nogil:
        memcpy(self.trial, self.x, self.n * sizeof(double))
        self.trial[j] = clamp(self.x[j] + step, self.box.lower[j], self.box.upper[j])
        return self.merit if self.trial[j] == self.x[j] else self.evaluator.value(self.trial)


cdef inline double _size(DirectSearch search, Py_ssize_t j) noexcept nogil:
    # A narrow box far from zero is measured by its width.
    cdef double largest = min(search.box.width[j], search.box.span[j])
    return min(max(fabs(search.x[j]), min(search.units[j], search.box.typical[j])), largest)
