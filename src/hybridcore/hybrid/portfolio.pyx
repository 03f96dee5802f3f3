"""Several methods that share one budget and one best point.

Each has a clock that advances by the evaluations it spends over its share, and the one that is
furthest behind moves next. A method that ends by itself gives up its seat.
"""

from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy

from hybridcore.engine.box cimport has_moved
from hybridcore.engine.solver cimport Solver
from hybridcore.engine.status cimport CONVERGED, RUNNING, Status
from hybridcore.hybrid.hopping cimport INCUMBENT, Hopping

# Shares are multiplied for the runner, which is improving the best point right now, and less for
# the leader, which last improved it other than by polishing.
cdef double RUNNER_BOOST = 25
cdef double LEADER_BOOST = 2.5
cdef double RUNNER_PATIENCE = 15    # evaluations per variable
cdef double MOST_DOUBT = 40


cdef struct Seat:
    void* solver
    double share
    double first_clock
    double clock
    double idle     # its evaluations since it last improved the best point
    bint started


cdef class Portfolio(Solver):
    """`entries` are (solver, share, first clock), and the first solver is a Hopping.

    That one polishes the best point within the last `reserve` evaluations, and is charged at
    least `step_cost` evaluations a step. A run that may stop early does so after at least
    `patience` evaluations without a gain.
    """

    cdef tuple solvers
    cdef Hopping hopping
    cdef Seat* seats
    cdef Py_ssize_t count, leader, runner
    cdef double polish_budget, patience, step_cost, merit_at_gain
    cdef long long last_gain
    cdef double* point_at_gain
    cdef bint has_polished

    def __init__(self, entries, double reserve, double patience, double step_cost):
        self.solvers = tuple([entry[0] for entry in entries])
        self.hopping = self.solvers[0]
        Solver.__init__(self, self.hopping.evaluator, self.hopping.random)
        self.count, self.polish_budget, self.patience = len(entries), reserve, patience
        self.step_cost = step_cost
        self.point_at_gain = self.doubles(self.n)
        self.seats = <Seat*>self.allocate(self.count, sizeof(Seat))
        for i, (solver, share, first_clock) in enumerate(entries):
            self.seats[i].solver = <void*><Solver?>solver
            self.seats[i].share, self.seats[i].first_clock = share, first_clock

    cdef void start(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.count):
            self.seats[i].clock = self.seats[i].first_clock
            self.seats[i].idle, self.seats[i].started = 0, i == 0
        self.leader = self.runner = self.last_gain = 0
        self.merit_at_gain, self.has_polished = INFINITY, False
        self.hopping.start()
        memcpy(self.point_at_gain, self.evaluator.best, self.n * sizeof(double))

    cdef Status step(self) noexcept nogil:
        cdef Py_ssize_t i = self._next_seat()
        cdef Seat* seat = self.seats + i
        cdef long long nfev_before = self.evaluator.nfev
        cdef double before = self.evaluator.best_merit
        if not seat.started:
            seat.started = True
            (<Solver>seat.solver).start()
        if (<Solver>seat.solver).step() != RUNNING:
            seat.clock = INFINITY
        self._charge(i, max(1, self.evaluator.nfev - nfev_before), before)
        return CONVERGED if self.evaluator.may_stop_early and self._is_sure() else RUNNING

    cdef Py_ssize_t _next_seat(self) noexcept nogil:
        cdef Py_ssize_t i, behind = 0
        cdef long long left = self.evaluator.horizon - self.evaluator.nfev
        # Once only: where polishing cannot help, it must not keep out the methods that can.
        if left > self.polish_budget:
            self.has_polished = False
        elif not self.has_polished:
            self.has_polished = not self.hopping.needs_polish()
            if not self.has_polished:
                self.hopping.turn_to_incumbent()
                return 0
        for i in range(1, self.count):
            if self.seats[i].clock < self.seats[behind].clock:
                behind = i
        return behind

    cdef void _charge(self, Py_ssize_t i, double spent, double before) noexcept nogil:
        cdef Seat* seat = self.seats + i
        cdef double boost = 1, best = self.evaluator.best_merit
        seat.idle += spent
        if before - best > 1e-13 * fabs(best):
            self.runner, seat.idle = i, 0
            if i > 0 or self.hopping.origin != INCUMBENT:
                self.leader = i
        if best < before and self.merit_at_gain - best > 1e-9 * fabs(best) and self._has_moved():
            self.last_gain, self.merit_at_gain = self.evaluator.nfev, best
            memcpy(self.point_at_gain, self.evaluator.best, self.n * sizeof(double))
        if i == 0 and self.hopping.is_rough:
            pass  # gains in the pits of a rough surface earn nothing
        elif i == self.runner and seat.idle <= RUNNER_PATIENCE * self.n + 2 * spent:
            boost = RUNNER_BOOST
        elif i == 0 and self.hopping.is_counting_basins():
            boost = 2 * LEADER_BOOST
        # Local searches lead early on any problem, so their lead alone lapses.
        elif i == self.leader and (i > 0 or seat.idle < 0.5 * self.evaluator.nfev):
            boost = LEADER_BOOST
        seat.clock += (max(spent, self.step_cost) if i == 0 else spent) / (seat.share * boost)

    cdef bint _has_moved(self) noexcept nogil:
        return has_moved(self.box, self.point_at_gain, self.evaluator.best, 1e-8)

    cdef bint _is_sure(self) noexcept nogil:
        """Patience grows as the share of random starts that find the best point falls."""
        cdef double agreed = self.hopping.agreed, disagreed = self.hopping.disagreed
        cdef double doubt = MOST_DOUBT
        if agreed >= 8:
            doubt = min(doubt, 3 * (agreed + disagreed) / agreed if disagreed else 1.0)
        cdef double patience = min(self.patience, 10 * self.box.point_count)
        return self.evaluator.nfev > 2 * self.last_gain + doubt * patience
