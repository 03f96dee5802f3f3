"""What a batch of systems or of fits adds to each item's row."""

from libc.math cimport fabs, sqrt
from libc.string cimport memcpy, memset

from hybridcore.engine.batch cimport SETTLED, ItemLoop
from hybridcore.leastsq.fitting cimport FitSearch
from hybridcore.leastsq.functions cimport Misfit
from hybridcore.leastsq.loss cimport LINEAR
from hybridcore.leastsq.reading.probe cimport Landmarks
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
        memcpy(extras, self.evaluator.best_outputs, self.residuals.m * sizeof(double))


cdef class FitLoop(ItemLoop):
    """Adds rss, dof, the standard errors, a flag for each undetermined parameter, and the share of
    the points that are outliers. SETTLED holds twice the verdict too. With `own_landmarks`, an
    item's data end with the Landmarks of its x."""

    cdef Residuals residuals
    cdef Misfit misfit
    cdef FitSearch search               # None if all parameters are fixed
    cdef public bint own_landmarks

    def __init__(self, driver, key):
        ItemLoop.__init__(self, driver, key)
        self.residuals = self.evaluator.objective
        self.misfit = self.residuals.function
        self.search = driver.solver if isinstance(driver.solver, FitSearch) else None

    cdef void bind(self, const double* row, Py_ssize_t size) noexcept nogil:
        self.residuals.bind(row)
        if self.own_landmarks and self.search is not None:
            self.search.landmarks = (<const Landmarks*>(row + size) - 1)[0]

    cdef Py_ssize_t extra_width(self) noexcept nogil:
        return 3 + 2 * self.residuals.n

    cdef void add_extras(self, double* row, double* extras) noexcept nogil:
        cdef Py_ssize_t i, j, n = self.residuals.n, outliers = 0
        cdef const double* best = self.evaluator.best_outputs
        extras[0] = dot(self.residuals.m, best, best)
        extras[1] = self.misfit.used if self.search is None else self.search.uncertainty.dof
        memset(extras + 2, 0, 2 * n * sizeof(double))
        if self.residuals.loss != LINEAR:
            for i in range(self.residuals.m):
                outliers += fabs(best[i]) > self.residuals.loss_scale
        extras[2 + 2 * n] = <double>outliers / max(self.misfit.used, 1)
        if self.search is not None:
            row[<int>SETTLED] = self.search.converged + 2 * self.search.verdict
            for j in range(n):
                extras[2 + j] = sqrt(self.search.uncertainty.covariance[j * (n + 1)])
                extras[2 + n + j] = self.search.uncertainty.undetermined[j] != 0
