"""`workers` changes where a run's points are evaluated, and nothing else."""

import ctypes
import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import hybridopt as ho
from forking import CONTEXT
from support import (
    ALL_METHODS,
    NLOPT,
    Q_BEST,
    Q_BOUNDS,
    Recorder,
    blockwise,
    q,
    rosenbrock,
    rosenbrock_gradient,
    run,
    same_run,
)

BOX = [(-5, 5)] * 3


@pytest.mark.parametrize("method", [name for name in ALL_METHODS if name != "rotating-directions"])
def test_every_method_gives_the_same_run_on_workers(method):
    keywords = {"options": blockwise(method), "maxfev": 151}
    expected = run(rosenbrock, BOX, method, **keywords)
    recorder = Recorder(rosenbrock)
    with ThreadPoolExecutor(3) as threads:
        assert same_run(run(recorder, BOX, method, workers=threads, **keywords), expected)
    assert recorder.calls == expected.nfev


@pytest.mark.parametrize("workers", [2, 4, -1, map])
def test_a_compiled_objective_gives_the_same_run(workers):
    problem = ho.benchmarks.get("rastrigin", 4).shifted(0)
    expected = run(problem.fun, problem.bounds, "auto", maxfev=1000)
    result = run(problem.fun, problem.bounds, "auto", maxfev=1000, workers=workers)
    assert same_run(result, expected)


def test_a_closure_runs_in_processes_that_end_with_the_call(tmp_path):
    def fun(x, centre):
        (tmp_path / str(os.getpid())).touch()
        return np.sum((x - centre) ** 2)

    keywords = {"args": (Q_BEST,), "maxfev": 600}
    result = run(fun, Q_BOUNDS, "auto", workers=2, **keywords)
    others = {int(file.name) for file in tmp_path.iterdir()} - {os.getpid()}
    assert others
    assert not any(map(psutil.pid_exists, others))
    assert same_run(result, run(fun, Q_BOUNDS, "auto", **keywords))
    assert result.x == pytest.approx(Q_BEST, abs=1e-6)


@pytest.mark.parametrize(
    ("fun", "keywords"),
    [
        (lambda x: np.float32(rosenbrock(x)), {"method": "lbfgs"}),
        (lambda x: (rosenbrock(x), rosenbrock_gradient(x)), {"jac": True}),
        (rosenbrock, {"jac": rosenbrock_gradient}),
        (rosenbrock, {"vectorized": True}),
        (rosenbrock, {"target": 5}),
        (rosenbrock, {"integrality": [True, False, False]}),
        (rosenbrock, {"constraints": NonlinearConstraint(lambda x: x @ x, 0, 1)}),
        (ho.jit(rosenbrock), {"constraints": LinearConstraint([[1, 1, 1]], 0, 1)}),
    ],
)
def test_every_kind_of_problem_reaches_an_executor(executor, fun, keywords):
    keywords = {"method": "auto", "maxfev": 200, **keywords}
    assert same_run(run(fun, BOX, workers=executor, **keywords), run(fun, BOX, **keywords))


def test_the_map_of_a_process_pool_takes_a_lambda():
    with CONTEXT.Pool(1) as pool:
        result = run(lambda x: q(x), Q_BOUNDS, "de", maxfev=200, workers=pool.map)
    assert same_run(result, run(q, Q_BOUNDS, "de", maxfev=200))


def test_large_args_are_not_sent_with_every_point(executor, monkeypatch):
    def submit(function, task):
        whole.append(type(function).__name__ == "SerializedJob")
        return type(executor).submit(executor, function, task)

    whole, keywords = [], {"args": np.ones(10**4), "maxfev": 1000, "workers": executor}
    monkeypatch.setattr(executor, "submit", submit)
    run(lambda x, table: q(x), Q_BOUNDS, "de", **keywords)
    assert np.mean(whole) < 1 / 4


def test_a_c_function_runs_in_threads_and_its_exception_arrives():
    threads, calls = set(), []

    @NLOPT
    def fun(n, x, grad, data):
        threads.add(threading.current_thread())
        calls.append(q(x))
        if len(calls) == 50:
            raise KeyError("in C")
        return q(x)

    with pytest.raises(KeyError, match="in C") as caught:
        run(fun, Q_BOUNDS, "de", workers=2)
    assert threads - {threading.current_thread()}
    assert caught.value.partial_result.fun in calls


@pytest.mark.parametrize("kind", [ValueError, StopIteration, SystemExit])
def test_the_values_before_an_exception_count(kind):
    def fun(x):
        if recorder.calls == 50:
            raise error
        return q(x)

    recorder, error = Recorder(fun), kind("no")
    with ThreadPoolExecutor(1) as threads, pytest.raises(kind) as caught:
        run(recorder, Q_BOUNDS, "de", workers=threads)
    assert caught.value is error
    assert error.partial_result.fun == min(recorder.values)
    assert error.partial_result.nfev == recorder.calls


