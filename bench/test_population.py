"""The population methods against NiaPy, mealpy and pygmo.

mealpy pins an old NumPy; it runs with a new one after `pip install --no-deps mealpy`.
"""

import numpy as np
import pytest
from scipy.stats import mannwhitneyu

import hybridopt as ho

PROBLEM = ho.benchmarks.get("rastrigin", 30)
OUR_CALLS, THEIR_CALLS = 100_000, 3_000


def ours(method):
    return ho.minimize(PROBLEM.fun, PROBLEM.bounds, method=method, maxfev=OUR_CALLS, rng=1)


class CountedObjective:
    """The same compiled function, by the shortest way from Python."""

    def __init__(self):
        self.calls, self.evaluate = 0, PROBLEM.fun._build().evaluate

    def __call__(self, x):
        self.calls += 1
        return self.evaluate(np.asarray(x, float))


def niapy_run(name, **settings):
    def run(fun):
        from niapy.algorithms import basic
        from niapy.problems import Problem
        from niapy.task import Task

        class Wrapped(Problem):
            def _evaluate(self, x):
                return fun(x)

        task = Task(Wrapped(30, *PROBLEM.bounds[0]), max_evals=THEIR_CALLS)
        getattr(basic, name)(seed=1, **settings).run(task)

    return "niapy", run


def mealpy_run(family, name, **settings):
    def run(fun):
        import mealpy

        bounds = mealpy.FloatVar(*np.transpose(PROBLEM.bounds))
        problem = {"obj_func": fun, "bounds": bounds, "minmax": "min", "log_to": None}
        epochs = THEIR_CALLS // settings["pop_size"]
        getattr(getattr(mealpy, family), name)(epoch=epochs, **settings).solve(problem, seed=1)

    return "mealpy", run


COUNTERPARTS = {
    "abc": niapy_run("ArtificialBeeColonyAlgorithm", population_size=50, limit=750),
    "bat": niapy_run("BatAlgorithm", population_size=50),
    "pso": niapy_run("ParticleSwarmAlgorithm", population_size=50),
    "cuckoo": niapy_run("CuckooSearch", population_size=50),
    "woa": mealpy_run("WOA", "OriginalWOA", pop_size=30),
}


def seconds_per_call(race, method, library, peer):
    pytest.importorskip(library)
    fun = CountedObjective()
    peer(fun)
    calls = fun.calls
    seconds = race({"ours": lambda: ours(method), library: lambda: peer(fun)})
    return seconds["ours"] / OUR_CALLS, seconds[library] / calls


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("method", COUNTERPARTS)
def test_against_the_counterpart(race, method):
    library, peer = COUNTERPARTS[method]
    our, their = seconds_per_call(race, method, library, peer)
    detail = f"{our * 1e9:.0f} against {their * 1e9:,.0f} ns per evaluation"
    race.report(f"{method}: times faster than {library}", their / our, at_least=50, detail=detail)


@pytest.mark.filterwarnings("ignore")
def test_firefly_against_niapy(race):
    peer = niapy_run("FireflyAlgorithm", population_size=50)
    our, their = seconds_per_call(race, "firefly", *peer)
    # NiaPy evaluates after each of a firefly's 25 or so moves, and we after the last.
    moves = (49 * 50 / 2 + 1) / 50
    detail = f"{their * moves / our:.3g} times per move"
    race.report("firefly: times faster than niapy", their / our, at_least=50, detail=detail)


@pytest.mark.parametrize("name", ["rosenbrock", "rastrigin", "ackley", "griewank"])
def test_abc_agrees_with_pygmo(name):
    pygmo = pytest.importorskip("pygmo")
    peer = pygmo.problem(getattr(pygmo, name)(10))
    problem, bounds = ho.benchmarks.get(name, 10), np.transpose(peer.get_bounds())
    point = np.linspace(-2, 3, 10)
    assert peer.fitness(point)[0] == pytest.approx(problem.fun(point))
    colony, cycles, theirs, found = ho.methods.ABC(population_size=25, limit=250), 100, [], []
    for seed in range(100):
        algorithm = pygmo.algorithm(pygmo.bee_colony(gen=cycles, limit=250, seed=seed))
        theirs.append(algorithm.evolve(pygmo.population(peer, 25, seed=seed)).champion_f[0])
        found.append(ho.minimize(problem.fun, bounds, method=colony, maxiter=cycles, rng=seed).fun)
    p = mannwhitneyu(found, theirs).pvalue
    assert p > 0.01, f"medians {np.median(found):.3g} against {np.median(theirs):.3g}"
