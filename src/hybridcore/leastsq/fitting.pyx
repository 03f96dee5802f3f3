"""The search for the best fit; fitting.pxd has the contract.

Descents begin at screened points until several agree on a minimum that is plausible: it leaves
only noise, and uses every parameter. Any other minimum must survive a much longer search, in which
every second start is a child of the minima found so far.
"""

cimport cython
from libc.math cimport INFINITY, NAN, fabs, sqrt
from libc.string cimport memcpy, memset

from hybridcore.engine.evaluator cimport INFEASIBLE_MERIT, Evaluator
from hybridcore.engine.random cimport Random
from hybridcore.engine.solver cimport Solver
from hybridcore.engine.status cimport CONVERGED, RUNNING, STALLED
from hybridcore.engine.workspace cimport new_matrix
from hybridcore.leastsq.linearization cimport PLAIN, ROBUST, Weighting
from hybridcore.leastsq.loss cimport LINEAR, rho_curvature, rho_slope
from hybridcore.leastsq.marquardt cimport SETTLED, Outcome
from hybridcore.linalg.vector cimport dot

import numpy as np

cdef enum:
    SCREENED = 48
    KEPT = 6
    ITERATIONS = 100
    LEADER_ITERATIONS = 1000


@cython.final
cdef class FitSearch(Search):
    def __init__(
        self, Evaluator evaluator not None, Random random not None, Solver guide, double effort, *,
        bint absolute_sigma, bint ordered,
    ):
        """`ordered`: neighbours in ydata are neighbours in xdata."""
        Search.__init__(self, evaluator, random, guide, effort, SCREENED, KEPT)
        self.misfit = self.residuals.function
        self._absolute_sigma, self._ordered = absolute_sigma, ordered
        self.reserve = 2 if self.residuals.has_derivative else 3 * self.n + 2
        self.covariance = self.doubles(self.box.n_full ** 2)
        self.undetermined = self.indices(self.box.n_full)
        self._leader, self._inverse = self.doubles(self.n), Covariance(self.n)
        self.forget()

    @property
    def uncertainty(self):
        cdef Py_ssize_t n = self.box.n_full
        flags = np.array([self.undetermined[j] for j in range(n)], bool)
        return new_matrix(self.covariance, n, n), flags

    cdef void forget(self) noexcept nogil:
        cdef Py_ssize_t j, k, n_full = self.box.n_full
        self._leader_cost = INFINITY
        self.converged = self._plausible = self._regular = self._exact = False
        self.agreeing = self._fresh = self._led_at = 0
        self.dof = self.misfit.used
        memset(self.covariance, 0, n_full * n_full * sizeof(double))
        memset(self.undetermined, 0, n_full * sizeof(Py_ssize_t))
        for j in range(self.n):
            self.dof -= self.box.width[j] > 0
            for k in range(self.n):
                self.covariance[self.box.position[j] * n_full + self.box.position[k]] = NAN
        for k in range(self.evaluator.m):
            self.dof += self.evaluator.constraints.tolerance[k] > 0

    cdef Status explore(self) noexcept nogil:
        cdef bint child = self.descents >= 2 * KEPT and self.descents % 2
        cdef const double* start = self.next_start(child)
        cdef Weighting weighting = PLAIN if self.residuals.loss == LINEAR else ROBUST
        # Costs this close differ by a thousandth of one point's share.
        cdef double close = max(1e-3 / max(self.misfit.used, 100), 10 * self.residuals.precision)
        if weighting == ROBUST and self.descents % 4 == 2:
            # Far from the data every point is an outlier, and a robust loss is nearly flat.
            self.local.begin(start, PLAIN)
            self.local.descend(1e-3, ITERATIONS, INFINITY, 0)
            start = self.model.here.x
        self.local.begin(start, weighting)
        cdef Outcome outcome = self.local.descend(
            close, ITERATIONS, self._leader_cost * (1 + 10 * close),
            20 if self._plausible or self.descents % 8 < 6 else 1000,
        )
        cdef double cost = self.model.here.cost - (outcome == SETTLED) * self.local.remaining
        self._fresh += not child
        if cost < self._leader_cost * (1 - close):
            self._lead()
        elif cost < INFINITY:
            self.remember(cost)
        if not child and self.model.here.cost < self._leader_cost * (1 + 4 * close):
            self.agreeing += 1
        return CONVERGED if self._is_sure() else RUNNING

    cdef void _lead(self) noexcept nogil:
        cdef Outcome outcome = self.local.descend(1e-10, LEADER_ITERATIONS, INFINITY, 0)
        cdef double cost = self.model.here.merit
        if self.evaluator.m and cost > INFEASIBLE_MERIT or not cost < self._leader_cost:
            self.remember(cost)
            return
        if cost < self._leader_cost * (1 - 1e-3 / self.misfit.used):
            self.agreeing, self._led_at = 0, self.descents
        memcpy(self._leader, self.model.here.x, self.n * sizeof(double))
        self._leader_cost, self.converged = cost, outcome == SETTLED
        self._regular = self.remember(cost) == 0 and self.converged
        if self._regular:
            self.local.stepper.solve(1e-12)
            self._regular = self.local.stepper.pivot > 1e-7
        self._plausible = self._regular and self._looks_like_noise()
        cdef double rounding = 30 * self.residuals.precision * self.model.magnitude
        self._exact = cost == 0 or (self.converged and cost <= rounding * rounding and cost <= (
            1e6 * self.residuals.precision ** 2 * self.misfit.data_square()
        ))

    cdef bint _looks_like_noise(self) noexcept nogil:
        """Whether neighbouring residuals are uncorrelated (Durbin and Watson 1950)."""
        cdef const double* rows = self.model.here.rows
        cdef double products = dot(self.model.m - 1, rows, rows + 1)
        cdef double squares = dot(self.model.m, rows, rows)
        return self._ordered and self.dof >= 12 and (
            -3.5 * squares < products * sqrt(<double>self.misfit.used) < 2 * squares
        )

    cdef bint _is_sure(self) noexcept nogil:
        cdef double n = self.n
        cdef double fresh = self._fresh / self.effort, agreeing = self.agreeing / self.effort
        cdef double quiet = (self.descents - self._led_at) / self.effort
        if self._exact:
            return True
        if self._leader_cost == INFINITY:
            return quiet >= 500 * n
        if self._plausible:
            return (agreeing >= 3 and fresh >= 2 + n) or quiet >= 15 * n
        if self._regular and agreeing >= 0.9 * fresh and fresh >= 12 + 3 * n:
            return True
        return quiet >= (20 if agreeing >= 6 else 80) * n

    cdef Status conclude(self, Status status) noexcept nogil:
        if self.evaluator.best_merit == INFINITY or (
            self.evaluator.m and self.evaluator.best_merit > INFEASIBLE_MERIT
        ):
            return status
        if self.guide is None and status == CONVERGED:
            self._polish()
            status = CONVERGED if self.converged else STALLED
        elif self.evaluator.best_merit < self._leader_cost * (1 - 1e-6):
            self.converged = False
        if self.evaluator.status == RUNNING:
            self._estimate_covariance()
        return status

    cdef void _polish(self) noexcept nogil:
        # Of equal minima the first is kept, which is that of x0 if there is one.
        cdef bint leads = self._leader_cost <= self.evaluator.best_merit * (1 + 1e-9)
        self.evaluator.maxfev -= self.reserve
        if self.evaluator.nfev < self.evaluator.maxfev:
            self.local.begin(
                self._leader if leads else self.evaluator.best,
                PLAIN if self.residuals.loss == LINEAR else ROBUST,
            )
            if self.local.finish(LEADER_ITERATIONS) == SETTLED:
                self.converged = True
                if self.model.here.merit <= self.evaluator.best_merit + 2 * self.local.noise():
                    self.adopt(&self.model.here)
        self.evaluator.maxfev += self.reserve
        self.reopen()

    cdef void _estimate_covariance(self) noexcept nogil:
        cdef Py_ssize_t j, k, n = self.n, n_full = self.box.n_full
        cdef double entry
        cdef bint at_hand = self.guide is None and self.local.is_linearized_at(self.evaluator.best)
        if not (at_hand and self.model.weighting == PLAIN and self.evaluator.m == 0):
            self.local.begin(self.evaluator.best, PLAIN)
            # Forward differences first, from which the central ones take their steps.
            if not (self.model.here.has_jacobian or self.model.linearize()):
                return
            self.model.central = True
            if not self.model.linearize():
                return
            self.model.enforce_equalities()
        self.local.stepper.triangularize()
        cdef double threshold = 1e-12
        if not self.model.here.has_jacobian:
            threshold = sqrt(self.residuals.precision)
        if self.evaluator.m:
            threshold *= 1e-2
        self._inverse.invert(self.local.stepper.triangle, threshold)
        cdef double variance = self._variance()
        for j in range(n):
            for k in range(n):
                entry = self._inverse.matrix[j * n + k]
                entry = entry * variance if fabs(entry) < INFINITY else entry
                if not (self._is_measured(j) and self._is_measured(k)):
                    entry = 0
                elif variance == INFINITY:
                    entry = INFINITY
                self.covariance[self.box.position[j] * n_full + self.box.position[k]] = entry
            # An error that exceeds both the value and its range says less than the bounds did.
            entry = sqrt(self.covariance[self.box.position[j] * (n_full + 1)])
            self.undetermined[self.box.position[j]] = self._is_measured(j) and (
                self._inverse.matrix[j * n + j] == INFINITY
                or max(self.box.width[j], fabs(self.model.here.x[j])) < entry < INFINITY
            )

    cdef bint _is_measured(self, Py_ssize_t j) noexcept nogil:
        return self.box.width[j] > 0 and not self.box.is_integer[j]

    cdef double _variance(self) noexcept nogil:
        """Of one weighted residual. For a robust loss, Huber (1981), eq. 7.6.5, without its K."""
        cdef Py_ssize_t i, m = self.model.m
        cdef const double* values = self.model.here.values
        cdef double z, pull = 0, curvature = self.misfit.used - m
        if self.residuals.loss == LINEAR:
            pull, curvature = dot(m, values, values), 1
        else:
            for i in range(m):
                z = (values[i] / self.residuals.loss_scale) ** 2
                pull += (rho_slope(self.residuals.loss, z) * values[i]) ** 2
                curvature += rho_curvature(self.residuals.loss, z)
            curvature /= self.misfit.used
        if not curvature > 0:
            return INFINITY
        if self._absolute_sigma:
            return 1 / curvature
        return pull / self.dof / curvature ** 2 if self.dof > 0 else INFINITY
