"""The covariance of a fit's parameters; uncertainty.pxd has the contract."""

cimport cython
from libc.math cimport INFINITY, NAN, fabs, sqrt
from libc.string cimport memset

from hybridcore.engine.box cimport is_real
from hybridcore.leastsq.loss cimport LINEAR, rho_curvature, rho_slope
from hybridcore.linalg.vector cimport dot
from hybridcore.workspace cimport new_matrix

import numpy as np


@cython.final
cdef class Uncertainty(Workspace):
    def __init__(self, Stepper stepper not None, Jumps jumps not None, bint absolute_sigma):
        self._stepper, self._jumps, self._absolute_sigma = stepper, jumps, absolute_sigma
        self._model, self._box = stepper.model, stepper.model.box
        self._misfit, self._inverse = stepper.model.residuals.function, Covariance(stepper.n)
        self.covariance = self.doubles(self._box.n_full ** 2)
        self.undetermined = self.indices(self._box.n_full)

    def arrays(self):
        """Copies of `covariance` and `undetermined`."""
        cdef Py_ssize_t n = self._box.n_full
        flags = np.array([self.undetermined[j] for j in range(n)], bool)
        return new_matrix(self.covariance, n, n), flags

    cdef void forget(self) noexcept nogil:
        cdef Py_ssize_t j, k, n_full = self._box.n_full
        self.dof = self._misfit.used
        memset(self.covariance, 0, n_full * n_full * sizeof(double))
        memset(self.undetermined, 0, n_full * sizeof(Py_ssize_t))
        for j in range(self._box.n):
            self.dof -= self._box.width[j] > 0
            for k in range(self._box.n):
                self.covariance[self._box.position[j] * n_full + self._box.position[k]] = NAN
        for k in range(self._model.evaluator.m):
            self.dof += self._model.evaluator.constraints.tolerance[k] > 0

    cdef void estimate(self) noexcept nogil:
        cdef Py_ssize_t j, k, n = self._box.n, n_full = self._box.n_full
        cdef double entry
        if not self._invert_gram():
            self._invert_triangle()
        cdef double variance = self._variance()
        for j in range(n):
            for k in range(n):
                entry = self._inverse.matrix[j * n + k]
                entry = entry * variance if fabs(entry) < INFINITY else entry
                if not (is_real(self._box, j) and is_real(self._box, k)):
                    entry = 0
                elif variance == INFINITY:
                    entry = INFINITY
                self.covariance[self._box.position[j] * n_full + self._box.position[k]] = entry
            entry = sqrt(self.covariance[self._box.position[j] * (n_full + 1)])
            self.undetermined[self._box.position[j]] = is_real(self._box, j) and (
                self._inverse.matrix[j * n + j] == INFINITY
                or self._largest_error(j) < entry < INFINITY
            )

    cdef double _largest_error(self, Py_ssize_t j) noexcept nogil:
        """Beyond this an error says less than the bounds did, or than the model's shape does."""
        cdef double size = fabs(self._model.here.x[j]), natural = self._model.natural_width(j)
        if natural == INFINITY:
            natural = 1e3 * max(size, 1)
        return min(max(self._box.width[j], size), natural)

    cdef bint _invert_gram(self) noexcept nogil:
        """The quick way, if the normal equations are those of the result and keep nine digits."""
        if self._misfit.poisson or self._model.evaluator.m:
            return False
        return self._inverse.invert_gram(self._model.gram)

    cdef void _invert_triangle(self) noexcept nogil:
        self._misfit.to_information(
            self._model.here.values, self._model.matrix, self._box.n, self._model.n_rows
        )
        self._stepper.triangularize()
        cdef double threshold = 1e-12
        if not self._model.here.has_jacobian:
            threshold = sqrt(self._model.residuals.precision)
        if self._model.evaluator.m:
            threshold *= 1e-2
        self._invert(threshold)

    cdef void _invert(self, double threshold) noexcept nogil:
        """A variable that only places a jump is held there, and has no error that slopes tell."""
        cdef Py_ssize_t j, n = self._box.n
        cdef double* triangle = self._stepper.triangle
        cdef bint held = False
        self._inverse.invert(triangle, threshold)
        for j in range(n):
            if self._jumps.along[j] and self._inverse.matrix[j * n + j] == INFINITY:
                memset(triangle + j * (n + 1), 0, (n + 1) * sizeof(double))
                held = True
        if held:
            self._inverse.invert(triangle, threshold)
        for j in range(n):
            if self._jumps.along[j] and self._inverse.matrix[j * n + j] == INFINITY:
                self._inverse.matrix[j * n + j] = NAN

    cdef double _variance(self) noexcept nogil:
        """Of one weighted residual. For a robust loss, Huber (1981), eq. 7.6.5. In place of its
        K, the curvature leaves out one point for each parameter, which the fit has drawn in."""
        cdef Py_ssize_t i, m = self._model.m
        cdef const double* values = self._model.here.values
        cdef double z, pull = 0, curvature = self._misfit.used - m
        if self._model.residuals.loss == LINEAR:
            pull, curvature = dot(m, values, values), 1
        else:
            for i in range(m):
                z = (values[i] / self._model.residuals.loss_scale) ** 2
                pull += (rho_slope(self._model.residuals.loss, z) * values[i]) ** 2
                curvature += rho_curvature(self._model.residuals.loss, z)
            curvature = (curvature - self._misfit.used + self.dof) / max(self.dof, 1)
        if not curvature > 0:
            return INFINITY
        if self._absolute_sigma:
            return 1 / curvature
        return pull / self.dof / curvature ** 2 if self.dof > 0 else INFINITY
