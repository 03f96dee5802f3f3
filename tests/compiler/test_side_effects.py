"""Tracing leaves the user's objects, and the rest of the process, as they are."""

import functools
import os
import queue
import subprocess
import sys
import threading
import warnings
from collections import deque
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import hybridopt as ho

BOX = [(5, 6)] * 2
LATEST = None


class Watcher:
    instances = 0

    def __init__(self):
        self.calls, self.best, self.scratch = 0, np.inf, np.zeros(2)
        self.log = {"values": [], "points": deque()}

    def cost(self, x):
        global LATEST
        self.calls += 1
        self.scratch[:] = x**2
        LATEST = Watcher.instances = value = self.scratch.sum()
        if value < self.best:
            self.best = value
        if self.calls % 10_000 == 0:
            print(self.calls)
        self.log["values"].append(value)
        self.log["points"].append(x)
        return value


def test_no_traced_value_and_no_point_outside_the_box_is_left_behind():
    watcher = Watcher()
    compiled = ho.jit(watcher.cost)
    with pytest.warns(RuntimeWarning, match="changes .*self.calls, self.best") as told:
        results = [ho.minimize(compiled, BOX, maxfev=200, rng=seed) for seed in range(2)]
    assert [warning.filename for warning in told] == [__file__]
    assert watcher.best == pytest.approx(min(result.fun for result in results))
    assert all(isinstance(v, float) for v in (LATEST, Watcher.instances, *watcher.log["values"]))
    assert np.min(watcher.log["points"]) >= 5
    assert watcher.cost(np.ones(2)) == 2


def test_nor_after_a_refusal():
    seen = []

    def cost(x):
        seen.append(x[0])
        return x.tobytes()

    with pytest.raises(ho.CompileError):
        ho.minimize(ho.jit(cost), BOX)
    assert all(isinstance(value, float) for value in seen)


def annealed():
    calls = 0

    def cost(x):
        nonlocal calls
        calls += 1
        return x @ x + (x[0] if calls > 5000 else 0)

    return cost


def budgeted():
    def cost(x):
        cost.calls += 1
        if cost.calls > 5000:
            raise RuntimeError("enough")
        return x @ x

    cost.calls = 0
    return cost


def stepped(count=[0]):  # noqa: B006
    def cost(x):
        count[0] += 1
        return x @ x * (1 + count[0] // 5000)

    return cost


@pytest.mark.parametrize("make", [annealed, budgeted, stepped])
def test_a_value_that_depends_on_a_counter_however_late_is_refused(make):
    with pytest.raises(ho.CompileError, match=r"keeps state: it changes (calls|cost.calls|count),"):
        ho.minimize(ho.jit(make()), BOX)


def test_what_the_first_call_sets_up_is_no_state():
    class Lazy:
        scale = 0.0

        def cost(self, x):
            if not self.scale:
                self.scale = 2.0
            return self.scale * x[0]

    assert ho.minimize(ho.jit(Lazy().cost), BOX, rng=0).fun == 10


def test_threads_inside_a_traced_function():
    part = ho.jit(lambda x, c: np.sum((x - c) ** 2))

    def total(x):
        with ThreadPoolExecutor(2) as threads:
            return sum(threads.map(lambda c: part(x, c), [1.0, 2.0]))

    assert ho.jit(total)(np.zeros(2)) == 10


def test_another_threads_random_numbers_and_warning_filters_are_its_own():
    inside, go = threading.Event(), threading.Event()

    def refused(x):
        inside.set()
        go.wait(5)
        return x.tobytes()

    before = list(warnings.filters)
    with ThreadPoolExecutor(1) as thread:
        compiling = thread.submit(ho.jit(refused)._objective, 2, ())
        inside.wait(5)
        first, during = np.random.random(), list(warnings.filters)  # noqa: NPY002
        go.set()
        assert isinstance(compiling.exception(), ho.CompileError)
    assert np.random.random() != first  # noqa: NPY002
    assert before == during == warnings.filters


def test_scipys_array_api_switch():
    code = (
        "import hybridopt as ho, scipy.special as s;"
        "print(ho.formula('erf(a)', 'a')([0]), ho.jit(lambda x: s.expit(x[0]))([0]))"
    )
    environment = os.environ | {"SCIPY_ARRAY_API": "1"}
    assert subprocess.check_output([sys.executable, "-c", code], env=environment).split() == [
        b"0.0",
        b"0.5",
    ]


class Quantity(np.ndarray):
    unit = "km"

    def tobytes(self, order="C"):
        raise NotImplementedError


def test_an_array_with_units_may_be_read_but_never_loses_them_in_silence():
    length = np.array([2.0]).view(Quantity)
    assert ho.minimize(ho.jit(lambda x: x[0] * float(length[0])), BOX, rng=0).fun == 10
    with pytest.raises(ho.CompileError, match="units"):
        ho.minimize(ho.jit(lambda x: np.sum(x * length)), BOX)


@pytest.mark.parametrize("kind", [queue.Queue, queue.SimpleQueue])
def test_a_queue_gets_no_traced_value(kind):
    progress = kind()

    def reporting(x):
        if x[0] > 0:
            progress.put(x[0])
        return x @ x

    with pytest.warns(RuntimeWarning, match="changes progress"):
        assert ho.jit(reporting)([3.0]) == 9
    assert {progress.get() for _ in range(progress.qsize())} == {3.0}


def test_a_cached_helper_takes_traced_values_and_keeps_its_cache():
    @functools.cache
    def square(v):
        return v * v

    compiled = ho.jit(lambda x: square(x[0]) + square(2))
    assert compiled([3.0]) == 13
    assert compiled.grad([3.0]) == [6]
    assert square.cache_info().hits
