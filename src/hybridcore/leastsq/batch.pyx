"""What a batch of systems or of fits adds to each item's row."""

from libc.math cimport sqrt
from libc.string cimport memcpy

from hybridcore.engine.batch cimport SETTLED, ItemLoop
from hybridcore.leastsq.fitting cimport FitSearch
from hybridcore.leastsq.functions cimport Misfit
from hybridcore.leastsq.residuals cimport Residuals
from hybridcore.linalg.vector cimport dot


cdef class RootLoop(ItemLoop):
    """Adds the residuals."""

    cdef Residuals residuals

    def __init__(self, driver, key):
        ItemLoop.__init__(self, driver, key)
        self.residuals = self.evaluator.objective

    cdef Py_ssize_t extra_width(self) noexcept nogil:
        return self.residuals.m

    cdef void add_extras(self, double* row, double* extras) noexcept nogil:
        self.residuals.settle()
        memcpy(extras, self.residuals.best, self.residuals.m * sizeof(double))


cdef class FitLoop(ItemLoop):
    """Adds rss, dof and the standard errors. With `own_order`, the last number of an item's data
    tells whether its points are in order."""

    cdef Residuals residuals
    cdef Misfit misfit
    cdef FitSearch search               # None if all parameters are fixed
    cdef public bint own_order

    def __init__(self, driver, key):
        ItemLoop.__init__(self, driver, key)
        self.residuals = self.evaluator.objective
        self.misfit, self.search = self.residuals.function, self.residuals.search

    cdef void bind(self, const double* row, Py_ssize_t size) noexcept nogil:
        self.residuals.bind(row)
        if self.own_order and self.search is not None:
            self.search._ordered = row[size - 1] != 0

    cdef Py_ssize_t extra_width(self) noexcept nogil:
        return 2 + self.residuals.n

    cdef void add_extras(self, double* row, double* extras) noexcept nogil:
        cdef Py_ssize_t j, n = self.residuals.n
        self.residuals.settle()
        extras[0] = dot(self.residuals.m, self.residuals.best, self.residuals.best)
        extras[1] = self.misfit.used if self.search is None else self.search.dof
        for j in range(n):
            extras[2 + j] = 0 if self.search is None else sqrt(self.search.covariance[j * (n + 1)])
        if self.search is not None:
            row[<int>SETTLED] = self.search.converged
