"""Shared parameters: time and memory from 1,000 to 10,000 curves, and a sparse SciPy fit."""

import tracemalloc
from functools import partial

import numpy as np
from scipy import optimize, sparse

import hybridopt as ho

T = np.linspace(0, 5, 50)
BOX = [(0, 10), (0, 10), (-5, 5)]


def decay(t, a, k, c):
    return a * np.exp(-k * t) + c


def curves(count):
    random = np.random.default_rng(0)
    a, c = random.uniform(1, 5, (count, 1)), random.uniform(-1, 1, (count, 1))
    return decay(T, a, 0.8, c) + random.normal(0, 0.1, (count, T.size))


def scipys(y):
    """The least sum of squares, with an exact sparse Jacobian and a start read from the data."""
    count = len(y)
    own = 1 + np.repeat(np.arange(count), T.size)
    columns = np.column_stack([np.zeros_like(own), own, own + count]).ravel()

    def residuals(p):
        return (decay(T, p[1 : count + 1, None], p[0], p[count + 1 :, None]) - y).ravel()

    def jacobian(p):
        shape = np.exp(-p[0] * T)
        slopes = np.stack(np.broadcast_arrays(-p[1 : count + 1, None] * T * shape, shape, 1), -1)
        return sparse.csr_array((slopes.ravel(), columns, np.arange(0, slopes.size + 1, 3)))

    start = np.concatenate([[1], y[:, 0] - y[:, -1], y[:, -1]])
    return 2 * optimize.least_squares(residuals, start, jacobian, x_scale="jac").cost


def peak_bytes(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def test_time_and_memory_are_linear(race):
    model, y = ho.jit(decay), curves(10_000)
    fits = {
        count: partial(ho.fit_batch, model, T, y[:count], BOX, shared=["k"], rng=0)
        for count in (1000, 10_000)
    }
    seconds = race(fits | {"scipy": partial(scipys, y)}, rounds=3)
    megabytes = {count: peak_bytes(fit) / 1e6 for count, fit in fits.items()}
    for what, used, unit in (("time", seconds, "s"), ("memory", megabytes, "MB")):
        race.report(
            f"shared: {what} for 10,000 curves / for 1,000",
            used[10_000] / used[1000],
            at_most=11,
            detail=f"{used[1000]:.3g} and {used[10_000]:.3g} {unit}",
        )
    race.report(
        "shared: time / least_squares' from a good start", seconds[10_000] / seconds["scipy"]
    )
    excess = fits[10_000]().rss.sum() / scipys(y) - 1
    race.require("shared: sum of squares over least_squares', less 1", excess, at_most=1e-9)
