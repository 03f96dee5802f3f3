"""Curve fits from bounds alone."""

from hybridopt._fit.fitting import fit
from hybridopt._fit.result import FitResult

__all__ = ["FitResult", "fit"]
