"""The base of local methods; base.pxd has the contract."""

from libc.math cimport INFINITY, NAN, fabs, isnan
from libc.string cimport memcpy

from hybridcore.engine.evaluator cimport Evaluator
from hybridcore.engine.random cimport Random
from hybridcore.engine.status cimport RUNNING

cdef double ODD = 1e3  # a ratio of sizes


cdef class LocalSolver(Solver):
    def __init__(self, Evaluator evaluator, Random random):
        Solver.__init__(self, evaluator, random)
        self.x = self.doubles(self.n)
        self._origin = self.doubles(self.n)

    cdef void evaluate_x0(self, const double* x0) noexcept nogil:
        self.has_own_units, self._has_x0 = False, True
        self.begin(x0, NAN)

    cdef void start(self) noexcept nogil:
        self.has_own_units, self.alone = False, True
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
        if self.has_own_units:
            if self._first_merit - self.merit > 1e-13 * fabs(self.merit):
                return verdict
            return self._first_verdict
        if not self._adopt_own_units():
            return verdict
        self.has_own_units, self._first_verdict, self._first_merit = True, verdict, self.merit
        self.begin(self.x, self.merit)
        return RUNNING

    cdef bint _adopt_own_units(self) noexcept nogil:
        """Whether any size is odd. A variable is tiny if it both began and ended so."""
        cdef Py_ssize_t j
        cdef double size, first, least = INFINITY, largest = 0
        cdef bint any_tiny = False
        for j in range(self.n):
            size, first = fabs(self.x[j]), fabs(self._origin[j])
            if 1e-300 < first and ODD * max(size, first) < self.box.typical[j]:
                # One that is on its way to zero has no size of its own.
                if ODD * size > first:
                    self.box.typical[j], any_tiny = first, True
            size = max(size, self.box.typical[j])
            least, largest = min(least, size), max(largest, size)
        return any_tiny or largest > ODD * least
