"""Whether a point is a root; judge.pxd has the contract.

Without a tolerance from the user, each residual is held against its own variation near the point,
so that neither its unit nor its values far away matter.
"""

cimport cython
from libc.math cimport INFINITY, NAN, fabs
from libc.string cimport memcpy, memset

from hybridcore.engine.evaluator cimport INFEASIBLE_MERIT
from hybridcore.engine.status cimport RUNNING
from hybridcore.linalg.vector cimport axpy, max_abs

import numpy as np

RELATIVE_TOLERANCE = 1e-8

cdef double _RELATIVE_TOLERANCE = RELATIVE_TOLERANCE
# Of a variable's size. No round number, which could span a whole period.
cdef double PROBE = 0.0731
# A residual is no rounding error if it is STEADY times its change over so small a share of a size.
cdef double NUDGE = 2e-9
cdef double STEADY = 100


@cython.final
cdef class Judge(Workspace):
    def __init__(self, Marquardt local not None, tol):
        """`tol` is None, or an array of one tolerance or of one for each residual."""
        self.local, self.model, self.box, self.n = local, local.model, local.model.box, local.n
        self._tol, self.tol_given = tol, tol is not None

    cdef int size_for(self, Py_ssize_t m) except -1:
        self.tolerances = self.copy_doubles(np.full(m, self._tol if self.tol_given else NAN))
        self._variation, self._sides = self.doubles(m), self.doubles(m)
        self._rounding, self._jitter = self.doubles(m), self.doubles(m)
        self._m = m
        return 0

    cdef void forget(self) noexcept nogil:
        cdef Py_ssize_t i
        self.underflows = False
        for i in range(0 if self.tol_given else self._m):
            self.tolerances[i] = NAN

    cdef bint is_on_plateau(self) noexcept nogil:
        return self.flat and not self.tol_given and max_abs(self._m, self._variation) == 0

    cdef double size(self, const double* x, Py_ssize_t j) noexcept nogil:
        return min(max(fabs(x[j]), self.box.typical[j]), self.box.width[j])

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
            move *= 64 * self.model.residuals.precision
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
        cdef double residual, share = max(NUDGE, 100 * self.model.residuals.precision)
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
                if self._jitter[i] > 0 or self.model.evaluator.status != RUNNING:
                    self.tolerances[i] = max(self._rounding[i], STEADY * self._jitter[i])
                    return
                unfelt = True

    cdef void _measure_jitter(self, double share) noexcept nogil:
        """As `_variation`, but over a tiny share of each variable."""
        cdef Py_ssize_t i, j
        cdef double move
        cdef bint above
        memset(self._jitter, 0, self._m * sizeof(double))
        for j in range(self.n):
            for i in range(self._m):
                self._sides[i] = INFINITY
            move = share * (fabs(self.model.here.x[j]) + 1e-8 * self.box.typical[j])
            move = 0 if self.box.is_integer[j] else move
            above = self._probe(j, move, 1)
            if self._probe(j, -move, 1) or above:
                axpy(self._m, 1, self._sides, self._jitter)

    cdef bint _is_steep_root(self) noexcept nogil:
        """Where a slope is infinite, differences understate what rounding x does, so measure it.
        Unlike at a jump or in noise, a longer move must then do more. Raises the tolerances."""
        cdef Py_ssize_t i, j, m = self._m
        cdef const double* x = self.model.here.x
        cdef double residual, tangent, share = 64 * self.model.residuals.precision
        for i in range(m):
            residual, tangent = fabs(self.model.here.values[i]), 0
            for j in range(self.n):
                tangent += fabs(self.model.here.jacobian[j * m + i]) * PROBE * self.size(x, j)
            if residual > self.tolerances[i] and not (
                1e2 * residual < self._variation[i] < 0.1 * tangent
            ):
                return False
        self._measure_jitter(share)
        memcpy(self._rounding, self._jitter, m * sizeof(double))
        self._measure_jitter(4096 * share)
        for i in range(m):
            if 3 * self._rounding[i] < self._jitter[i]:
                self.tolerances[i] = max(self.tolerances[i], self._rounding[i])
        return self.passes(self.model.here.values, self.tolerances)

    cdef Verdict check(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef double relative = max(_RELATIVE_TOLERANCE, 300 * self.model.residuals.precision)
        if self.model.here.merit == INFINITY or (
            self.model.evaluator.m and self.model.here.merit > INFEASIBLE_MERIT
        ):
            return NO_ROOT
        cdef bint sharp = self.is_sharp()
        self.flat = sharp and max_abs(self._m, self._rounding) == 0
        if not self.tol_given:
            self._measure_variation()
            for i in range(self._m):
                self.tolerances[i] = max(
                    relative * self._variation[i],
                    min(self._rounding[i], 1e-3 * self._variation[i]),
                )
            if not self.passes(self.model.here.values, self.tolerances):
                sharp = self.local.linearize() and self._is_steep_root()
            elif not sharp:
                self._tighten_where_steady()
        if not self.passes(self.model.here.values, self.tolerances):
            self.underflows |= 0 < max_abs(self._m, self.model.here.values) < 1e-100
            return NO_ROOT
        return SHARP_ROOT if sharp and not self.flat else ROOT