@pytest.mark.parametrize("extra", [lambda: 7, threading.Lock])
def test_an_awkward_exception_arrives_from_another_process(executor, extra):
    class Awkward(Exception):
        def __init__(self, step, reason):
            super().__init__(f"step {step}: {reason}")
            self.extra = extra()

    def fun(x):
        raise Awkward(3, "diverged")

    with pytest.raises(Awkward, match=r"^step 3: diverged$") as caught:
        run(fun, Q_BOUNDS, "de", workers=executor)
    assert "in fun" in str(caught.value.__cause__)
    assert caught.value.partial_result.status == ho.Status.INTERRUPTED


def test_ctrl_c_ends_busy_processes(tmp_path):
    caller = os.getpid()

    def fun(x):
        if os.getpid() != caller:
            (tmp_path / str(os.getpid())).touch()
            time.sleep(60)
        return q(x)

    def interrupt():
        while not any(tmp_path.iterdir()):
            time.sleep(0.01)
        signal.raise_signal(signal.SIGINT)

    threading.Thread(target=interrupt, daemon=True).start()
    with pytest.raises(KeyboardInterrupt) as caught:
        run(fun, Q_BOUNDS, "de", x0=[0, 0], workers=2)
    assert caught.value.partial_result.fun == 5
    assert not any(psutil.pid_exists(int(file.name)) for file in tmp_path.iterdir())


def test_what_cannot_be_pickled_fails_at_once_with_advice(executor):
    recorder = Recorder(lambda x, lock: q(x))
    with pytest.raises(TypeError, match="ThreadPoolExecutor"):
        run(recorder, Q_BOUNDS, "auto", args=threading.Lock(), workers=2)
    assert recorder.calls == 0
    with pytest.raises(TypeError, match="a count for a C function"):
        run(NLOPT(lambda *_: ctypes.c_double(0).value), Q_BOUNDS, "de", workers=executor)


@pytest.mark.parametrize("workers", [0, -2, 10**6, 1.5, True, None, "2", ThreadPoolExecutor])
def test_bad_workers_are_refused(workers):
    with pytest.raises((TypeError, ValueError), match="workers must be a count"):
        run(q, Q_BOUNDS, "auto", workers=workers)


@pytest.mark.parametrize("mapper", [lambda f, items: [], lambda f, items: [0.0 for _ in items]])
def test_a_faulty_map_is_noticed(mapper):
    with pytest.raises((TypeError, ValueError), match=r"^workers"):
        run(q, Q_BOUNDS, "de", workers=mapper)


def test_a_method_that_would_stay_serial_is_refused():
    with pytest.raises(ValueError, match="deferred"):
        run(q, Q_BOUNDS, "abc", workers=2)
    with pytest.raises(ValueError, match="one point at a time"):
        run(rosenbrock, BOX, "lbfgs", jac=rosenbrock_gradient, workers=2)
    with pytest.raises(ValueError, match="one point at a time"):
        run(q, Q_BOUNDS, "rotating-directions", workers=2)


@pytest.mark.parametrize("fun", [rosenbrock, ho.jit(rosenbrock)])
def test_vectorized_constraints_get_whole_blocks(fun):
    pair = Recorder(lambda x: np.array([x[0] + x[1], x[2] * x[2]]))
    constraints = [
        NonlinearConstraint(pair, -np.inf, [1, 0.5]),
        LinearConstraint([[1, 0, 1]], -1, 1),
        {"type": "ineq", "fun": lambda x, c: c - x[1], "args": (0.3,)},
    ]
    result = run(fun, BOX, "de", constraints=constraints, vectorized=True, maxfev=500)
    assert pair.calls < 100
    assert same_run(result, run(fun, BOX, "de", constraints=constraints, maxfev=500))


def test_a_vectorized_constraint_must_return_a_column_per_point():
    rows = NonlinearConstraint(lambda x: x[:2].T, 0, 1)
    with pytest.raises(ValueError, match=r"constraints\[0\], given \d+ points, must return"):
        run(rosenbrock, BOX, "de", constraints=rows, vectorized=True)


def test_a_daemon_process_runs_by_itself(monkeypatch):
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)
    with pytest.warns(RuntimeWarning, match="workers=2 is taken as 1"):
        result = run(q, Q_BOUNDS, "de", maxfev=80, workers=2)
    assert same_run(result, run(q, Q_BOUNDS, "de", maxfev=80))
