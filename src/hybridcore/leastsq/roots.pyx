"""The search for one root; roots.pxd has the contract.

Without a tolerance from the user, each residual is held against its own variation near the point,
so that neither its unit nor its values far away matter.
"""

from libc.math cimport INFINITY, NAN, fabs
from libc.string cimport memcpy, memset

from hybridcore.engine.evaluator cimport INFEASIBLE_MERIT, Evaluator
from hybridcore.engine.random cimport Random
from hybridcore.engine.solver cimport Solver
from hybridcore.engine.status cimport CONVERGED, INTERRUPTED, RUNNING, STALLED
from hybridcore.engine.workspace cimport new_vector
from hybridcore.leastsq.linearization cimport BALANCED, PLAIN
from hybridcore.linalg.vector cimport max_abs

import numpy as np

RELATIVE_TOLERANCE = 1e-8

cdef double _RELATIVE_TOLERANCE = RELATIVE_TOLERANCE
# Of a variable's size. No round number, which could span a whole period.
cdef double PROBE = 0.0731
# A residual is no rounding error if it is STEADY times its change over so small a share of a size.
cdef double NUDGE = 2e-9
cdef double STEADY = 100

cdef enum:
    ITERATIONS = 100
    # Starts that look for a sharp root once a blunt one is known.
    FURTHER_STARTS = 8


