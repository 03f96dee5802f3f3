"""A resumed run is the unbroken run, and evaluates nothing twice."""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import hybridopt as ho
from forking import CONTEXT
from support import (
    ALL_METHODS,
    Q_BOUNDS,
    Recorder,
    blockwise,
    q,
    rosenbrock,
    rosenbrock_gradient,
    run,
    same_run,
)

BOX = [(-5, 5)] * 5


class Fragile(Recorder):
    """Is interrupted when its count of good calls is one of `stops`."""

    def __init__(self, fun, *stops):
        super().__init__(fun)
        self.stops = set(stops)

    def __call__(self, x, *args):
        if self.calls in self.stops:
            self.stops.discard(self.calls)
            raise KeyboardInterrupt
        return super().__call__(x, *args)


def until_done(*arguments, **keywords):
    while True:
        try:
            return run(*arguments, **keywords)
        except KeyboardInterrupt:
            continue


@pytest.fixture
def store(tmp_path):
    return tmp_path / "run.db"


@pytest.mark.parametrize("method", ALL_METHODS)
def test_a_run_that_was_stopped_twice_is_the_unbroken_run(method, store):
    unbroken, broken = Recorder(rosenbrock), Fragile(rosenbrock, 33, 150)
    expected = run(unbroken, BOX, method, maxfev=220)
    assert same_run(until_done(broken, BOX, method, maxfev=220, store=store), expected)
    assert np.array_equal(broken.points, unbroken.points)
    assert same_run(ho.load(store), expected)
    assert list(store.parent.iterdir()) == [store]


@pytest.mark.parametrize("method", ALL_METHODS)
@pytest.mark.parametrize("budgets", [("maxfev", 45, 111, 220), ("maxiter", 1, 2, 3)])
def test_a_larger_budget_goes_on_from_the_stored_search(method, budgets, store):
    recorder, (name, *sizes) = Recorder(q), budgets
    for size in [*sizes, sizes[-1]]:
        result = run(recorder, Q_BOUNDS, method, store=store, **{"maxfev": 220, name: size})
        assert result.nfev == recorder.calls
        assert result.fun == min(recorder.values)
        assert "earlier search" not in result.message
    assert np.array_equal(ho.load(store).all_x, recorder.points)


def test_auto_makes_use_of_a_larger_budget(store):
    assert run(rosenbrock, BOX, "auto", maxfev=100, store=store).fun > 1e-3
    assert run(rosenbrock, BOX, "auto", maxfev=2000, store=store).fun < 1e-10


def test_a_smaller_budget_evaluates_nothing_and_keeps_the_best(store):
    recorder = Recorder(rosenbrock)
    first = run(recorder, BOX, "de", maxfev=500, store=store)
    for limit in ({"maxfev": 50}, {"maxiter": 1}, {"target": 1e9}, {"maxfev": 500}):
        again = run(recorder, BOX, "de", store=store, **limit)
        assert (again.fun, again.nfev, recorder.calls) == (first.fun, 500, 500)


@pytest.mark.parametrize("later", ["auto", "cma-es", "lbfgs"])
def test_the_evaluations_of_another_search_still_count(later, store):
    recorder = Fragile(rosenbrock, 520)
    first = run(recorder, BOX, "de", maxfev=500, store=store)
    result = until_done(recorder, BOX, later, maxfev=560, store=store)
    assert result.nfev == recorder.calls == 560
    assert result.fun == min(recorder.values) <= first.fun
    # DE may repeat a point of its own, when it halves the way to a bound twice from one parent.
    distinct = [len(np.unique(recorder.points[:count], axis=0)) for count in (500, 560)]
    assert distinct[1] - distinct[0] == 60
    assert "500 evaluations of an earlier search" in result.message
    assert same_run(ho.load(store), result)


def test_a_run_limited_by_time_alone_is_replayed(store):
    def stop_at(nfev):
        keywords = {"maxfev": None, "maxtime": 1e6, "callback": lambda so_far: so_far.nfev >= nfev}
        return run(recorder, Q_BOUNDS, "woa", store=store, **keywords)

    recorder = Recorder(q)
    assert stop_at(150).nfev < (result := stop_at(300)).nfev
    assert result.nfev == recorder.calls
    assert "earlier search" not in result.message


