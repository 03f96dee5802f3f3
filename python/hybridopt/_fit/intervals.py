"""Confidence intervals by profile likelihood.

A parameter is held at one value after another while the rest are fitted again. Its interval ends
where the cost has risen by t^2 times the variance of a residual; Bates and Watts (1988), 6.1.
"""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import brentq

from hybridopt._fit.curve import Curve
from hybridopt._fit.fitting import fit_curve
from hybridopt._fit.statistics import quantile, scatter_of
from hybridopt._request import Limits, Request

if TYPE_CHECKING:
    from hybridopt._fit.result import FitResult

# A profile that is still low after so many steps outwards, each twice as far, never rises.
_MOST_DOUBLINGS = 60


def intervals(fit: "FitResult", curve: Curve, level: float) -> dict[str, tuple[float, float]]:
    setup = curve.require_setup()
    scatter, t = scatter_of(fit.residuals, setup), quantile(level, fit.dof, setup.absolute_sigma)
    variance = scatter.variance(fit.dof, setup.absolute_sigma)
    rise = t * t * variance * scatter.curvature(fit.dof) if variance < math.inf else math.inf
    return {
        name: (_Profile(fit, curve, j, rise).end(-t), _Profile(fit, curve, j, rise).end(t))
        for j, name in enumerate(fit.params)
    }


class _Profile:
    """The least cost as a function of parameter j, on one side of the fit."""

    def __init__(self, fit: "FitResult", curve: Curve, j: int, rise: float) -> None:
        self.fit, self.curve, self.j, self.rise = fit, curve, j, rise
        self.setup = curve.require_setup()
        self.space, self.best = self.setup.space, float(fit.x[j])
        # The points found so far that lie inside the interval, and the excess at each value tried.
        self.inside, self.excesses = [fit.x], {self.best: -1.0}

    def end(self, t: float) -> float:
        """The lower end for a negative t. It is the bound if the cost does not rise enough."""
        bound = float((self.space.lower if t < 0 else self.space.upper)[self.j])
        if self.best == bound or self.rise == math.inf:
            return bound
        inner, step = self.best, t * self._first_step()
        for _ in range(_MOST_DOUBLINGS):
            outer = self._allowed(self.best + step)
            if self._excess(outer) > 0:
                return self._crossing(inner, outer)
            if outer == bound:
                break
            inner, step = outer, 2 * step
        return bound

    def _first_step(self) -> float:
        error, size = float(self.fit.stderr[self.j]), abs(self.best) or 1
        if self.space.integer[self.j]:
            return 1
        # A huge error comes from a slope that vanishes, and says nothing of the profile.
        return min(error, size) if 0 < error < math.inf else 1e-3 * size

    def _allowed(self, value: float) -> float:
        value = float(np.clip(value, self.space.lower[self.j], self.space.upper[self.j]))
        return float(round(value)) if self.space.integer[self.j] else value

    def _crossing(self, inner: float, outer: float) -> float:
        if self.rise == 0:
            return inner
        if not self.space.integer[self.j]:
            return brentq(self._excess, inner, outer, xtol=1e-7 * abs(outer - inner), disp=False)
        while (middle := self._allowed((inner + outer) / 2)) not in (inner, outer):
            inner, outer = (inner, middle) if self._excess(middle) > 0 else (middle, outer)
        return inner

    def _excess(self, value: float) -> float:
        """Zero at the interval's end. As a square root, it is linear for a linear model."""
        if value not in self.excesses:
            held = self._fit_at(value)
            risen = held.fun - self.fit.fun
            if not (math.isfinite(risen) and held.maxcv <= max(self.fit.maxcv, 1e-6)):
                risen = math.inf
            # The cap keeps the root finder's arithmetic finite.
            ratio = max(risen, 0) / max(self.rise, np.finfo(float).tiny)
            self.excesses[value] = min(math.sqrt(ratio), 10) - 1
            if ratio <= 1:
                self.inside.append(held.x)
        return self.excesses[value]

    def _fit_at(self, value: float) -> "FitResult":
        """A local fit from the nearest point inside, so that the profile stays in its valley."""
        j = self.j
        lower, upper = self.space.lower.copy(), self.space.upper.copy()
        x0 = min(self.inside, key=lambda x: abs(x[j] - value)).copy()
        lower[j] = upper[j] = x0[j] = value
        setup = replace(self.setup, space=replace(self.space, lower=lower, upper=upper, x0=x0))
        curve = replace(self.curve, setup=setup)
        held = fit_curve(curve, _request(starts=1))
        # If the model is not defined at that start, others may still serve.
        return held if math.isfinite(held.fun) else fit_curve(curve, _request(starts=10))


def _request(starts: int) -> Request:
    return Request("auto", None, Limits(maxiter=starts), 0, 1, None, False, None)
