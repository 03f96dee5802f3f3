"""A search of the integer points that meet the linear constraints.

It walks among them by *exchanges*: one integer moves, and then others, each chosen to mend the
constraints most. In an assignment that is a swap, and in a sum a transfer. Now and then a planner
in Python takes long steps, through the methods at the end of the class.
"""

cimport cython
from libc.math cimport INFINITY, NAN, copysign, exp2, fabs, log2, rint
from libc.string cimport memcpy, memset

from hybridcore.engine.box cimport clamp
from hybridcore.engine.random cimport below, symmetric, uniform
from hybridcore.engine.solver cimport Solver
from hybridcore.engine.status cimport RUNNING, STALLED, Status
from hybridcore.local.base cimport LocalSolver
from hybridcore.workspace cimport data_of, new_vector

import numpy as np

cdef double ROUNDING = 1e-12    # of the size of a row's terms

# The fields of LatticePolicy that are read here.
cdef struct Policy:
    double fewest_points, long_move_share, further_move_share, patience, plan_wait, plan_backoff
    Py_ssize_t attempts, longest_exchange, most_kicks, descent_iterations


@cython.final
cdef class LatticeSearch(Solver):
    """`find_planner(self)` gives None if no linear constraint concerns an integer."""

    cdef Policy policy
    cdef LocalSolver local              # for the real variables
    cdef object find_planner, planner
    cdef bint _has_rows
    # The linear constraints, lower <= A x <= upper, with A by columns.
    cdef Py_ssize_t m
    cdef double* _columns
    cdef double* _row_lower
    cdef double* _row_upper
    cdef double* _sums                  # A x at the trial point
    cdef double* _noise
    cdef double* _x                     # where the walk is
    cdef double* _home                  # the lowest point that it has been at
    cdef double* _trial
    cdef Py_ssize_t* _is_moved
    cdef double _merit, _home_merit
    cdef long long _failures
    cdef double _until_plan

    def __init__(self, LocalSolver local not None, find_planner, policy):
        Solver.__init__(self, local.evaluator, local.random)
        self.local, self.find_planner, self.policy = local, find_planner, vars(policy)
        cdef Py_ssize_t m = self.evaluator.m
        self._columns = self.doubles(m * self.n)
        self._row_lower, self._row_upper = self.doubles(m), self.doubles(m)
        self._sums, self._noise = self.doubles(m), self.doubles(m)
        self._x, self._home = self.doubles(self.n), self.doubles(self.n)
        self._trial, self._is_moved = self.doubles(self.n), self.indices(self.n)

    cdef void start(self) noexcept nogil:
        self._has_rows = False
        self._merit = self._home_merit = INFINITY
        self._until_plan = self._failures = 0
        if self.box.point_count >= self.policy.fewest_points and self.evaluator.status == RUNNING:
            self._find_rows()

    cdef Status step(self) noexcept nogil:
        if not self._has_rows:
            return STALLED
        cdef double before = self.evaluator.best_merit
        if self._until_plan <= 0:
            self._plan()
            self._until_plan = self.policy.plan_wait * self.n
            if not self.evaluator.best_merit < before:
                self._until_plan += self.policy.plan_backoff * self.evaluator.nfev
            return RUNNING
        cdef long long nfev_before = self.evaluator.nfev
        if before < self._home_merit:  # another member has found a better point
            self._begin_trial(self.evaluator.best)
            if self._mend() and self._is_trial(self.evaluator.best):
                self._go_to_trial(before)
        if self._home_merit < INFINITY:
            self._walk()
        self._until_plan -= max(1, self.evaluator.nfev - nfev_before)
        return RUNNING

    cdef void _find_rows(self) noexcept with gil:
        try:
            self.planner = self.find_planner(self)
            if self.planner is not None:
                matrix, lower, upper = self.planner.rows
                self.m = len(matrix)
                _copy(matrix.T, self._columns, self.m * self.n)
                _copy(lower, self._row_lower, self.m)
                _copy(upper, self._row_upper, self.m)
                self._has_rows = True
        except BaseException as error:
            self.evaluator.interrupt(error)

    cdef void _plan(self) noexcept with gil:
        try:
            self.planner.plan(self)
        except BaseException as error:
            self.evaluator.interrupt(error)

    cdef void _walk(self) noexcept nogil:
        """One exchange, kept unless it is worse. After many failures, a few more from home."""
        cdef bint is_stuck = self._failures > self.policy.patience * self.n
        self._failures += 1
        if is_stuck:
            memcpy(self._x, self._home, self.n * sizeof(double))
            self._merit, self._failures = INFINITY, 0
            for _ in range(1 + below(self.random, self.policy.most_kicks - 1)):
                if self._exchange():
                    memcpy(self._x, self._trial, self.n * sizeof(double))
        if not self._exchange():
            return
        cdef double merit = self._assess_trial()
        if merit < self._merit:
            self._failures = 0
        if merit <= self._merit:
            self._go_to_trial(merit)

    cdef double _assess_trial(self) noexcept nogil:
        if self.box.n_integers == self.n:
            return self.evaluator.value(self._trial)
        return self.local.descend(
            self._trial, NAN, self.policy.descent_iterations, self.evaluator.maxfev
        )

    cdef void _go_to_trial(self, double merit) noexcept nogil:
        memcpy(self._x, self._trial, self.n * sizeof(double))
        self._merit = merit
        if merit <= self._home_merit:
            memcpy(self._home, self._trial, self.n * sizeof(double))
            self._home_merit = merit

    cdef bint _is_trial(self, const double* x) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.n):
            if self._trial[j] != self._allowed(j, x[j]):
                return False
        return True

    cdef double _allowed(self, Py_ssize_t j, double value) noexcept nogil:
        """The nearest value that variable j may take."""
        if self.box.is_integer[j]:
            return clamp(rint(value), self.box.lower[j] + 0.5, self.box.upper[j] - 0.5)
        return clamp(value, self.box.lower[j], self.box.upper[j])

    cdef bint _exchange(self) noexcept nogil:
        """Set the trial to another point that meets the rows, near x. False if none turns up."""
        for _ in range(self.policy.attempts):
            self._begin_trial(self._x)
            self._nudge()
            while uniform(self.random) < self.policy.further_move_share:
                self._nudge()
            if self._mend() and not self._is_trial(self._x):
                return True
        return False

    cdef void _begin_trial(self, const double* x) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.n):
            self._trial[j], self._is_moved[j] = self._allowed(j, x[j]), False

    cdef void _nudge(self) noexcept nogil:
        """Move a random integer of the trial point."""
        cdef Py_ssize_t j = below(self.random, self.n)
        while not self.box.is_integer[j]:
            j = below(self.random, self.n)
        cdef double move = 1, x = self._trial[j]
        if uniform(self.random) < self.policy.long_move_share:
            move = exp2(uniform(self.random) * log2(self.box.width[j]))
        move = copysign(move, symmetric(self.random))
        self._trial[j], self._is_moved[j] = self._allowed(j, x + move), True
        if self._trial[j] == x:
            self._trial[j] = self._allowed(j, x - move)

    cdef bint _mend(self) noexcept nogil:
        """Move variables that have not moved yet, until the trial point meets the rows."""
        cdef Py_ssize_t i, j, row
        cdef double term
        memset(self._sums, 0, self.m * sizeof(double))
        memset(self._noise, 0, self.m * sizeof(double))
        for j in range(self.n):
            for i in range(self.m):
                term = self._columns[j * self.m + i] * self._trial[j]
                self._sums[i] += term
                self._noise[i] += ROUNDING * fabs(term)
        for _ in range(self.policy.longest_exchange):
            row = self._broken_row()
            if row < 0 or not self._mend_row(row):
                break
        return self._broken_row() < 0

    cdef double _shortfall(self, Py_ssize_t i, double total) noexcept nogil:
        """What row i lacks if its sum is `total`."""
        cdef double lack = clamp(total, self._row_lower[i], self._row_upper[i]) - total
        return lack if fabs(lack) > self._noise[i] else 0

    cdef Py_ssize_t _broken_row(self) noexcept nogil:
        """A random one, or -1."""
        cdef Py_ssize_t i, count = 0, chosen = -1
        for i in range(self.m):
            if self._shortfall(i, self._sums[i]) != 0:
                count += 1
                if below(self.random, count) == 0:
                    chosen = i
        return chosen

    cdef bint _mend_row(self, Py_ssize_t row) noexcept nogil:
        """Of the moves that help this row, make one that leaves the least violation in all."""
        cdef Py_ssize_t i, j, ties = 0, chosen = -1
        cdef const double* column
        cdef double move, violation, chosen_move = 0, least = INFINITY
        cdef double lack = self._shortfall(row, self._sums[row])
        for j in range(self.n):
            column = self._columns + j * self.m
            if self._is_moved[j] or column[row] == 0:
                continue
            move = lack / column[row]
            if self.box.is_integer[j]:  # it may overshoot, for the next variable to take back
                move = copysign(max(fabs(move), 1.0), move)
            move = self._allowed(j, self._trial[j] + move) - self._trial[j]
            if move == 0:
                continue
            violation = 0
            for i in range(self.m):
                violation += fabs(self._shortfall(i, self._sums[i] + move * column[i]))
            if violation < least * (1 - ROUNDING):
                least, ties = violation, 0
            if violation <= least * (1 + ROUNDING):
                ties += 1
                if below(self.random, ties) == 0:
                    chosen, chosen_move = j, move
        if chosen < 0:
            return False
        self._is_moved[chosen] = True
        self._trial[chosen] = self._allowed(chosen, self._trial[chosen] + chosen_move)
        for i in range(self.m):
            self._sums[i] += chosen_move * self._columns[chosen * self.m + i]
        return True

    # For the planner. Points hold the free variables only.

    @property
    def variables(self):
        """Their least and greatest values, and which are integers."""
        integer = np.array([self.box.is_integer[j] for j in range(self.n)], bool)
        lower, upper = new_vector(self.box.lower, self.n), new_vector(self.box.upper, self.n)
        return lower + 0.5 * integer, upper - 0.5 * integer, integer

    @property
    def limits(self):
        """Of all constraints, linear or not."""
        constraints, m = self.evaluator.constraints, self.evaluator.m
        return new_vector(constraints.lower, m), new_vector(constraints.upper, m)

    @property
    def best(self):
        return np.array([self._allowed(j, self.evaluator.best[j]) for j in range(self.n)])

    @property
    def seconds_left(self):
        """Zero once the run has stopped, for any reason."""
        self.evaluator.poll()
        if self.evaluator.status != RUNNING:
            return 0.0
        return self.evaluator.maxtime - (self.evaluator._polled - self.evaluator._started)

    def uniform(self):
        return np.array([uniform(self.random) for _ in range(self.n)])

    def constraints_at(self, x):
        cdef const double* full = self.evaluator.full_point(data_of(x, self.n))
        return self.evaluator.constraints.evaluate(new_vector(full, self.box.n_full))

    def values_at(self, points):
        """Of the objective, signed for minimising, whether the points are feasible or not."""
        cdef Py_ssize_t count = len(points)
        merits, values = np.empty(count), np.empty(count)
        self.evaluator.detailed_block(
            data_of(points, count * self.n), count, data_of(merits, count), data_of(values, count),
            NULL, NULL,
        )
        return values

    def visit(self, x):
        """Evaluate x and refine its real variables. Returns the point and its merit."""
        _copy(x, self._trial, self.n)
        cdef double merit = self._assess_trial()
        if merit < self._merit:
            self._go_to_trial(merit)
            self._failures = 0
        return new_vector(self._trial, self.n), merit


cdef int _copy(object array, double* out, Py_ssize_t count) except -1:
    array = np.ascontiguousarray(array, float)
    memcpy(out, data_of(array, count), count * sizeof(double))
    return 0
