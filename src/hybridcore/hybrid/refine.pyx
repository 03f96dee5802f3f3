"""A population coupled with a local method: on each trial, on the first members, or on the best."""

from libc.limits cimport LLONG_MAX

from hybridcore.engine.solver cimport Members, Solver
from hybridcore.engine.status cimport RUNNING, Status
from hybridcore.local.base cimport LocalSolver
from hybridcore.local.direct cimport DirectSearch
from hybridcore.population.base cimport Population, Refiner, member


cdef class LocalSearch(Refiner):
    """A local method, and how long each of its searches may be (None: no limit)."""

    cdef LocalSolver solver
    cdef long long iterations, evaluations

    def __init__(self, LocalSolver solver not None, iterations, evaluations):
        self.solver = solver
        self.iterations = LLONG_MAX if iterations is None else iterations
        self.evaluations = LLONG_MAX if evaluations is None else evaluations

    cdef double refine(self, double* x, double merit) noexcept nogil:
        return self.solver.descend(x, merit, self.iterations, self.evaluations)


cdef class _Coupling(Solver):
    cdef Population population
    cdef LocalSearch search

    def __init__(self, Population population not None, LocalSearch search not None):
        Solver.__init__(self, population.evaluator, population.random)
        self.population, self.search = population, search
        if isinstance(search.solver, DirectSearch):
            (<DirectSearch>search.solver).crowd = <void*>population

    cdef void start(self) noexcept nogil:
        self.population.start()
        self.prepare()

    cdef void take_over(self, Members members) noexcept nogil:
        self.population.take_over(members)
        self.prepare()

    cdef void prepare(self) noexcept nogil:
        pass

    cdef Members members(self) noexcept nogil:
        return self.population.members()

    cdef Status step(self) noexcept nogil:
        return self.population.step()

    cdef void refine_member(self, Py_ssize_t i) noexcept nogil:
        self.population.merits[i] = self.search.refine(
            member(self.population, i), self.population.merits[i]
        )


cdef class RefineEach(_Coupling):
    def __init__(self, Population population, LocalSearch search):
        _Coupling.__init__(self, population, search)
        population.refiner = search


cdef class RefineFirst(_Coupling):
    cdef void prepare(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.population.size):
            self.refine_member(i)
        self.population.prepare()


cdef class RefineBest(_Coupling):
    cdef long long period, waited

    def __init__(self, Population population, LocalSearch search, long long period):
        _Coupling.__init__(self, population, search)
        self.period = period

    cdef void prepare(self) noexcept nogil:
        self.waited = 0

    cdef Status step(self) noexcept nogil:
        cdef Status status = self.population.step()
        self.waited += 1
        if self.waited == self.period or status != RUNNING:
            self.waited = 0
            self.refine_member(self.population.best_member())
        return status
