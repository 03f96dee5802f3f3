"""Two methods that hand their members over: once, or after every iteration."""

from libc.limits cimport LLONG_MAX

from hybridcore.engine.solver cimport Members, Solver
from hybridcore.engine.status cimport RUNNING, Status
from hybridcore.population.base cimport Population, member


cdef class Phases(Solver):
    """`first` runs for `iterations` or its `share` of the budget, or until it ends by itself."""

    cdef Solver first, second
    cdef long long iterations, done
    cdef double share, switch_at, end
    cdef bint switched

    def __init__(self, Solver first not None, Solver second not None, iterations, double share):
        Solver.__init__(self, first.evaluator, first.random)
        self.first, self.second, self.share = first, second, share
        self.iterations = LLONG_MAX if iterations is None else iterations

    cdef void start(self) noexcept nogil:
        self._open()
        self.first.start()

    cdef void take_over(self, Members members) noexcept nogil:
        self._open()
        self.first.take_over(members)

    cdef void _open(self) noexcept nogil:
        cdef double beginning = self.evaluator.phase_start
        self.done, self.switched, self.end = 0, False, self.evaluator.phase_end
        self.switch_at = beginning + self.share * (self.end - beginning)
        self.evaluator.phase_end = self.switch_at

    cdef Members members(self) noexcept nogil:
        return self.second.members() if self.switched else self.first.members()

    cdef Status step(self) noexcept nogil:
        if self.switched:
            return self.second.step()
        cdef Status status = self.first.step()
        cdef double spent = self.evaluator.spent()
        self.done += 1
        if status != RUNNING or self.done >= self.iterations or spent >= self.switch_at:
            self.switched = True
            self.evaluator.phase_start = min(spent, self.switch_at)
            self.evaluator.phase_end = self.end
            self.second.take_over(self.first.members())
        return RUNNING


cdef class Alternate(Solver):
    """One iteration of each in turn, on the same members. Each keeps its own other state."""

    cdef Population first, second

    def __init__(self, Population first not None, Population second not None):
        Solver.__init__(self, first.evaluator, first.random)
        self.first, self.second = first, second

    cdef void start(self) noexcept nogil:
        self.first.start()
        self.second.take_over(self.first.members())

    cdef void take_over(self, Members members) noexcept nogil:
        self.first.take_over(members)
        self.second.take_over(self.first.members())

    cdef Members members(self) noexcept nogil:
        return self.first.members()

    cdef Status step(self) noexcept nogil:
        self.first.step()
        _copy_members(self.first, self.second)
        self.second.step()
        _copy_members(self.second, self.first)
        return RUNNING


cdef void _copy_members(Population source, Population target) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(min(source.size, target.size)):
        target.replace(i, member(source, i), source.merits[i])
