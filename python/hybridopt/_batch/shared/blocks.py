"""The joint fit near one point, with each curve's own parameters eliminated.

A curve's Jacobian is [A, S], by its own parameters and by the shared ones. If those move by d, its
own follow by -pinv(A) S d, and its residuals change by (S - A pinv(A) S) d. That matrix, stacked
over the curves, is the Jacobian of a small problem in d alone: Kaufman's (1975) form of variable
projection. Its normal matrix is the Schur complement, whose inverse is the covariance of d.
"""

from typing import Any, cast

import numpy as np
from scipy.optimize import lsq_linear

from hybridcore.leastsq.functions import Misfit
from hybridcore.leastsq.residuals import loss_terms
from hybridopt._batch.shared.passes import JointFit, Passes
from hybridopt._fit.slopes import values_and_slopes
from hybridopt._fit.statistics import Scatter
from hybridopt._problem.faults import Faults
from hybridopt._types import FloatArray, IndexArray

# Singular values of unit columns that count as zero, with exact slopes and with differences.
_EXACT_RANK, _DIFFERENCED_RANK = 1e-11, 1e-7


class Blocks:
    """For a step; or `for_errors`, which ignores bounds and robust weights, as a single fit does.

    Attributes:
        following: For each curve that has a fit, how its own parameters move with the shared.
        slopes: The norms of the shared parameters' columns.
    """

    def __init__(self, passes: Passes, joint: JointFit, for_errors: bool = False) -> None:
        self._passes, self._for_errors = passes, for_errors
        self._misfit = cast(Misfit, passes.plan.objective().function)
        self._rank = _EXACT_RANK if self._misfit.has_derivative else _DIFFERENCED_RANK
        fits, n_shared, count = joint.fits, len(passes.shared), len(joint.items)
        self.following = np.zeros((count, len(passes.own), n_shared))
        self._own_variances, self._own_norms = np.zeros((2, count, len(passes.own)))
        # R of the QR factorization of the small problem's Jacobian, with the residuals beside it.
        self._triangle = np.zeros((n_shared + 1, n_shared + 1))
        self._squares, self.scatter = np.zeros(n_shared), Scatter()
        # A NaN error marks a parameter that only places a jump.
        held = np.isnan(fits.stderr) if for_errors else fits.at_bound
        held = held | passes.plan.spaces.shared.integer
        for items, inputs in passes.chunks(joint.items[joint.fitted]):
            rows = joint.items.searchsorted(items)
            residuals, jacobians = self._linearize(items, inputs, fits.x[rows], held[rows])
            self._eliminate(rows, residuals, jacobians)
        self.slopes = np.sqrt(self._squares)
        self._norms = np.where(self.slopes > 0, self.slopes, 1)

    def step(self, damping: float, least: FloatArray, most: FloatArray) -> tuple[FloatArray, float]:
        """Marquardt's step of the shared values, within limits, and the gain that it promises."""
        matrix, residuals = self._triangle[:-1, :-1] / self._norms, self._triangle[:-1, -1]
        if not (size := np.linalg.norm(residuals)):
            return np.zeros(len(matrix)), 0
        # The floor keeps a direction that the data do not determine from taking a huge step.
        scales = np.sqrt(damping) * np.linalg.norm(matrix, axis=0) + self._rank**0.75
        damped = np.vstack([matrix, np.diag(scales)])
        right = np.append(-residuals / size, np.zeros(len(matrix)))
        units = size / self._norms
        step = lsq_linear(damped, right, (least / units, most / units), method="bvls").x
        change = matrix @ step * size
        return step * units, float(-change @ (2 * residuals + change))

    def variances(self) -> FloatArray:
        """For each curve, the diagonal of the joint inverse of J'J; infinite where it has none."""
        passes = self._passes
        _, root, null = _inverse(self._triangle[:-1, :-1] / self._norms, self._rank)
        following = self.following / self._norms
        own = self._own_variances + np.sum((following @ root) ** 2, axis=-1)
        own[_squared(following @ null) * self._own_norms**2 > self._rank] = np.inf
        shared = np.where(_squared(null) > self._rank, np.inf, _squared(root) / self._norms**2)
        variances = np.empty((len(own), passes.plan.spaces.shared.n))
        variances[:, passes.own], variances[:, passes.shared] = own, shared
        return variances

    def _linearize(
        self, items: IndexArray, inputs: dict[Any, Any], x: FloatArray, held: Any
    ) -> tuple[FloatArray, FloatArray]:
        """The residuals and the Jacobian of each item, weighted; a held parameter has zeros."""
        plan, misfit = self._passes.plan, self._misfit
        lower = np.where(held, x, self._passes.lower[items])
        upper = np.where(held, x, self._passes.upper[items])
        residuals = np.empty((len(items), misfit.m))
        jacobians = np.empty((len(items), misfit.m, misfit.n))
        for k, row in enumerate(plan.curves.rows(inputs, Faults(len(items)))):
            if not plan.binds:
                misfit = cast(Misfit, plan.objective(inputs, k).function)
            misfit.bind_row(row)
            if misfit.has_derivative:
                residuals[k], jacobians[k] = misfit.evaluate_with_jacobian(x[k])
            else:
                found = values_and_slopes(misfit.evaluate, x[k], lower[k], upper[k])
                residuals[k], jacobians[k] = found
            if self._for_errors and misfit.poisson:
                jacobians[k] *= misfit.information_factors(residuals[k])[:, None]
        jacobians = np.where((lower < upper)[:, None] & np.isfinite(jacobians), jacobians, 0)
        loss = plan.model.residual_loss, plan.model.f_scale
        if self._for_errors:
            self.scatter = self.scatter.including(residuals, *loss)
            return residuals, jacobians
        weights = np.sqrt(loss_terms(*loss, residuals)[1])
        return weights * residuals, weights[..., None] * jacobians

    def _eliminate(self, rows: IndexArray, residuals: FloatArray, jacobians: FloatArray) -> None:
        own, shared = jacobians[..., self._passes.own], jacobians[..., self._passes.shared]
        self._squares += np.sum(shared**2, axis=(0, 1))
        norms = np.linalg.norm(own, axis=1)
        norms[norms == 0] = 1
        basis, root, null = _inverse(own / norms[:, None], self._rank)
        columns = np.concatenate([shared, residuals[..., None]], axis=-1)
        explained = basis.mT @ columns
        left = (columns - basis @ explained).reshape(-1, len(self._triangle))
        self._triangle[:] = np.linalg.qr(np.vstack([self._triangle, left]), mode="r")
        self.following[rows] = -(root @ explained[..., :-1]) / norms[..., None]
        variances = np.where(_squared(null) > self._rank, np.inf, _squared(root) / norms**2)
        self._own_variances[rows], self._own_norms[rows] = variances, norms


def _inverse(matrices: FloatArray, least: float) -> tuple[FloatArray, FloatArray, FloatArray]:
    """For each matrix: columns that span its range; a `root`, such that its pseudo-inverse is
    root @ those.T; and columns that span its null space. The unused columns are zero."""
    missing = max(matrices.shape[-1] - matrices.shape[-2], 0)
    tall = np.pad(matrices, [*[(0, 0)] * (matrices.ndim - 2), (0, missing), (0, 0)])
    left, singular, right = np.linalg.svd(tall, full_matrices=False)
    kept = singular[..., None, :] > least
    basis = np.where(kept, left[..., : matrices.shape[-2], :], 0)
    root = right.mT / np.where(kept, singular[..., None, :], np.inf)
    return basis, root, np.where(kept, 0, right.mT)


def _squared(vectors: FloatArray) -> Any:
    return np.sum(vectors**2, axis=-1)
