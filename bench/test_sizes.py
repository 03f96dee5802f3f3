"""Time and memory at ten times the usual size: in variables, members, evaluations and terms."""

import tracemalloc
from functools import partial

import numpy as np
import pytest

import hybridopt as ho


def run(method, n, evaluations, **options):
    problem = ho.benchmarks.get("rosenbrock", n)
    bounds, x0 = np.array(problem.bounds), np.full(n, -1.0)
    result = ho.minimize(
        problem.fun, bounds, x0=x0, method=method, options=options, maxfev=evaluations, rng=1
    )
    assert result.nfev == evaluations


def peak_memory(job):
    tracemalloc.start()
    job()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak


def compare(race, what, usual, larger, most_time, most_memory):
    seconds = race({"usual": usual, "larger": larger}, 3)
    memory = peak_memory(larger)
    race.report(f"{what}: time", seconds["larger"] / seconds["usual"], at_most=most_time)
    race.report(
        f"{what}: memory",
        memory / peak_memory(usual),
        at_most=most_memory,
        detail=f"{memory / 1e6:.3g} MB",
    )


@pytest.mark.parametrize("method", ["auto", "cg", "lbfgs", "abc", "cma-es", "de"])
def test_variables(race, method):
    evaluations = 200 if method in ("cg", "lbfgs") else 2000  # before they converge
    usual, larger = (partial(run, method, n, evaluations) for n in (1_000, 10_000))
    compare(race, f"{method}, 10,000 variables over 1,000", usual, larger, 20, 10.5)


@pytest.mark.parametrize("method", ["abc", "cma-es", "de", "pso", "woa", "bat"])
def test_members(race, method):
    usual, larger = (partial(run, method, 30, 200_000, population_size=k) for k in (100, 1_000))
    compare(race, f"{method}, 1,000 members over 100", usual, larger, 2, 10.5)


@pytest.mark.parametrize("method", ["auto", "abc"])
def test_evaluations(race, method):
    usual, larger = (partial(run, method, 100, count) for count in (200_000, 2_000_000))
    # The first population of auto's L-SHADE follows the budget, up to 18 members a variable.
    most_memory = 10.5 if method == "auto" else 1.05
    compare(race, f"{method}, 2,000,000 evaluations over 200,000", usual, larger, 20, most_memory)


HUGE = {
    "de": ho.methods.DE(population_size=300_000),
    "deferred asha": ho.methods.ASHA(population_size=300_000, updating="deferred"),
    "two phases": ho.methods.Phases(
        ho.methods.PSO(population_size=600_000),
        ho.methods.PSO(population_size=300_000),
        first_iterations=1,
    ),
}


@pytest.mark.parametrize("name", HUGE)
def test_stopping_inside_a_long_iteration(race, name):
    """Each has minutes of arithmetic between two evaluations. Ctrl-C is noticed as maxtime is."""
    sphere = ho.benchmarks.get("sphere", 1)
    limits = {"maxfev": 1_500_000, "maxtime": 1}
    job = partial(ho.minimize, sphere.fun, sphere.bounds, method=HUGE[name], rng=1, **limits)
    late = race({"run": job}, 1)["run"] - limits["maxtime"]
    race.report(f"{name}, 300,000 members: seconds past maxtime", late, at_most=0.2)


def test_formulas(race):
    def compile_terms(count):
        text = " + ".join(f"sin(a*{k} + b)^2" for k in range(count))
        ho.formula(text, ["a", "b"]).grad([0.3, 0.4])

    usual, larger = (partial(compile_terms, count) for count in (500, 5_000))
    compare(race, "compiling a formula, 5,000 terms over 500", usual, larger, 20, 12)
