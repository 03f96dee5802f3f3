"""Several methods that share one budget and one best point.

Each has a clock that advances by the evaluations it spends over its share, and the one that is
furthest behind moves next. The clock of a method that is improving the best point runs slowly.
"""

from libc.math cimport INFINITY, fabs

from hybridcore.engine.solver cimport Solver
from hybridcore.engine.status cimport CONVERGED, RUNNING, Status
from hybridcore.hybrid.hopping cimport Hopping



cdef struct Seat:
    void* solver
    double share
    double delay            # evaluations of the whole run before its first turn
    double clock
    double idle             # its evaluations since it last improved the best point
    bint started


cdef class Portfolio(Solver):
    """`entries` are (solver, share, delay); the first is the Hopping, which also has the last word.

    It polishes the best point within the last `reserve` evaluations.
    """

    cdef tuple solvers
    cdef Hopping hopping
    cdef Seat* seats
    cdef Py_ssize_t count, leader
    cdef double reserve, patience
    cdef long long last_gain
    cdef double merit_at_gain
    cdef double k_lead, k_hot, k_idle

    def __init__(self, entries, double reserve, double patience):
        self.solvers = tuple([entry[0] for entry in entries])
        self.hopping = self.solvers[0]
        Solver.__init__(self, self.hopping.evaluator, self.hopping.random)
        self.count, self.reserve, self.patience = len(entries), reserve, patience
        self.seats = <Seat*>self.allocate(self.count, sizeof(Seat))
        for i, (solver, share, delay) in enumerate(entries):
            self.seats[i].solver = <void*><Solver?>solver
            self.seats[i].share, self.seats[i].delay = share, delay
        self.k_lead, self.k_hot, self.k_idle = 1.5, 8, 15

    cdef void start(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.count):
            self.seats[i].clock = self.seats[i].delay
            self.seats[i].idle, self.seats[i].started = 0, False
        self.leader = self.last_gain = 0
        self.merit_at_gain = INFINITY
        self.hopping.start()
        self.seats[0].started = True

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
        cdef double spent = max(1, self.evaluator.nfev - nfev_before), boost = 1
        cdef double best = self.evaluator.best_merit
        seat.idle += spent
        if before - best > 1e-13 * fabs(best):
            self.leader, seat.idle = i, 0
        if self.merit_at_gain - best > 1e-9 * fabs(best):
            self.last_gain, self.merit_at_gain = self.evaluator.nfev, best
        if i == self.leader:
            boost = self.k_hot if seat.idle <= self.k_idle * self.n + 2 * spent else self.k_lead
        seat.clock += spent / (seat.share * boost)
        return CONVERGED if self.evaluator.may_stop_early and self._is_sure() else RUNNING

    cdef Py_ssize_t _next_seat(self) noexcept nogil:
        cdef Py_ssize_t i, behind = 0
        if (
            self.evaluator.horizon - self.evaluator.nfev <= self.reserve
            and self.hopping.polished > self.evaluator.best_merit
        ):
            self.hopping.turn_to_incumbent()
            return 0
        for i in range(1, self.count):
            if self.seats[i].clock < self.seats[behind].clock:
                behind = i
        return behind

    cdef bint _is_sure(self) noexcept nogil:
        cdef bint one_basin = self.hopping.disagreed == 0 and self.hopping.agreed >= 5
        return self.evaluator.nfev > 2 * self.last_gain + self.patience * (1 if one_basin else 20)
