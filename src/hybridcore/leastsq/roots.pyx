"""The search for one root; roots.pxd has the contract."""

from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy, memset

from hybridcore.engine.evaluator cimport INFEASIBLE_MERIT, Evaluator
from hybridcore.engine.feasibility cimport Feasibility
from hybridcore.engine.random cimport Random
from hybridcore.engine.solver cimport Solver
from hybridcore.engine.status cimport CONVERGED, INTERRUPTED, RUNNING, STALLED
from hybridcore.leastsq.root_test cimport NO_ROOT, ROOT, EXACT_ROOT, Verdict
from hybridcore.leastsq.linearization cimport BALANCED, PLAIN
from hybridcore.leastsq.lines cimport bisect, golden_section
from hybridcore.linalg.vector cimport max_abs
from hybridcore.workspace cimport new_vector


cdef class RootSearch(Search):
    def __init__(
        self, Evaluator evaluator not None, Random random not None, Solver guide, double effort,
        tol, policy,
    ):
        Search.__init__(self, evaluator, random, guide, effort, policy.block, policy.keep)
        self.policy, self.test = vars(policy), RootTest(self.local, tol, policy.test)
        if evaluator.m:
            (<Feasibility>evaluator.constraints).seeks_roots = True
        self._touching = Touching(self.local)
        self.reserve = 0 if self.test.tol_given else 6 * self.n + 16
        self._root.x, self._miss = self.doubles(self.n), self.doubles(self.n)
        if self.residuals.m:
            self._allocate()

    cdef int _allocate(self) except -1:
        cdef Py_ssize_t m = self.residuals.m
        self.test.size_for(m)
        self._root_tolerances = self.doubles(m)
        self._root.values = self.doubles(m + self.evaluator.m)
        self._m = m
        return 0

    @property
    def tol(self):
        return new_vector(self.test.tolerances, self._m)

    cdef bint prepare(self) noexcept nogil:
        if self._m != self.residuals.m:
            with gil:
                try:
                    self._allocate()
                except BaseException as error:
                    self.evaluator.interrupt(error)
        return self._m > 0

    cdef void forget(self) noexcept nogil:
        self._found = self._on_plateau = False
        self._closest, self._improved_at, self._miss_row = INFINITY, 0, -1
        self.test.forget()

    cdef void descend(self, Py_ssize_t iterations) noexcept nogil:
        # A rival of all but zero cost: the descent is abandoned once it has become slow.
        self.local.descend(self.policy.least_gain, iterations, 1e-300, 0)

    cdef double patience(self) noexcept nogil:
        return self.policy.patience + self.policy.patience_per_variable * self.n

    cdef bint descend_from(self, const double* start) noexcept nogil:
        self.local.begin(start, BALANCED)
        if self.model.here.cost == INFINITY:
            if not self._bisects():
                return False
            self.local.begin(self.model.here.x, BALANCED)
        # Not always, since chance does better in a narrow range of integers.
        if self.policy.integer_steps and self.box.n_integers and self.descents % 2:
            self.model.moves_integers = True
            self.descend(self.policy.iterations)
            self.local.begin(self.model.here.x, BALANCED)
        self._descend_to_last_digit()
        if self.model.here.cost >= self.policy.close and self._bisects():
            self.local.begin(self.model.here.x, BALANCED)
            self._descend_to_last_digit()
        if self._m < self.n:
            self._seek_touching_root()
        if self.model.here.cost == INFINITY:
            return False
        if not self.test.tol_given:
            return self.descents == 0 or self.model.here.cost < self.policy.close
        if self._m > self.n and self.model.here.cost < self.policy.inconsistent:
            if not self.test.is_exact():
                self.local.begin(self.model.here.x, PLAIN)
                self.local.descend(1e-12, self.policy.iterations, INFINITY, 0)
        return self.test.passes(self.model.here.values, self.test.tolerances)

    cdef void _descend_to_last_digit(self) noexcept nogil:
        cdef double before
        cdef bint has_halved
        self.descend(self.policy.iterations)
        for _ in range(self.policy.line_searches):
            if not 0 < self.model.here.cost < self.policy.close or self.test.is_exact():
                return
            before = self.model.here.cost
            if not (self.local.linearize() and golden_section(self.local.stepper)):
                return
            has_halved = 2 * self.model.here.cost <= before
            self.local.begin(self.model.here.x, BALANCED)
            if not (self.local.linearize() and has_halved):
                return
            if self._m > 1:
                self.descend(self.policy.iterations)

    cdef Verdict verify(self) noexcept nogil:
        cdef Verdict verdict = self.test.check()
        cdef double share = self.policy.zoom
        if verdict != NO_ROOT or self.test.tol_given or self.model.here.cost >= self.policy.close:
            return verdict
        cdef double before = self.model.here.merit
        while share > self.residuals.precision and self.evaluator.status == RUNNING:
            self.local.begin(self.model.here.x, BALANCED)
            self.model.central, self.model.longest_step = True, share
            self.descend(self.policy.iterations)
            share *= self.policy.zoom
        if self.model.here.merit != before:
            verdict = self.test.check()
        if verdict == NO_ROOT and self._rounds_to_zero():
            verdict = self.test.check()
        return verdict

    cdef bint _rounds_to_zero(self) noexcept nogil:
        """A descent to a variable's zero stops at the rounding error of the other equations."""
        cdef Py_ssize_t j
        cdef bint has_moved = False
        cdef double* x = self.model.trial.x
        for j in range(self.n):
            x[j] = self.model.here.x[j]
            if 0 < fabs(x[j]) < self.policy.negligible * self.box.typical[j]:
                x[j], has_moved = 0, True
        if not (has_moved and self.box.contains(x)):
            return False
        self.local.begin(x, BALANCED)
        return True

    cdef Py_ssize_t _dominant_row(self) noexcept nogil:
        """The residual that makes nearly all of the cost, or that has overflowed; or -1."""
        cdef Py_ssize_t i
        for i in range(self._m):
            if self.model.here.values[i] ** 2 == INFINITY:
                return i
            if self.model.here.rows[i] ** 2 > self.policy.dominance * self.model.here.cost:
                return i
        return -1

    cdef void _seek_touching_root(self) noexcept nogil:
        if not 0 < self.model.here.cost < self.policy.touching or self.test.is_exact():
            return
        cdef Py_ssize_t row = self._dominant_row()
        if row >= 0:
            self._touching.descend(row)
            self._descend_to_last_digit()

    cdef bint _bisects(self) noexcept nogil:
        """Two descents that fail by the same residual, with opposite signs, enclose its zero."""
        cdef Py_ssize_t row = self._dominant_row()
        if row < 0 or self.evaluator.status != RUNNING:
            return False
        if row == self._miss_row and (self.model.here.values[row] < 0) != (self._miss_value < 0):
            bisect(self.model, row, self._miss, self._miss_value)
            self._miss_row = -1
            return True
        memcpy(self._miss, self.model.here.x, self.n * sizeof(double))
        self._miss_row, self._miss_value = row, self.model.here.values[row]
        return False

    cdef void _keep(self) noexcept nogil:
        memcpy(self._root.x, self.model.here.x, self.n * sizeof(double))
        memcpy(self._root.values, self.model.here.values, self.model.n_rows * sizeof(double))
        memcpy(self._root_tolerances, self.test.tolerances, self._m * sizeof(double))
        self._root.merit = self.model.here.merit
        if not self._found:
            self._found = True
            self._accept_at = self.descents + (
                self.policy.further_starts_if_flat if self.test.flat else self.policy.further_starts
            )

    cdef Status explore(self) noexcept nogil:
        cdef Verdict verdict = NO_ROOT
        if not self.prepare():
            return RUNNING
        self.starts.screens = self.descents // self.policy.screening_period % 2 == 0
        cdef bint child = self.descents % self.policy.child_period == 0
        if self.descend_from(self.next_start(child and self.descents >= self.policy.first_child)):
            verdict = self.verify()
        cdef bint on_plateau = verdict == ROOT and self.test.is_on_plateau()
        # Once a tail has been seen to underflow, a plateau of zeros is no root, now or earlier.
        if self.test.underflows and self._on_plateau:
            self._found = False
        if self.test.underflows and on_plateau:
            verdict = NO_ROOT
        if verdict == EXACT_ROOT or (
            verdict == ROOT and not (self._found and self._root.merit <= self.model.here.merit)
        ):
            self._keep()
            self._on_plateau = on_plateau
        if self._found:
            if verdict == EXACT_ROOT or self.descents >= self._accept_at:
                return CONVERGED
            return RUNNING
        if self.model.here.merit < INFINITY:
            self.remember(self.model.here.merit)
        if self.evaluator.best_merit < self.policy.progress * self._closest:
            self._closest, self._improved_at = self.evaluator.best_merit, self.descents
        if self.descents - self._improved_at < self.effort * self.patience():
            return RUNNING
        # There seems to be no root, so what is left to find is the closest point.
        self.local.begin(self.evaluator.best, PLAIN)
        self.local.polish(10 * self.policy.iterations)
        return STALLED

    cdef Status conclude(self, Status status) noexcept nogil:
        cdef Py_ssize_t j
        cdef bint same = True
        if not self.prepare():
            return status
        if self._found:
            memcpy(self.test.tolerances, self._root_tolerances, self._m * sizeof(double))
            for j in range(self.n):
                same &= fabs(self.evaluator.best[j] - self._root.x[j]) <= (
                    1e-14 * self.test.size(self._root.x, j)
                )
            # The lowest mean square may lie where one large unit or a decaying tail misleads.
            if not (same and self.test.passes(self.evaluator.best_outputs, self.test.tolerances)):
                self.adopt(&self._root)
        elif self.evaluator.m == 0 or self.evaluator.best_merit < INFEASIBLE_MERIT:
            if self.test.tol_given or max_abs(self._m, self.evaluator.best_outputs) == 0:
                if not self.test.tol_given:
                    memset(self.test.tolerances, 0, self._m * sizeof(double))
                self._found = self.test.passes(
                    self.evaluator.best_outputs, self.test.tolerances
                ) and (self.test.tol_given or not self.test.underflows)
            elif self.evaluator.status == RUNNING:
                self.local.begin(self.evaluator.best, BALANCED)
                # A named method may be a step or two short of the last digit.
                if self.local.linearize() and self.model.here.cost < self.policy.close:
                    self.local.damping = self.policy.close
                    self.descend(2)
                if self.verify() != NO_ROOT and self.evaluator.status != INTERRUPTED:
                    self._keep()
                    self.adopt(&self._root)
        if self._found:
            return CONVERGED
        return STALLED if status == CONVERGED else status
