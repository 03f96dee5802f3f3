"""The search for the best fit; fitting.pxd has the contract.

Descents begin at screened points until several agree on a minimum that is plausible: it leaves
only noise, and uses every parameter. Any other minimum must survive a much longer search, in which
every second start is a child of the minima found so far. If few starts agree even then, the minimum
is reviewed for what descents cannot see: jumps, and narrow dips such as that of a frequency.
"""

cimport cython
from libc.math cimport INFINITY, pi, sqrt
from libc.string cimport memcpy

from hybridcore.engine.box cimport is_real
from hybridcore.engine.evaluator cimport INFEASIBLE_MERIT, Evaluator
from hybridcore.engine.random cimport Random
from hybridcore.engine.solver cimport Solver
from hybridcore.engine.status cimport CONVERGED, RUNNING, STALLED
from hybridcore.leastsq.linearization cimport PLAIN, ROBUST, confine
from hybridcore.leastsq.lines cimport sweep
from hybridcore.leastsq.loss cimport LINEAR
from hybridcore.leastsq.marquardt cimport SETTLED
from hybridcore.leastsq.starts cimport AT_WORK, WITHOUT_EFFECT, Idleness
from hybridcore.linalg.vector cimport dot

cdef enum:
    SCREENED = 48
    KEPT = 6
    ITERATIONS = 100
    LEADER_ITERATIONS = 1000
    # How often a descent and the moves across jumps alternate.
    TURNS = 5
    LONG_SWEEP = 200
    LONGEST_SWEEP = 20_000


