"""Every method is repeatable, and shares nothing with other runs."""

import gc
import logging
import random
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import hybridopt as ho
from contract.tolerances import assert_within
from support import Q_BOUNDS, Recorder, blockwise, q, rosenbrock, run, same_run


def test_one_seed_gives_the_same_calls(method):
    states = random.getstate(), np.random.get_state()[1].tolist()  # noqa: NPY002
    first, second = Recorder(q), Recorder(q)
    assert run(first, Q_BOUNDS, method, rng=0, maxfev=500).seed == 0
    run(second, Q_BOUNDS, method, rng=0, maxfev=500)
    assert np.array_equal(first.points, second.points)
    assert states == (random.getstate(), np.random.get_state()[1].tolist())  # noqa: NPY002


def test_the_seed_in_the_result_repeats_the_run(global_method):
    first = run(q, Q_BOUNDS, global_method, rng=None, maxfev=300)
    assert same_run(first, run(q, Q_BOUNDS, global_method, rng=first.seed, maxfev=300))
    assert not same_run(first, run(q, Q_BOUNDS, global_method, rng=first.seed + 1, maxfev=300))


@pytest.mark.parametrize("target", [None, 20])
def test_vectorized_gives_the_same_run(method, target):
    shapes = []

    def columns(x):
        shapes.append(x.shape)
        return rosenbrock(x)

    keywords = {"options": blockwise(method), "maxfev": 1001, "target": target}
    if method == "rotating-directions":  # each of its points depends on the one before
        with pytest.raises(ValueError, match="one point at a time"):
            run(columns, [(-5, 5)] * 3, method, vectorized=True, **keywords)
        return
    result = run(columns, [(-5, 5)] * 3, method, vectorized=True, **keywords)
    assert same_run(result, run(rosenbrock, [(-5, 5)] * 3, method, **keywords))
    rows, counts = zip(*shapes, strict=True)
    assert (set(rows), sum(counts)) == ({3}, result.nfev)
    assert max(counts) > 1


def test_runs_share_threads(method):
    def solve(k):
        return run(lambda x: (x[0] - k) ** 2, [(-10, 10)], method, maxfev=500)

    with ThreadPoolExecutor(8) as pool:
        results = list(pool.map(solve, range(8)))
    assert all(same_run(result, solve(k)) for k, result in enumerate(results))


def test_runs_nest(method, tolerance):
    def inner(a):
        return run(lambda b: (b[0] - a[0]) ** 2, [(-10, 10)], method, maxfev=200).fun

    def error(seed):
        outer = run(lambda a: inner(a) + (a[0] - 2) ** 2, [(-10, 10)], method, maxfev=200, rng=seed)
        assert outer.fun == inner(outer.x) + (outer.x[0] - 2) ** 2
        return abs(outer.x[0] - 2)

    assert_within(tolerance.early_x, error)


def test_a_run_is_silent(method, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    handlers = list(logging.root.handlers)
    run(q, Q_BOUNDS, method, maxfev=300)
    assert capfd.readouterr() == ("", "")
    assert not list(tmp_path.iterdir())
    assert logging.root.handlers == handlers


def test_a_run_frees_its_memory_without_the_collector(method):
    sphere = ho.benchmarks.get("sphere", 200)
    run(sphere.fun, sphere.bounds, method, maxfev=100)
    gc.disable()
    tracemalloc.start()
    try:
        for _ in range(5):
            run(sphere.fun, sphere.bounds, method, maxfev=100, callback=lambda result: False)
        left, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
        gc.enable()
    assert left < 50_000
