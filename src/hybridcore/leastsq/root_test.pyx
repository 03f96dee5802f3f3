"""Whether a point is a root; root_test.pxd has the contract.

Without a tolerance from the user, each residual must be within its rounding error, by the rule of
engine/rounding.pxd.
"""

cimport cython
from libc.math cimport INFINITY, NAN, fabs
from libc.string cimport memcpy, memset

from hybridcore.engine.evaluator cimport INFEASIBLE_MERIT
from hybridcore.engine.rounding cimport ROUNDINGS
from hybridcore.engine.status cimport RUNNING
from hybridcore.linalg.vector cimport max_abs

import numpy as np


cdef inline double _change(Linearization model, Py_ssize_t i) noexcept nogil:
    return fabs(model.trial.values[i] - model.here.values[i])


@cython.final
cdef class _ResidualRounding(Rounding):
    cdef Linearization model

    def __init__(self, Linearization model not None, Py_ssize_t m):
        Rounding.__init__(self, model.box, m)
        self.model = model

    cdef void evaluate(self, const double* x, double* values) noexcept nogil:
        cdef Py_ssize_t i
        if self.model.evaluator.status == RUNNING:
            self.model.evaluator.value_and_outputs(x, values, NULL)
            return
        for i in range(self.m):
            values[i] = NAN


