"""The search for one root; roots.pxd has the contract."""

from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy, memset

from hybridcore.engine.evaluator cimport INFEASIBLE_MERIT, Evaluator
from hybridcore.engine.random cimport Random
from hybridcore.engine.solver cimport Solver
from hybridcore.engine.status cimport CONVERGED, INTERRUPTED, RUNNING, STALLED
from hybridcore.leastsq.judge cimport NO_ROOT, ROOT, SHARP_ROOT, Verdict
from hybridcore.leastsq.linearization cimport BALANCED, PLAIN
from hybridcore.leastsq.lines cimport bisect, pin_down
from hybridcore.linalg.vector cimport max_abs
from hybridcore.workspace cimport new_vector

# A balanced cost at which the tangents meet zero within a ten-thousandth of the variables' reach.
cdef double CLOSE = 1e-8

cdef enum:
    ITERATIONS = 100
    # Starts that look for a sharp root once a blunt one is known.
    FURTHER_STARTS = 8
    MOST_PINS = 6


cdef class RootSearch(Search):
    def __init__(
        self, Evaluator evaluator not None, Random random not None, Solver guide, double effort,
        tol, Py_ssize_t block=16, Py_ssize_t keep=8,
    ):
        Search.__init__(self, evaluator, random, guide, effort, block, keep)
        self.judge = Judge(self.local, tol)
        self.reserve = 0 if self.judge.tol_given else 5 * self.n + 2
        self._root.x, self._miss = self.doubles(self.n), self.doubles(self.n)
        if self.residuals.m:
            self._allocate()

    cdef int _allocate(self) except -1:
        cdef Py_ssize_t m = self.residuals.m
        self.judge.size_for(m)
        self._root_tolerances = self.doubles(m)
        self._root.values = self.doubles(m + self.evaluator.m)
        self._m = m
        return 0

    @property
    def tol(self):
        return new_vector(self.judge.tolerances, self._m)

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
        self.judge.forget()

    cdef bint descend_from(self, const double* start) noexcept nogil:
        self.local.begin(start, BALANCED)
        if self.model.here.cost == INFINITY:
            return False
        cdef double first = max_abs(self._m, self.model.here.values)
        # Rounded Newton steps cross a wide range of integers; chance does better in a narrow one.
        if self.box.n_integers and self.descents % 2:
            self.model.moves_integers = True
            self.local.descend(1e-3, ITERATIONS, 1e-300, 0)
            self.local.begin(self.model.here.x, BALANCED)
        self._descend()
        if self.model.here.cost >= CLOSE and self._bisects():
            self.local.begin(self.model.here.x, BALANCED)
            self._descend()
        if self.judge.tol_given and self._m > self.n and self.model.here.cost < 1e-2:
            # Equations that disagree a little are judged at their least-squares point.
            if not self.judge.is_sharp():
                self.local.begin(self.model.here.x, PLAIN)
                self.local.descend(1e-12, ITERATIONS, INFINITY, 0)
        if self.judge.tol_given:
            return self.judge.passes(self.model.here.values, self.judge.tolerances)
        return self.descents == 0 or self.model.here.cost < CLOSE or (
            max_abs(self._m, self.model.here.values) <= 1e-4 * first
        )

    cdef void _descend(self) noexcept nogil:
        cdef double before
        self.local.descend(1e-3, ITERATIONS, 1e-300, 0)
        for _ in range(MOST_PINS):
            if not 0 < self.model.here.cost < CLOSE or self.judge.is_sharp():
                return
            before = self.model.here.cost
            if not (self.local.linearize() and pin_down(self.local.stepper)):
                return
            before /= self.model.here.cost
            self.local.begin(self.model.here.x, BALANCED)
            if not self.local.linearize() or before < 2:
                return
            if self._m > 1:
                self.local.descend(1e-3, ITERATIONS, 1e-300, 0)

    cdef bint _bisects(self) noexcept nogil:
        """Two descents that fail by the same residual, with opposite signs, enclose its zero."""
        cdef Py_ssize_t i, row = -1
        for i in range(self._m):
            if self.model.here.rows[i] ** 2 > 0.99 * self.model.here.cost:
                row = i
        if row < 0:
            return False
        if row == self._miss_row and self.model.here.values[row] / self._miss_value < 0:
            bisect(self.model, row, self._miss, self._miss_value)
            self._miss_row = -1
            return True
        memcpy(self._miss, self.model.here.x, self.n * sizeof(double))
        self._miss_row, self._miss_value = row, self.model.here.values[row]
        return False

    cdef void _keep(self) noexcept nogil:
        memcpy(self._root.x, self.model.here.x, self.n * sizeof(double))
        memcpy(self._root.values, self.model.here.values, self.model.n_rows * sizeof(double))
        memcpy(self._root_tolerances, self.judge.tolerances, self._m * sizeof(double))
        self._root.merit = self.model.here.merit
        if not self._found:
            self._found = True
            self._content_at = self.descents + FURTHER_STARTS * (20 if self.judge.flat else 1)

    cdef Status explore(self) noexcept nogil:
        cdef Verdict verdict = NO_ROOT
        if not self.prepare():
            return RUNNING
        # Screening favours decaying tails, so it rests every other while.
        self.starts.screens = self.descents // 8 % 2 == 0
        if self.descend_from(self.next_start(self.descents >= 16 and self.descents % 3 == 0)):
            verdict = self.judge.check()
        cdef bint on_plateau = verdict == ROOT and self.judge.is_on_plateau()
        # Zeros at the end of a tail are no roots.
        if self.judge.underflows:
            self._found &= not self._on_plateau
            verdict = NO_ROOT if on_plateau else verdict
        if verdict == SHARP_ROOT or (
            verdict == ROOT and not (self._found and self._root.merit <= self.model.here.merit)
        ):
            self._keep()
            self._on_plateau = on_plateau
        if self._found:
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
        if self._found:
            memcpy(self.judge.tolerances, self._root_tolerances, self._m * sizeof(double))
            for j in range(self.n):
                same &= fabs(self.evaluator.best[j] - self._root.x[j]) <= (
                    1e-14 * self.judge.size(self._root.x, j)
                )
            # The lowest mean square may lie where one large unit or a decaying tail misleads.
            if not (same and self.judge.passes(self.evaluator.best_outputs, self.judge.tolerances)):
                self.adopt(&self._root)
        elif self.evaluator.m == 0 or self.evaluator.best_merit < INFEASIBLE_MERIT:
            if self.judge.tol_given or max_abs(self._m, self.evaluator.best_outputs) == 0:
                if not self.judge.tol_given:
                    memset(self.judge.tolerances, 0, self._m * sizeof(double))
                self._found = self.judge.passes(
                    self.evaluator.best_outputs, self.judge.tolerances
                ) and (self.judge.tol_given or not self.judge.underflows)
            elif self.evaluator.status == RUNNING:
                self.local.begin(self.evaluator.best, BALANCED)
                if self.judge.check() != NO_ROOT and self.evaluator.status != INTERRUPTED:
                    self._keep()
                    self.adopt(&self._root)
        if self._found:
            return CONVERGED
        return STALLED if status == CONVERGED else status