@cython.final
cdef class FitSearch(Search):
    def __init__(
        self, Evaluator evaluator not None, Random random not None, Solver guide, double effort, *,
        bint absolute_sigma, bint ordered,
    ):
        """`ordered`: neighbours in ydata are neighbours in xdata."""
        Search.__init__(self, evaluator, random, guide, effort, SCREENED, KEPT)
        self.misfit, self.screens_children = self.residuals.function, True
        self._ordered = ordered
        self.reserve = 2 if self.residuals.has_derivative else 3 * self.n + 2
        self._leader = self.doubles(self.n)
        self._weighting = PLAIN if self.residuals.loss == LINEAR else ROBUST
        self._jumps = Jumps(self.model, random)
        self.stepwise = self._jumps.along
        self.uncertainty = Uncertainty(self.local.stepper, self._jumps, absolute_sigma)
        self.forget()

    cdef void forget(self) noexcept nogil:
        self._leader_cost = INFINITY
        self.converged = self._plausible = self._regular = self._exact = self._aliased = False
        self._has_zero_column = self._reviewed = self._restart_at_best = False
        self.agreeing = self._fresh = self._led_at = 0
        self._jumps.reset()
        self.uncertainty.forget()

    cdef Status explore(self) noexcept nogil:
        cdef bint child = self._restart_at_best or (self.descents >= 2 * KEPT and self.descents % 2)
        cdef const double* start = self.evaluator.best
        if not self._restart_at_best:
            start = self.next_start(child)
        # Costs count as equal if they differ by under a thousandth of one data point's share.
        cdef double close = max(1e-3 / max(self.misfit.used, 100), 10 * self.residuals.precision)
        if self._weighting == ROBUST and self.descents % 4 == 2 and not self._restart_at_best:
            # Far from the data every point is an outlier, and a robust loss is nearly flat.
            self.local.begin(start, PLAIN)
            self.local.descend(1e-3, ITERATIONS, INFINITY, 0)
            start = self.model.here.x
        cdef Outcome outcome = self._descend(start, close)
        cdef double cost = self.model.here.cost
        if outcome == SETTLED:
            cost -= self.local.remaining
        if not child:
            self._fresh += 1
        cdef bint ties = outcome == SETTLED and cost < self._leader_cost * (1 + 3 * close)
        cdef double sensitivity = self.model.magnitude / self._leader_magnitude
        if cost < self._leader_cost * (1 - close):
            self._take_lead(False)
        elif ties and sensitivity < 0.7 and not self._x0_leads():
            # Of equal minima the least sensitive is wanted: a frequency, not one of its aliases.
            self._take_lead(True)
            self._aliased = True
        elif ties and sensitivity > 1.4:
            self._aliased = True
        elif cost < INFINITY:
            self.remember(cost)
        if not child and self.model.here.cost < self._leader_cost * (1 + 4 * close):
            self.agreeing += 1
        cdef bint sure = self._is_sure()
        self._restart_at_best = (sure or self.descents == 2 * KEPT) and self._review(sure)
        return CONVERGED if sure and not self._restart_at_best else RUNNING

    cdef Outcome _descend(self, const double* start, double close) noexcept nogil:
        cdef Outcome outcome
        cdef Py_ssize_t turn
        for turn in range(1, TURNS + 1):
            self.local.begin(start, self._weighting)
            outcome = self.local.descend(
                close, ITERATIONS, self._leader_cost * (1 + 10 * close),
                20 if self._plausible or self.descents % 8 < 6 else 1000,
            )
            if not (self._jumps.count and turn < TURNS and self._jumps.slide()):
                break
            start = self.model.here.x
        return outcome

    cdef Outcome _refine(self) noexcept nogil:
        cdef Outcome outcome = self.local.descend(1e-10, LEADER_ITERATIONS, INFINITY, 0)
        cdef bint slid
        if not self._jumps.count:
            return outcome
        for _ in range(TURNS):
            slid = self._jumps.slide()
            if not (self._jumps.shake() or slid):
                break
            self.local.begin(self.model.here.x, self._weighting)
            outcome = self.local.descend(1e-10, LEADER_ITERATIONS, INFINITY, 0)
        return outcome

    cdef bint _review(self, bint last) noexcept nogil:
        """Returns whether there is reason to go on from the best point."""
        cdef bint few_agreeing = last and (self._low_signal or self.agreeing < 4 * self.effort)
        if self._exact or self._reviewed or not (few_agreeing or self._has_zero_column):
            return False
        if self._leader_cost == INFINITY:
            return False
        self._reviewed = last
        self.local.begin(self._leader, self._weighting)
        if not self.local.linearize():
            return False
        if self._jumps.detect():
            self.agreeing, self._fresh, self._led_at = 0, 0, self.descents
            return True
        if few_agreeing:
            self._sweep()
        return self.evaluator.best_merit < self._leader_cost * (1 - 1e-3 / self.misfit.used)

    cdef void _sweep(self) noexcept nogil:
        cdef Py_ssize_t j, count, busiest = -1, longest = LONG_SWEEP
        cdef double* x = self.starts.point
        cdef double squares = dot(self.model.m, self.model.here.values, self.model.here.values)
        cdef double move, most = LONGEST_SWEEP * self.effort
        for j in range(self.n):
            if is_real(self.box, j) and self.box.width[j] < INFINITY:
                count = sweep(self.model, j, sqrt(squares), most)
                if count > longest:
                    busiest, longest = j, count
        # The variable with the longest sweep may be a frequency, whose dip a wrong phase hides. So
        # it is swept again with each other variable moved as far as would change a sine's sign.
        cdef double signal = self.misfit.data_spread() - squares
        if not (self._low_signal and busiest >= 0 and signal > 0):
            return
        for j in range(self.n):
            if j != busiest and self.model.norms[j] > 0 and most > 0:
                memcpy(x, self._leader, self.n * sizeof(double))
                move = pi * sqrt(signal) / self.model.norms[j]
                move = move if self.box.upper[j] - x[j] > x[j] - self.box.lower[j] else -move
                x[j] = confine(self.box, j, x[j] + move)
                self.local.begin(x, self._weighting)
                most -= sweep(self.model, busiest, sqrt(squares), most)

    cdef bint _x0_leads(self) noexcept nogil:
        return self.has_x0 and self._led_at == 0

    cdef void _take_lead(self, bint may_tie) noexcept nogil:
        cdef Py_ssize_t j
        cdef Outcome outcome = self._refine()
        cdef double cost = self.model.here.merit
        cdef bint infeasible = self.evaluator.m and cost > INFEASIBLE_MERIT
        cdef double slack = 1e-9 if may_tie else 0
        if infeasible or not cost < self._leader_cost * (1 + slack):
            self.remember(cost)
            return
        if cost < self._leader_cost * (1 - 1e-3 / self.misfit.used):
            self.agreeing, self._led_at = 0, self.descents
            self._aliased = self._reviewed = False
        elif may_tie and self._regular:
            self._led_at = self.descents
        self._leader_magnitude = self.model.magnitude
        memcpy(self._leader, self.model.here.x, self.n * sizeof(double))
        self._leader_cost, self.converged = cost, outcome == SETTLED
        self._has_zero_column = False
        for j in range(self.n):
            self._has_zero_column |= self.model.norms[j] == 0 and is_real(self.box, j)
        cdef Idleness idleness = self.remember(cost)
        self._on_plateau = idleness == WITHOUT_EFFECT
        self._regular = idleness == AT_WORK and self.converged
        if self._regular:
            self.local.stepper.solve(1e-12)
            self._regular = self.local.stepper.pivot > 1e-7
        self._plausible = self._regular and self._looks_like_noise()
        cdef double spread = self.misfit.data_spread()
        self._low_signal = cost > 0.2 * spread
        cdef double rounding = 30 * self.residuals.precision * self.model.magnitude
        self._exact = cost == 0 or (self.converged and cost <= rounding * rounding and cost <= (
            min(1e8 * self.residuals.precision ** 2, 1e-10) * spread
        ))

    cdef bint _looks_like_noise(self) noexcept nogil:
        """Whether near residuals are uncorrelated, by Box and Pierce's (1970) test at 2%."""
        cdef Py_ssize_t lag, m = self.model.m
        cdef const double* rows = self.model.here.rows
        cdef double correlation, statistic = 0, squares = dot(m, rows, rows)
        if not self._ordered or self.uncertainty.dof < 12:
            return False
        for lag in range(1, 5):
            correlation = dot(m - lag, rows, rows + lag) / squares
            statistic += self.misfit.used * correlation * correlation
            # A wrong model shows in the first lag above all.
            if lag == 1 and correlation > 0 and statistic > 4:
                return False
        return statistic < 11.7

    cdef bint _is_sure(self) noexcept nogil:
        cdef double n = self.n
        cdef double fresh = self._fresh / self.effort, agreeing = self.agreeing / self.effort
        cdef double since_gain = (self.descents - self._led_at) / self.effort
        if self._aliased:
            agreeing /= 4
        if self._exact:
            return True
        if self._leader_cost == INFINITY:
            return since_gain >= 500 * n
        if self._jumps.count:
            return since_gain >= (10 if agreeing >= 4 else 40) * n
        # Where noise outweighs the model, a wrong minimum leaves much the same residuals.
        if self._plausible and not self._low_signal:
            return (agreeing >= 4 and fresh >= 2 + 2 * n) or since_gain >= 20 * n
        if self._regular and agreeing >= 0.9 * fresh and fresh >= 12 + 3 * n:
            return True
        if self._plausible:
            return since_gain >= (15 if agreeing >= 4 else 60) * n
        # Starts agree on a plateau because it is large, not because it is low.
        return since_gain >= (30 if agreeing >= 6 and not self._on_plateau else 150) * n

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
            self._estimate_uncertainty()
        return status

    cdef void _polish(self) noexcept nogil:
        cdef double rounding
        cdef bint leads = self._leader_cost <= self.evaluator.best_merit * (1 + 2e-9)
        # The reserve is for the covariance, which comes after this.
        self.evaluator.hold_back(self.reserve)
        if self.evaluator.status == RUNNING:
            self.local.begin(self._leader if leads else self.evaluator.best, self._weighting)
            if self.local.polish(LEADER_ITERATIONS) == SETTLED:
                self.converged = True
                rounding = 2 * self.local.noise() + 1e-13 * self.model.here.cost
                if self.model.here.merit <= self.evaluator.best_merit + rounding:
                    self.adopt(&self.model.here)
        self.evaluator.hold_back(0)

    cdef void _estimate_uncertainty(self) noexcept nogil:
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
        self.uncertainty.estimate()
