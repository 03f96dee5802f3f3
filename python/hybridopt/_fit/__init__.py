"""Curve fits from bounds alone."""

from hybridopt._fit.fitting import fit
from hybridopt._fit.result import FitResult
from hybridopt._fit.scipy_style import curve_fit

__all__ = ["FitResult", "curve_fit", "fit"]
