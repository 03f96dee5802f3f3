"""The store: kill -9 at random moments, and the journal's cost per evaluation."""

import multiprocessing
import time

import numpy as np
import pytest
from scipy.optimize import rosen

import hybridopt as ho
from support import same_batch, same_run

KILLS = 20
CENTRES = np.random.default_rng(0).uniform(-2, 2, (1000, 3))


def slow_rosen(x):
    time.sleep(0.001)
    return rosen(x)


def single(store):
    return ho.minimize(slow_rosen, [(-5, 5)] * 5, maxfev=3000, rng=1, store=store)


def batch(store):
    fun = ho.jit(lambda x, centre: np.sum((x - centre) ** 2 - np.cos(6 * (x - centre))))
    return ho.minimize_batch(
        fun, [(-5, 5)] * 3, CENTRES, maxfev=10_000, rng=1, workers=2, store=store
    )


def work_done(store):
    return np.sum(ho.load(store).nfev)


# Forked children start at once, so that a kill can meet any moment of the call.
@pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")
@pytest.mark.parametrize(("call", "same"), [(single, same_run), (batch, same_batch)])
def test_kill_at_random_moments(race, tmp_path, call, same):
    store, generator, results = tmp_path / "killed.db", np.random.default_rng(1), []
    duration = race({"unbroken": lambda: results.append(call(None))}, rounds=1)["unbroken"]
    expected, kills, kept = results[0], 0, 0
    while kills < KILLS:
        child = multiprocessing.get_context("fork").Process(target=call, args=(store,))
        child.start()
        child.join(generator.uniform(0, duration / 8))
        child.kill()
        child.join()
        assert child.exitcode in (0, -9)
        kills += child.exitcode == -9
        if child.exitcode == 0 or kills == KILLS:
            kept = max(kept, work_done(store))
            assert same(call(store), expected)
            assert same(ho.load(store), expected)
            store.unlink()
    race.report(
        f"store, {call.__name__}: kills survived bit for bit",
        kills,
        at_least=KILLS,
        detail=f"the killed calls had stored {kept / np.sum(expected.nfev):.0%} of the work",
    )


def test_the_cost_of_the_journal(race, tmp_path):
    def run(store):
        ho.minimize(rosen, [(-5, 5)] * 5, maxfev=10_000, rng=1, store=store)

    files = (tmp_path / f"{i}.db" for i in range(3))
    contenders = {"without": lambda: run(None), "with": lambda: run(next(files))}
    seconds = race(contenders | {"replay": lambda: run(tmp_path / "0.db")}, rounds=3)
    race.report(
        "store, single run: added microseconds per evaluation",
        100 * (seconds["with"] - seconds["without"]),
        detail=f"a replay takes {100 * seconds['replay']:.1f}",
    )
