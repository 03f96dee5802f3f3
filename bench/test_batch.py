"""Batches: two threads, a Dask cluster, and a million items.

BENCH_SCALE=0.05 makes everything that much smaller, for a quick check that the file runs.
"""

import logging
import os
import subprocess
import sys
import time

import numpy as np
import pytest

import hybridopt as ho
from fit.curves import oscillation
from support import same_batch

from .test_fit import BOX

SCALE = float(os.environ.get("BENCH_SCALE", 1))
TIMES = np.linspace(0, 10, 64)


def scaled(count):
    return max(20, round(count * SCALE))


def oscillations(count):
    generator = np.random.default_rng(0)
    rows = np.empty((count, len(TIMES)), np.float32)
    for part in np.array_split(rows, 1 + count // 10_000):
        truths = generator.uniform(*np.transpose(BOX), (len(part), len(BOX)))
        part[:] = oscillation(TIMES, *truths.T[..., None]) + generator.normal(0, 0.05, part.shape)
    return rows


MODEL = ho.jit(lambda t, a, k, w, p: a * np.exp(-k * t) * np.cos(w * t + p))


def fit(rows, **keywords):
    return ho.fit_batch(MODEL, TIMES, rows, BOX, rng=1, **keywords)


def test_two_threads(race):
    rows = oscillations(scaled(200_000))
    seconds = race({1: lambda: fit(rows), 2: lambda: fit(rows, workers=2)}, rounds=3)
    ratio, detail = seconds[1] / seconds[2], f"{seconds[1]:.1f} s on one"
    race.report("fit_batch: two threads / one", ratio, at_least=1.85, detail=detail)


def test_the_cost_of_a_store(race, tmp_path):
    rows, files = oscillations(scaled(8000)), (tmp_path / f"{i}.db" for i in range(3))
    seconds = race({"without": lambda: fit(rows), "with": lambda: fit(rows, store=next(files))}, 3)
    slower = 100 * (seconds["with"] / seconds["without"] - 1)
    race.report("fit_batch: % slower with a store", slower, at_most=10)


@pytest.fixture(scope="module")
def client():
    from distributed import Client, LocalCluster

    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        silence_logs=logging.ERROR,
    )
    with cluster, Client(cluster) as connected:
        yield connected


def test_identical_bits(race, client):
    from joblib.externals.loky import ProcessPoolExecutor

    rows = oscillations(scaled(2000))
    expected, same = fit(rows), []

    def contender(workers):
        return lambda: same.append(same_batch(fit(rows, workers=workers), expected))

    with ProcessPoolExecutor(2) as processes:
        kinds = {"2": 2, "4": 4, "processes": processes, "dask": client}
        race({name: contender(workers) for name, workers in kinds.items()}, rounds=1)
    assert all(same)
    race.report("fit_batch: of 2 and 4 threads, processes, Dask: same bits", sum(same), at_least=4)


def test_dask(race, client):
    sample, started = oscillations(scaled(10_000)), time.perf_counter()
    fit(sample, workers=2)
    rows = oscillations(round(len(sample) * 60 * SCALE / (time.perf_counter() - started)))
    contenders = {
        "threads": lambda: fit(rows, workers=2),
        "dask": lambda: fit(rows, workers=client),
    }
    seconds = race(contenders, rounds=1)
    race.report(
        "fit_batch: two Dask workers / two threads",
        seconds["threads"] / seconds["dask"],
        at_least=0.8,
        detail=f"{len(rows):,} curves in {seconds['dask']:.0f} and {seconds['threads']:.0f} s",
    )


MILLION = """
import resource, sys, time
import numpy as np, hybridopt as ho

count = int(sys.argv[1])
rows = np.random.default_rng(0).standard_normal((count, 8))
fun = ho.jit(lambda x, row: np.sum((x[0] * np.exp(-x[1] * np.arange(8)) - row) ** 2))
solve = lambda rows: ho.minimize_batch(fun, [(-5, 5), (0, 1)], rows, method="lbfgs", x0=[1, 0.5])
solve(rows[:10])
peak = lambda: resource.getrusage(0).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
before, started = peak(), time.perf_counter()
result = solve(rows)
seconds = time.perf_counter() - started
held = sum(value.nbytes for value in result.values() if isinstance(value, np.ndarray))
assert result.success.mean() > 0.99
print(seconds / count, (peak() - before - held) / 1e6)
"""


def test_a_million_items(race):
    def measure(count):
        # A process's peak starts from its parent's, so a shell comes between.
        command = ["sh", "-c", '"$@"; exit', "sh", sys.executable, "-c", MILLION, str(count)]
        found.append(map(float, subprocess.check_output(command).split()))

    # The small batch runs on both sides of the large one, as a machine's speed drifts.
    found, counts = [], (100_000, 1_000_000, 100_000)
    race({"both": lambda: [measure(scaled(count)) for count in counts]}, rounds=1)
    (before, _), (many, megabytes), (after, _) = found
    few = (before + after) / 2
    detail = f"{1e6 * many:.1f} and {1e6 * few:.1f} us"
    race.report("batch: time per item at 1e6 / at 1e5", many / few, at_most=1.15, detail=detail)
    race.report("batch: MB beyond inputs and results, 1e6 items", megabytes, at_most=200)