def test_gradients_and_constraints_are_journalled(store):
    def solve(fun, jac, norm, **keywords):
        ball = NonlinearConstraint(norm, 0, 2)
        return until_done(fun, BOX, "auto", jac=jac, constraints=ball, maxfev=600, **keywords)

    functions = rosenbrock, rosenbrock_gradient, lambda x: x @ x
    unbroken = list(map(Recorder, functions))
    broken = [
        Fragile(function, *stops)
        for function, stops in zip(functions, [[90], [3], []], strict=True)
    ]
    expected = solve(*unbroken)
    assert same_run(solve(*broken, store=store), expected)
    # Each call tries the constraint to learn its size; that changes this one, so it is checked too.
    assert [a.calls - b.calls for a, b in zip(broken, unbroken, strict=True)] == [0, 0, 6]
    assert same_run(ho.load(store), expected)


@pytest.mark.parametrize(
    ("fun", "keywords"),
    [
        (lambda x: (rosenbrock(x), rosenbrock_gradient(x)), {"jac": True}),
        (lambda x: np.float32(rosenbrock(x)), {}),
        (lambda x: np.nan if x[0] < 0 else rosenbrock(x), {}),
        (rosenbrock, {"vectorized": True}),
        (rosenbrock, {"integrality": [1, 0, 0, 0, 1]}),
        (lambda x: -rosenbrock(x), {"entry": ho.maximize}),
    ],
)
def test_every_kind_of_objective_resumes(fun, keywords, store):
    unbroken, broken = Recorder(fun), Fragile(fun, 9, 60)
    expected = run(unbroken, BOX, "auto", maxfev=500, **keywords)
    assert same_run(until_done(broken, BOX, "auto", maxfev=500, store=store, **keywords), expected)
    assert broken.calls == unbroken.calls
    assert ho.load(store).fun == expected.fun


def test_a_compiled_objective_resumes(store):
    fun = ho.jit(rosenbrock)
    run(fun, BOX, "auto", maxfev=900, store=store, callback=lambda result: result.nfev > 300)
    result = run(fun, BOX, "auto", maxfev=900, store=store, workers=2)
    assert same_run(result, run(fun, BOX, "auto", maxfev=900))


@pytest.mark.parametrize("method", ["de", "woa"])
def test_points_that_workers_finished_out_of_order_are_kept(method, store):
    def fun(x):
        if np.array_equal(x, unbroken.points[0]) and not failures:
            while recorder.calls < 8:
                time.sleep(0.001)
            failures.append(x)
            raise KeyboardInterrupt
        return rosenbrock(x)

    unbroken, recorder, failures = Recorder(rosenbrock), Recorder(fun), []
    keywords = {"options": blockwise(method), "maxfev": 200}
    expected = run(unbroken, BOX, method, **keywords)
    with ThreadPoolExecutor(2) as threads, pytest.raises(KeyboardInterrupt) as caught:
        run(recorder, BOX, method, store=store, workers=threads, **keywords)
    kept = ho.load(store)
    assert kept.nfev >= 6
    assert caught.value.partial_result.fun == kept.fun
    before = recorder.calls
    assert same_run(run(recorder, BOX, method, store=store, **keywords), expected)
    assert recorder.calls - before == 200 - kept.nfev


def test_the_stored_seed_is_taken_and_the_callback_sees_only_news(store):
    first = run(q, Q_BOUNDS, "de", rng=None, maxfev=300, store=store)
    seen = []
    second = run(q, Q_BOUNDS, "de", rng=None, maxfev=600, store=store, callback=seen.append)
    assert second.seed == first.seed
    assert seen[0].nfev >= 300


KILLED = """
import os, psutil, hybridopt as ho
from support import rosenbrock
calls = []
def fun(x):
    if len(calls) == int(os.environ["CALLS"]):
        psutil.Process().kill()
    calls.append(None)
    return rosenbrock(x)
ho.minimize(fun, [(-5, 5)] * 5, maxfev=900, rng=1, store=store)
"""


def test_a_killed_run_resumes_in_a_new_process(store):
    for calls, total in ((200, 200), (300, 500)):
        text = f"import os; os.environ['CALLS'] = '{calls}'{KILLED}"
        child = CONTEXT.Process(target=exec, args=(text, {"store": store}))
        child.start()
        child.join()
        assert child.exitcode != 0
        assert ho.load(store).nfev == total
    result = run(rosenbrock, BOX, "auto", maxfev=900, store=store)
    assert same_run(result, run(rosenbrock, BOX, "auto", maxfev=900))
