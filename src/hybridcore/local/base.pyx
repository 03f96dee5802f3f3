"""The base of local methods; base.pxd has the contract."""

from libc.math cimport NAN, isnan
from libc.string cimport memcpy

from hybridcore.engine.evaluator cimport Evaluator
from hybridcore.engine.random cimport Random
from hybridcore.engine.status cimport RUNNING


cdef class LocalSolver(Solver):
    def __init__(self, Evaluator evaluator, Random random):
        Solver.__init__(self, evaluator, random)
        self.x = self.doubles(self.n)

    cdef void start(self) noexcept nogil:
        self.alone = True
        if self.evaluator.nfev:
            self.begin(self.evaluator.best, self.evaluator.best_merit)
        else:
            self.box.sample(self.random, self.x)
            self.begin(self.x, NAN)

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
