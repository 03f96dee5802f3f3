"""The cost of the engine: the bee colony against pygmo's, and CG against pycgdescent."""

import ctypes
import subprocess
from pathlib import Path

import numpy as np
import pycgdescent
import pygmo
import pytest

import hybridopt as ho

RASTRIGIN = ho.benchmarks.get("rastrigin", 30)
SOURCES, LIMIT = 25, 750


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    path = tmp_path_factory.mktemp("c") / "objectives.so"
    source = Path(__file__).with_name("objectives.c")
    subprocess.run(["cc", "-O2", "-shared", "-fPIC", source, "-o", path, "-lm"], check=True)
    loaded = ctypes.CDLL(str(path))
    doubles = ctypes.POINTER(ctypes.c_double)
    for function in (loaded.rastrigin, loaded.first_coordinate):
        function.argtypes = [ctypes.c_uint, doubles, doubles, ctypes.c_void_p]
        function.restype = ctypes.c_double
    return loaded


def our_colony(fun, evaluations):
    method = ho.methods.ABC(population_size=SOURCES, limit=LIMIT)
    result = ho.minimize(fun, RASTRIGIN.bounds, method=method, maxfev=evaluations, rng=1)
    assert result.nfev == evaluations


def pygmo_colony(problem, evaluations):
    algorithm = pygmo.algorithm(pygmo.bee_colony(evaluations // (2 * SOURCES), LIMIT, seed=1))
    population = algorithm.evolve(pygmo.population(problem, SOURCES, seed=1))
    assert population.problem.get_fevals() == pytest.approx(evaluations, rel=0.01)


def test_compiled_bee_colony(race, library):
    seconds = race(
        {
            "pygmo": lambda: pygmo_colony(pygmo.rastrigin(30), 10**6),
            "our kernel": lambda: our_colony(RASTRIGIN.fun, 10**6),
            "scalar C": lambda: our_colony(library.rastrigin, 10**6),
            "free C": lambda: our_colony(library.first_coordinate, 10**6),
        }
    )
    for name, goal in [("our kernel", 4), ("scalar C", 1.25), ("free C", 25)]:
        race.report(
            f"abc, 30-D Rastrigin, {name}: times faster than pygmo",
            seconds["pygmo"] / seconds[name],
            at_least=goal,
            detail=f"{1e3 * seconds[name]:.0f} against {1e3 * seconds['pygmo']:.0f} ns a call",
        )


@pytest.mark.parametrize(("method", "peer", "size"), [("de", "sade", 100), ("cma-es", "cmaes", 14)])
def test_evolution(race, method, peer, size):
    calls = 50_000

    def ours():
        result = ho.minimize(RASTRIGIN.fun, RASTRIGIN.bounds, method=method, maxfev=calls, rng=1)
        assert result.nfev == calls

    def theirs():
        algorithm = getattr(pygmo, peer)(calls // size - 1, ftol=0, xtol=0, seed=1)
        start = pygmo.population(pygmo.rastrigin(30), size, seed=1)
        assert pygmo.algorithm(algorithm).evolve(start).problem.get_fevals() > calls - size

    seconds = race({"ours": ours, "theirs": theirs}, rounds=3)
    race.report(
        f"{method}, 30-D Rastrigin, our kernel: times faster than pygmo's {peer}",
        seconds["theirs"] / seconds["ours"],
        detail=f"{2e4 * seconds['ours']:.0f} against {2e4 * seconds['theirs']:.0f} ns a call",
    )


def test_python_objective_overhead(race):
    calls, x = 200_000, np.zeros(30)

    def fun(x):
        return x[0]

    class Problem:
        def fitness(self, x):
            return (x[0],)

        def get_bounds(self):
            return np.transpose(RASTRIGIN.bounds)

    def call_only(function):
        for _ in range(calls):
            function(x)

    seconds = race(
        {
            "ours": lambda: our_colony(fun, calls),
            "our call": lambda: call_only(fun),
            "pygmo": lambda: pygmo_colony(Problem(), calls),
            "pygmo's call": lambda: call_only(Problem().fitness),
        }
    )
    ours = (seconds["ours"] - seconds["our call"]) / calls
    theirs = (seconds["pygmo"] - seconds["pygmo's call"]) / calls
    race.report(
        "abc, Python objective: cost beyond the call, over pygmo's",
        ours / theirs,
        at_most=0.2,
        detail=f"{1e9 * ours:.0f} against {1e9 * theirs:.0f} ns",
    )


def extended_rosenbrock(x):
    return np.sum(100 * (x[1::2] - x[::2] ** 2) ** 2 + (1 - x[::2]) ** 2)


def fill_gradient(g, x):
    valley = x[1::2] - x[::2] ** 2
    g[::2] = -400 * x[::2] * valley - 2 * (1 - x[::2])
    g[1::2] = 200 * valley
    return g


@pytest.mark.parametrize("n", [1_000, 100_000])
def test_conjugate_gradients(race, n):
    starts = np.tile([-1.2, 1.0], n // 2) + np.random.default_rng(0).uniform(-0.1, 0.1, (5, n))

    def gradient(x):
        return fill_gradient(np.empty(n), x)

    def ours(x0):
        method = ho.methods.CG(gtol=1e-6)
        return ho.minimize(extended_rosenbrock, x0=x0, jac=gradient, method=method, rng=0)

    def theirs(x0):
        return pycgdescent.minimize(extended_rosenbrock, x0.copy(), jac=fill_gradient, tol=1e-6)

    for solve in (ours, theirs):
        assert all(np.abs(gradient(solve(x0).x)).max() <= 1e-6 for x0 in starts)
    seconds = race({f.__name__: lambda f=f: list(map(f, starts)) for f in (ours, theirs)})
    race.report(
        f"cg, extended Rosenbrock, n = {n:,}: time over pycgdescent's",
        seconds["ours"] / seconds["theirs"],
        at_most=1,
        detail=f"{200 * seconds['ours']:.1f} against {200 * seconds['theirs']:.1f} ms",
    )
