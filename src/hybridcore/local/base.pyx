"""The base of local methods; base.pxd has the contract."""

from libc.math cimport INFINITY, NAN, fabs, isnan
from libc.string cimport memcpy

from hybridcore.engine.box cimport has_moved
from hybridcore.engine.evaluator cimport Evaluator
from hybridcore.engine.random cimport Random
from hybridcore.engine.status cimport RUNNING
from hybridcore.local.units cimport OFFSETS, USUAL, adopt

cdef double SLACK = 45  # rounding errors of f: 1e-14 |f| in double precision
# A search under another guess has got somewhere if f and x changed by these shares: ten times the
# slack, and a hundred times the sqrt(precision) to which a minimum can be located.
cdef double LEAST_GAIN = 1e-13, LEAST_MOVE = 1e-6


cdef class LocalSolver(Solver):
    def __init__(self, Evaluator evaluator, Random random):
        Solver.__init__(self, evaluator, random)
        self.x = self.doubles(self.n)
        self._origin = self.doubles(self.n)
        self._judged = self.doubles(self.n)

    cdef void evaluate_x0(self, const double* x0) noexcept nogil:
        self.guess, self._has_x0 = USUAL, True
        self.begin(x0, NAN)

    cdef void start(self) noexcept nogil:
        self.guess, self.alone = USUAL, True
        if self._has_x0:
            self._has_x0 = False
        elif self.evaluator.nfev:
            self.begin(self.evaluator.best, self.evaluator.best_merit)
        else:
            self.box.sample(self.random, self.x)
            self.begin(self.x, NAN)
        memcpy(self._origin, self.x, self.n * sizeof(double))

    cdef void begin(self, const double* x, double merit) noexcept nogil:
        if x != self.x:
            memcpy(self.x, x, self.n * sizeof(double))
        self.merit = self.evaluator.value(self.x) if isnan(merit) else merit

    cdef double descend(
        self, double* x, double merit, long long iterations, long long evaluations
    ) noexcept nogil:
        cdef long long nfev_before = self.evaluator.nfev
        self.begin(x, merit)
        while iterations > 0 and self.evaluator.nfev - nfev_before < evaluations:
            if self.evaluator.status != RUNNING or self.step() != RUNNING:
                break
            iterations -= 1
        memcpy(x, self.x, self.n * sizeof(double))
        return self.merit

    cdef Status conclude(self, Status verdict) noexcept nogil:
        if self.guess == USUAL or self._has_advanced():
            self._verdict, self._judged_merit = verdict, self.merit
            memcpy(self._judged, self.x, self.n * sizeof(double))
        while self.guess != OFFSETS:
            self.guess = OFFSETS if self.follows_own_sizes else <Guess>(self.guess + 1)
            if adopt(self.guess, self.box, self._origin, self.x):
                self.begin(self.x, self.merit)
                return RUNNING
        return self._verdict

    cdef double slack(self) noexcept nogil:
        if self.merit == INFINITY:
            return 0
        return SLACK * self.evaluator.objective.precision * fabs(self.merit)

    cdef bint _has_advanced(self) noexcept nogil:
        cdef bint gained = self._judged_merit - self.merit > LEAST_GAIN * fabs(self.merit)
        return gained and has_moved(self.box, self._judged, self.x, LEAST_MOVE)
