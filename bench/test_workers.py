"""One run of an expensive objective on two workers. BENCH_SCALE shrinks the budget."""

import os
import time

import numpy as np

import hybridopt as ho
from support import same_run

SCALE = float(os.environ.get("BENCH_SCALE", 1))


def test_a_python_objective_of_10_ms(race):
    shift, results = np.random.default_rng(0).uniform(-3, 3, 10), {}

    def rastrigin(x):
        # It computes rather than sleeps, so two workers need two cores.
        until = time.thread_time() + 0.01
        while time.thread_time() < until:
            pass
        return np.sum((x - shift) ** 2 + 10 - 10 * np.cos(2 * np.pi * (x - shift)))

    def contender(workers):
        keywords = {"maxfev": round(3000 * SCALE), "rng": 1, "workers": workers}
        return lambda: results.update({workers: ho.minimize(rastrigin, [(-5, 5)] * 10, **keywords)})

    seconds = race({1: contender(1), 2: contender(2)}, rounds=1)
    assert same_run(results[1], results[2])
    race.report(
        "auto, 10 ms Python objective, 10-D: two workers / one",
        seconds[1] / seconds[2],
        at_least=1.7,
        detail=f"{seconds[1]:.1f} and {seconds[2]:.1f} s, with the start of the processes",
    )