@cython.final
cdef class RootTest(Workspace):
    def __init__(self, Marquardt local not None, tol, policy):
        """`tol` is None, or an array of one tolerance or of one for each residual."""
        self.local, self.model, self.box, self.n = local, local.model, local.model.box, local.n
        self._tol, self.tol_given, self.policy = tol, tol is not None, vars(policy)

    cdef int size_for(self, Py_ssize_t m) except -1:
        self.tolerances = self.copy_doubles(np.full(m, self._tol if self.tol_given else NAN))
        self.variation, self._gentlest = self.doubles(m), self.doubles(m)
        self._rounding, self._jitter = self.doubles(m), self.doubles(m)
        self._errors, self._m = _ResidualRounding(self.model, m), m
        return 0

    cdef void forget(self) noexcept nogil:
        cdef Py_ssize_t i
        self.underflows = False
        if not self.tol_given:
            for i in range(self._m):
                self.tolerances[i] = NAN

    cdef bint is_on_plateau(self) noexcept nogil:
        return self.flat and not self.tol_given and max_abs(self._m, self.variation) == 0

    cdef double size(self, const double* x, Py_ssize_t j) noexcept nogil:
        return min(max(fabs(x[j]), self.box.typical[j]), self.box.width[j])

    cdef bint passes(self, const double* residuals, const double* tolerances) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self._m):
            if not fabs(residuals[i]) <= tolerances[i]:
                return False
        return True

    cdef bint is_exact(self) noexcept nogil:
        cdef Py_ssize_t i, j, m = self._m
        cdef double move
        memset(self._rounding, 0, m * sizeof(double))
        if not self.local.linearize():
            return False
        for j in range(self.n):
            move = self.policy.rounding * self.model.residuals.precision * self._scale(j)
            for i in range(m):
                self._rounding[i] += fabs(self.model.here.jacobian[j * m + i]) * move
        return self.passes(self.model.here.values, self._rounding)

    cdef double _scale(self, Py_ssize_t j) noexcept nogil:
        return fabs(self.model.here.x[j]) + self.policy.origin * self.box.typical[j]

    cdef bint _evaluate_moved(self, Py_ssize_t j, double move) noexcept nogil:
        """Returns whether `model.trial` holds finite residuals at x with variable j moved."""
        memcpy(self.model.trial.x, self.model.here.x, self.n * sizeof(double))
        self.model.trial.x[j] = self.model.here.x[j] + move
        if move == 0 or not self.box.contains(self.model.trial.x):
            return False
        self.model.evaluate(&self.model.trial, False)
        return self.model.trial.merit < INFINITY

    cdef void _probe_both_sides(self, Py_ssize_t j, double move) noexcept nogil:
        """Set `_gentlest` to the lesser change, or to infinity if neither side has values."""
        cdef Py_ssize_t i, side
        for i in range(self._m):
            self._gentlest[i] = INFINITY
        for side in range(2):
            if self._evaluate_moved(j, -move if side else move):
                for i in range(self._m):
                    self._gentlest[i] = min(self._gentlest[i], _change(self.model, i))

    cdef void measure_variation(self) noexcept nogil:
        """Summed over the variables, each on its gentler side, as the other may hold a pole."""
        cdef Py_ssize_t i, j
        cdef double move
        memset(self.variation, 0, self._m * sizeof(double))
        for j in range(self.n):
            move = self.policy.probe * self.size(self.model.here.x, j)
            self._probe_both_sides(j, 1 if self.box.is_integer[j] else move)
            for i in range(self._m):
                if self._gentlest[i] < INFINITY:
                    self.variation[i] += self._gentlest[i]

    cdef void _measure_jitter(self, double share) noexcept nogil:
        """As `_variation`, but over a tiny share of each real variable."""
        cdef Py_ssize_t i, j
        memset(self._jitter, 0, self._m * sizeof(double))
        for j in range(self.n):
            if self.box.is_integer[j]:
                continue
            self._probe_both_sides(j, share * self._scale(j))
            for i in range(self._m):
                if self._gentlest[i] < INFINITY:
                    self._jitter[i] += self._gentlest[i]

    cdef bint _is_steep_root(self) noexcept nogil:
        """Where a slope is infinite, differences understate what rounding x does, so measure it.
        Unlike at a jump or in noise, a longer move must then do more. Raises the tolerances."""
        cdef Py_ssize_t i, j, m = self._m
        cdef const double* x = self.model.here.x
        cdef double residual, tangent, share = ROUNDINGS * self.model.residuals.precision
        self.measure_variation()
        for i in range(m):
            residual, tangent = fabs(self.model.here.values[i]), 0
            for j in range(self.n):
                tangent += fabs(self.model.here.jacobian[j * m + i]) * self.size(x, j)
            # The residual must be far below its variation, and that far below its tangent's.
            if residual > self.tolerances[i] and not (
                1e2 * residual < self.variation[i] < 0.1 * self.policy.probe * tangent
            ):
                return False
        self._measure_jitter(share)
        memcpy(self._rounding, self._jitter, m * sizeof(double))
        self._measure_jitter(self.policy.steep_reach * share)
        for i in range(m):
            if 3 * self._rounding[i] < self._jitter[i]:
                self.tolerances[i] = max(self.tolerances[i], self._rounding[i])
        return self.passes(self.model.here.values, self.tolerances)

    cdef bint _is_within_rounding(self) noexcept nogil:
        """Sets the tolerances."""
        cdef const double* residuals = self.model.here.values
        cdef double precision = self.model.residuals.precision
        cdef bint explained = self._errors.terms_explain(
            self.model.here.x, residuals, residuals, precision
        ) or self._errors.noise_explains()
        memcpy(self.tolerances, self._errors.errors, self._m * sizeof(double))
        return explained or (self.local.linearize() and self._is_steep_root())

    cdef Verdict check(self) noexcept nogil:
        cdef Py_ssize_t i
        if self.model.here.merit == INFINITY or (
            self.model.evaluator.m and self.model.here.merit > INFEASIBLE_MERIT
        ):
            return NO_ROOT
        cdef bint exact = self.is_exact()
        self.flat = exact and max_abs(self._m, self._rounding) == 0
        if not self.tol_given:
            exact = self._is_within_rounding()
        # Zero slopes may come of underflow, unless every residual rises on both sides.
        cdef bint may_underflow = self.flat
        if self.flat and not self.tol_given:
            self.measure_variation()
            may_underflow = False
            for i in range(self._m):
                may_underflow |= self.variation[i] == 0
        if not self.passes(self.model.here.values, self.tolerances):
            self.underflows |= 0 < max_abs(self._m, self.model.here.values) < self.policy.underflow
            return NO_ROOT
        return EXACT_ROOT if exact and not may_underflow else ROOT