cdef class RootSearch(Search):
    def __init__(
        self, Evaluator evaluator not None, Random random not None, Solver guide, double effort,
        tol, Py_ssize_t block=16, Py_ssize_t keep=8,
    ):
        """`tol` is None, or an array of one tolerance or of one for each residual."""
        Search.__init__(self, evaluator, random, guide, effort, block, keep)
        self._tol, self._tol_given = tol, tol is not None
        self.reserve = 0 if self._tol_given else 5 * self.n + 2
        self._root.x = self.doubles(self.n)
        if self.residuals.m:
            self._allocate()

    cdef int _allocate(self) except -1:
        cdef Py_ssize_t m = self.residuals.m
        self.tolerances = self.copy_doubles(np.full(m, self._tol if self._tol_given else NAN))
        self._root_tolerances, self._variation = self.doubles(m), self.doubles(m)
        self._sides, self._rounding = self.doubles(m), self.doubles(m)
        self._jitter = self.doubles(m)
        self._root.values = self.doubles(m + self.evaluator.m)
        self._m = m
        return 0

    @property
    def tol(self):
        return new_vector(self.tolerances, self._m)

    cdef bint prepare(self) noexcept nogil:
        if self._m != self.residuals.m:
            with gil:
                try:
                    self._allocate()
                except BaseException as error:
                    self.evaluator.interrupt(error)
        return self._m > 0

    cdef void forget(self) noexcept nogil:
        cdef Py_ssize_t i
        self.found, self._closest, self._improved_at = False, INFINITY, 0
        self.underflows = self._on_plateau = False
        for i in range(0 if self._tol_given else self._m):
            self.tolerances[i] = NAN

    cdef double size(self, const double* x, Py_ssize_t j) noexcept nogil:
        return min(max(fabs(x[j]), self.box.typical[j]), self.box.width[j])

    cdef bint descend_from(self, const double* start) noexcept nogil:
        self.local.begin(start, BALANCED)
        if self.model.here.cost == INFINITY:
            return False
        cdef double first = max_abs(self._m, self.model.here.values)
        self.local.descend(1e-3, ITERATIONS, 1e-300, 0)
        if self._tol_given and self._m > self.n and self.model.here.cost < 1e-2:
            # Equations that disagree a little are judged at their least-squares point.
            if not self.is_sharp():
                self.local.begin(self.model.here.x, PLAIN)
                self.local.descend(1e-12, ITERATIONS, INFINITY, 0)
        if self._tol_given:
            return self.passes(self.model.here.values, self.tolerances)
        return self.descents == 0 or self.model.here.cost < 1e-8 or (
            max_abs(self._m, self.model.here.values) <= 1e-4 * first
        )

    cdef bint passes(self, const double* residuals, const double* tolerances) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self._m):
            if not fabs(residuals[i]) <= tolerances[i]:
                return False
        return True

    cdef bint is_sharp(self) noexcept nogil:
        cdef Py_ssize_t i, j, m = self._m
        cdef double move
        memset(self._rounding, 0, m * sizeof(double))
        if not self.local.linearize():
            return False
        for j in range(self.n):
            move = fabs(self.model.here.x[j]) + 1e-8 * self.box.typical[j]
            move *= 64 * self.residuals.precision
            for i in range(m):
                self._rounding[i] += fabs(self.model.here.jacobian[j * m + i]) * move
        return self.passes(self.model.here.values, self._rounding)

    cdef bint _probe(self, Py_ssize_t j, double move, double factor) noexcept nogil:
        """Lower `_sides` to `factor` times the residuals' change over a move, if they have one."""
        cdef Py_ssize_t i
        cdef double* probe = self.model.trial.x
        memcpy(probe, self.model.here.x, self.n * sizeof(double))
        probe[j] += move
        if move == 0 or not self.box.contains(probe):
            return False
        self.model.evaluate(&self.model.trial, False)
        if self.model.trial.merit == INFINITY:
            return False
        for i in range(self._m):
            move = fabs(self.model.trial.values[i] - self.model.here.values[i])
            self._sides[i] = min(self._sides[i], factor * move)
        return True

    cdef void _measure_variation(self) noexcept nogil:
        """Summed over the variables, each on its gentler side, as the other may hold a pole."""
        cdef Py_ssize_t i, j, m = self._m
        cdef double move
        cdef bint above, below
        memset(self._variation, 0, m * sizeof(double))
        for j in range(self.n):
            for i in range(m):
                self._sides[i] = INFINITY
            move = 1 if self.box.is_integer[j] else PROBE * self.size(self.model.here.x, j)
            above, below = self._probe(j, move, 1), self._probe(j, -move, 1)
            # The one side may be a steep rise out of a tail, which a shorter move exposes.
            if above != below and not self.box.is_integer[j]:
                self._probe(j, (1e-3 if above else -1e-3) * move, 0.1 / _RELATIVE_TOLERANCE)
            for i in range(m):
                if self._sides[i] < INFINITY:
                    self._variation[i] += self._sides[i]
                else:
                    self._variation[i] += 1e3 * self._rounding[i]

    cdef void _nudge(self, Py_ssize_t j, double move) noexcept nogil:
        """Raise `_jitter` to the residuals' change over a move."""
        cdef Py_ssize_t i
        for i in range(self._m):
            self._sides[i] = INFINITY
        if self._probe(j, move, 1):
            for i in range(self._m):
                self._jitter[i] = max(self._jitter[i], self._sides[i])

    cdef void _tighten_where_steady(self) noexcept nogil:
        """A floor between steep walls, as of cosh(x - 300), is small beside its variation. But
        it hardly changes over the least move that it feels, as rounding error would."""
        cdef Py_ssize_t i, j
        cdef double residual, share = max(NUDGE, 100 * self.residuals.precision)
        cdef bint unfelt = True
        memset(self._jitter, 0, self._m * sizeof(double))
        while unfelt and share < PROBE:
            for j in range(self.n):
                if not self.box.is_integer[j]:
                    self._nudge(j, share * self.size(self.model.here.x, j))
                    self._nudge(j, -share * self.size(self.model.here.x, j))
            unfelt, share = False, 10 * share
            for i in range(self._m):
                residual = fabs(self.model.here.values[i])
                if residual <= max(self._rounding[i], STEADY * self._jitter[i]):
                    continue
                if self._jitter[i] > 0 or self.evaluator.status != RUNNING:
                    self.tolerances[i] = max(self._rounding[i], STEADY * self._jitter[i])
                    return
                unfelt = True

    cdef Verdict check(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef double relative = max(_RELATIVE_TOLERANCE, 300 * self.residuals.precision)
        if self.model.here.merit == INFINITY or (
            self.evaluator.m and self.model.here.merit > INFEASIBLE_MERIT
        ):
            return NO_ROOT
        cdef bint sharp = self.is_sharp()
        self.flat = sharp and max_abs(self._m, self._rounding) == 0
        if not self._tol_given:
            self._measure_variation()
            for i in range(self._m):
                self.tolerances[i] = max(
                    relative * self._variation[i],
                    min(self._rounding[i], 1e-3 * self._variation[i]),
                )
            if not sharp and self.passes(self.model.here.values, self.tolerances):
                self._tighten_where_steady()
        if not self.passes(self.model.here.values, self.tolerances):
            self.underflows |= 0 < max_abs(self._m, self.model.here.values) < 1e-100
            return NO_ROOT
        return SHARP_ROOT if sharp and not self.flat else ROOT

    cdef void _keep(self) noexcept nogil:
        memcpy(self._root.x, self.model.here.x, self.n * sizeof(double))
        memcpy(self._root.values, self.model.here.values, self.model.n_rows * sizeof(double))
        memcpy(self._root_tolerances, self.tolerances, self._m * sizeof(double))
        self._root.merit = self.model.here.merit
        if not self.found:
            self.found = True
            self._content_at = self.descents + FURTHER_STARTS * (20 if self.flat else 1)

    cdef Status explore(self) noexcept nogil:
        cdef Verdict verdict = NO_ROOT
        if not self.prepare():
            return RUNNING
        # Screening favours decaying tails, so it rests every other while.
        self.starts.screens = self.descents // 8 % 2 == 0
        if self.descend_from(self.next_start(self.descents >= 16 and self.descents % 3 == 0)):
            verdict = self.check()
        cdef bint on_plateau = verdict == ROOT and self.flat and not self._tol_given and (
            max_abs(self._m, self._variation) == 0
        )
        # Zeros at the end of a tail are no roots.
        if self.underflows:
            self.found &= not self._on_plateau
            verdict = NO_ROOT if on_plateau else verdict
        if verdict == SHARP_ROOT or (
            verdict == ROOT and not (self.found and self._root.merit <= self.model.here.merit)
        ):
            self._keep()
            self._on_plateau = on_plateau
        if self.found:
            if verdict == SHARP_ROOT or self.descents >= self._content_at:
                return CONVERGED
            return RUNNING
        if self.model.here.merit < INFINITY:
            self.remember(self.model.here.merit)
        if self.evaluator.best_merit < 0.5 * self._closest:
            self._closest, self._improved_at = self.evaluator.best_merit, self.descents
        if self.descents - self._improved_at < self.effort * (200 + 100 * self.n):
            return RUNNING
        # There seems to be no root, so what is left to find is the closest point.
        self.local.begin(self.evaluator.best, PLAIN)
        self.local.finish(10 * ITERATIONS)
        return STALLED

    cdef Status conclude(self, Status status) noexcept nogil:
        cdef Py_ssize_t j
        cdef bint same = True
        if not self.prepare():
            return status
        if self.found:
            memcpy(self.tolerances, self._root_tolerances, self._m * sizeof(double))
            for j in range(self.n):
                same &= fabs(self.evaluator.best[j] - self._root.x[j]) <= (
                    1e-14 * self.size(self._root.x, j)
                )
            # The lowest mean square may lie where one large unit or a decaying tail misleads.
            if not (same and self.passes(self.residuals.best, self.tolerances)):
                self.adopt(&self._root)
        elif self.evaluator.m == 0 or self.evaluator.best_merit < INFEASIBLE_MERIT:
            if self._tol_given or max_abs(self._m, self.residuals.best) == 0:
                if not self._tol_given:
                    memset(self.tolerances, 0, self._m * sizeof(double))
                self.found = self.passes(self.residuals.best, self.tolerances) and (
                    self._tol_given or not self.underflows
                )
            elif self.evaluator.status == RUNNING:
                self.local.begin(self.evaluator.best, BALANCED)
                if self.check() != NO_ROOT and self.evaluator.status != INTERRUPTED:
                    self._keep()
                    self.adopt(&self._root)
        if self.found:
            return CONVERGED
        return STALLED if status == CONVERGED else status
