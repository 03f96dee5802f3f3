"""The frame of a least-squares search; search.pxd has the contract."""

from hybridcore.engine.evaluator cimport Evaluator
from hybridcore.engine.random cimport Random
from hybridcore.engine.status cimport RUNNING
from hybridcore.leastsq.starts cimport AT_WORK, ON_A_BOUND, WITHOUT_EFFECT


cdef class Search(Solver):
    def __init__(
        self, Evaluator evaluator not None, Random random not None, Solver guide, double effort,
        Py_ssize_t block, Py_ssize_t keep,
    ):
        Solver.__init__(self, evaluator, random)
        self.residuals, self.guide, self.effort = evaluator.objective, guide, effort
        self.model = Linearization(evaluator)
        self.local = Marquardt(self.model)
        self.starts = Starts(evaluator, random, block, keep)
        self._idle, self.stepwise = self.indices(self.n), self.box.is_integer
        self.has_finish = self.screens_first = True

    cdef void evaluate_x0(self, const double* x0) noexcept nogil:
        self._x0_given = True
        self.starts.reset(x0)
        if self.guide is None:
            self.evaluator.value(x0)
        else:
            self.guide.evaluate_x0(x0)

    cdef void start(self) noexcept nogil:
        self.has_x0, self._x0_given, self.descents = self._x0_given, False, 0
        self.forget()
        self.local._linearized = False
        if not self.has_x0:
            self.starts.reset(NULL)
        if self.guide is not None:
            self.guide.start()
        elif self.screens_first and not self.has_x0:
            self.starts.fresh()
            if self.evaluator.nfev == 0:
                self.evaluator.value(self.starts.point)

    cdef Status step(self) noexcept nogil:
        if self.guide is not None:
            return self.guide.step()
        if not self.model.prepare():
            return RUNNING
        cdef Status status = self.explore()
        self.descents += 1
        return status

    cdef Status finish(self, Status status) noexcept nogil:
        if not self.model.prepare():
            return status
        return self.conclude(status)

    cdef void forget(self) noexcept nogil:
        pass

    cdef Status explore(self) noexcept nogil:
        return RUNNING

    cdef Status conclude(self, Status status) noexcept nogil:
        return status

    cdef const double* next_start(self, bint child) noexcept nogil:
        if self.descents == 0:
            return self.starts.centre if self.has_x0 else self.starts.point
        if child:
            self.starts.child(False)
        else:
            self.starts.fresh()
        return self.starts.point

    cdef Idleness remember(self, double cost) noexcept nogil:
        cdef Py_ssize_t j, idlest = AT_WORK
        cdef const double* x = self.model.here.x
        cdef double effect
        for j in range(self.n):
            effect = self.model.norms[j] * self.model.reach[j]
            self._idle[j] = AT_WORK
            if self.stepwise[j] or self.box.width[j] == 0:
                continue
            if effect * effect * self.model.n_rows < 1e-3 * self.model.here.cost:
                self._idle[j] = WITHOUT_EFFECT
            elif x[j] <= self.box.lower[j] or x[j] >= self.box.upper[j]:
                self._idle[j] = ON_A_BOUND
            idlest = max(idlest, self._idle[j])
        self.starts.remember(x, cost, self._idle)
        return <Idleness>idlest

    cdef void adopt(self, const Point* point) noexcept nogil:
        self.evaluator.adopt(point.x, point.merit, point.values, point.values + self.model.m)
