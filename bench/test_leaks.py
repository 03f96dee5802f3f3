"""Nothing is left behind by 100,000 runs of each kind.

Python's count of live blocks sees objects; resident memory sees what C code allocates as well.
BENCH_SCALE=0.05 makes the runs that much fewer.
"""

import ctypes
import gc
import os
import sys

import numpy as np
import psutil
import pytest

import hybridopt as ho
from support import GLOBAL_METHODS, NLOPT, Q_BOUNDS, q

RUNS = round(100_000 * float(os.environ.get("BENCH_SCALE", 1)))
TIMES = np.linspace(0, 1, 8)


class Refusal(Exception):
    pass


def circle(x):
    return np.stack([x[0] ** 2 + x[1] ** 2 - 5, x[0] * x[1] - 2])


def decay(t, a, k):
    return a * np.exp(-k * t)


def failing(function, after):
    calls = iter(range(after))

    def call(*arguments):
        if next(calls, None) is None:
            raise Refusal
        return function(*arguments)

    return call


IN_C = NLOPT(lambda n, x, grad, data: q(x))
COMPILED = {function: ho.jit(function) for function in (q, circle, decay)}


def minimize(fun, seed):
    method = GLOBAL_METHODS[seed % len(GLOBAL_METHODS)]
    ho.minimize(fun, Q_BOUNDS, method=method, maxfev=10, rng=seed)


def solve(residuals, seed):
    ho.solve(residuals, Q_BOUNDS, maxfev=10, rng=seed)


def fit(model, seed):
    ho.fit(model, TIMES, decay(TIMES, 2, 1), [(0, 5)] * 2, maxfev=10, rng=seed)


def either(entry, function, seed):
    entry(COMPILED[function] if seed % 2 else function, seed)


def raise_from(seed):
    entry, function = [(minimize, q), (solve, circle), (fit, decay)][seed % 3]
    try:
        entry(failing(function, after=seed % 2), seed)
    except Refusal:
        return
    raise AssertionError("the exception was lost")


KINDS = {
    "minimize, Python objective": lambda seed: minimize(lambda x: q(x), seed),
    "minimize, C objective": lambda seed: minimize(IN_C, seed),
    "minimize, compiled objective": lambda seed: minimize(COMPILED[q], seed),
    "solve, Python and compiled": lambda seed: either(solve, circle, seed),
    "fit, Python and compiled": lambda seed: either(fit, decay, seed),
    "minimize, solve and fit that raise": raise_from,
}


def growth(run, runs):
    """Blocks and resident bytes gained for each run, once the caches are full."""

    def held_after(seeds):
        for seed in seeds:
            run(seed)
        gc.collect()
        return np.array([sys.getallocatedblocks(), psutil.Process().memory_info().rss])

    before = held_after(range(runs, runs + 2000))
    return (held_after(range(runs)) - before) / runs


def is_tight(blocks, resident, runs):
    """Allows for a few hundred cached objects and for a megabyte of the allocator's own."""
    return blocks * runs < 500 and resident * runs < 2**20


@pytest.mark.parametrize("kind", KINDS)
def test_no_leak(race, kind):
    blocks, resident = race.benchmark.pedantic(growth, (KINDS[kind], RUNS))
    detail = f"{RUNS:,} runs; {blocks * RUNS:+.0f} objects in all"
    race.report(f"bytes kept by a run: {kind}", resident, detail=detail)
    assert is_tight(blocks, resident, RUNS)


def test_a_leak_would_show():
    """One object, or 64 bytes of C memory, in each run."""
    malloc, kept = ctypes.CDLL(None).malloc, []
    assert not is_tight(*growth(lambda seed: kept.append(object()), 100_000), 100_000)
    assert not is_tight(*growth(lambda seed: malloc(64), 100_000), 100_000)
