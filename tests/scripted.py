"""Runs in which the objective's values are scripted, so that the members are known throughout."""

import numpy as np
from scipy.stats import kstest

import hybridopt as ho
from support import Recorder


def scripted(method, values, bounds, then=np.inf, **keywords):
    """The points of a run whose calls return `values`, and afterwards `then`."""
    script = iter(values)
    fun = Recorder(lambda x: next(script, then))
    ho.minimize(fun, bounds, method=method, **{"rng": 1, **keywords})
    return np.array(fun.points)


def is_uniform(sample, low, high):
    sample = np.ravel(sample)
    inside = low - 1e-9 <= sample.min() and sample.max() <= high + 1e-9
    return inside and kstest((sample - low) / (high - low), "uniform").pvalue > 1e-3


def is_alike(sample, expected):
    """Whether two samples may come from one distribution."""
    return kstest(np.round(np.ravel(sample), 9), np.round(np.ravel(expected), 9)).pvalue > 1e-3
