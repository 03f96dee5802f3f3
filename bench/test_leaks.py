"""Nothing is left behind by 100,000 runs, shared among six kinds.

Python's count of live blocks sees objects; resident memory sees what C code allocates as well.
BENCH_SCALE=6 makes 100,000 of each kind.
"""

import ctypes
import gc
import os
import subprocess
import sys

import numpy as np
import psutil
import pytest

import hybridopt as ho
from support import GLOBAL_METHODS, NLOPT, Q_BOUNDS, q

RUNS = round(17_000 * float(os.environ.get("BENCH_SCALE", 1)))  # of each kind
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


KEPT, MALLOC = [], ctypes.CDLL(None).malloc
MALLOC.restype = ctypes.c_void_p
LEAKS = {
    "an object": lambda seed: KEPT.append(object()),
    "500 bytes of C memory": lambda seed: ctypes.memset(MALLOC(500), 1, 500),
}


def growth(kind):
    """In a new process: one that has freed much memory would serve a leak without growing."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    printed = subprocess.check_output([sys.executable, __file__, kind], env=environment)
    return map(int, printed.split())


def measure(run, runs):
    """Objects and resident bytes gained, once the caches are full."""

    def held_after(seeds):
        for seed in seeds:
            run(seed)
        gc.collect()
        return np.array([sys.getallocatedblocks(), psutil.Process().memory_info().rss])

    before = held_after(range(runs, runs + 500))
    return held_after(range(runs)) - before


def is_tight(objects, resident):
    """Allows for Python's caches, and for the allocator's, which level off at about a megabyte."""
    return objects < 300 and resident < 2 * 2**20


@pytest.mark.parametrize("kind", KINDS)
def test_no_leak(race, kind):
    objects, resident = race.benchmark.pedantic(growth, (kind,))
    race.report(f"kB kept by {RUNS:,} runs: {kind}", resident / 1e3, detail=f"{objects:+} objects")
    assert is_tight(objects, resident)


@pytest.mark.parametrize("kind", LEAKS)
def test_a_leak_would_show(kind):
    assert not is_tight(*growth(kind))


if __name__ == "__main__":
    print(*measure((KINDS | LEAKS)[sys.argv[1]], RUNS))
