"""The couplings, and every population with every local method."""

import numpy as np
import pytest

import hybridopt as ho
from hybridcore.engine.driver import Driver
from hybridcore.engine.random import Random
from hybridopt import methods
from hybridopt._problem.objective import make_objective
from hybridopt._problem.problem import Problem
from hybridopt._problem.space import check_space
from hybridopt._request import Limits
from hybridopt._run import build_solver
from hybridopt.methods import ABC, CG, MASH, Alternate, NelderMead, Phases, RefineBest
from scripted import scripted
from support import (
    ALL_METHODS,
    LOCAL_METHODS,
    Q_BEST,
    Q_BOUNDS,
    Recorder,
    q,
    q_gradient,
    rosenbrock,
)

SETTINGS = {name: methods.get(name) for name in ALL_METHODS}
POPULATIONS = [name for name in SETTINGS if isinstance(SETTINGS[name], methods.PopulationMethod)]


def still(size, **settings):
    """A colony that only evaluates its sources again, and so shows them."""
    return ABC(population_size=size, move="none", selection="none", **{"scout": "none", **settings})


@pytest.mark.parametrize("local", LOCAL_METHODS)
@pytest.mark.parametrize("population", POPULATIONS)
def test_any_population_pairs_with_any_local_method(population, local):
    problem = ho.benchmarks.get("sphere", 3).shifted(rng=1)
    parts = SETTINGS[population], SETTINGS[local]
    for hybrid in [
        methods.RefineEach(*parts),
        methods.RefineFirst(*parts),
        RefineBest(*parts, every=2),
        Phases(*parts, first_iterations=2),
    ]:
        # No population gets there alone on this budget.
        result = ho.minimize(problem.fun, problem.bounds, method=hybrid, maxfev=1500, rng=1)
        assert result.fun < 1e-9, hybrid


def test_refine_first_hands_the_refined_members_on():
    fun = Recorder(q)
    hybrid = methods.RefineFirst(still(4), CG())
    ho.minimize(fun, Q_BOUNDS, jac=q_gradient, method=hybrid, maxiter=1, rng=1)
    assert np.array(fun.points[-4:]) == pytest.approx(np.tile(Q_BEST, (4, 1)))


def test_refine_best_polishes_one_member_on_schedule():
    fun, counts = Recorder(q), []
    hybrid = RefineBest(still(4), CG(), every=3)
    keywords = {"callback": lambda result: counts.append(result.nfev), "maxiter": 4, "rng": 1}
    ho.minimize(fun, Q_BOUNDS, jac=q_gradient, method=hybrid, **keywords)
    assert (np.diff([4, *counts]) > 4).tolist() == [False, False, True, False]
    expected = np.array(fun.points[:4])
    expected[np.argmin(fun.values[:4])] = Q_BEST
    assert np.array(fun.points[-4:]) == pytest.approx(expected)


@pytest.mark.parametrize("name", ["rosenbrock-abc", "simplex-abc"])
def test_the_polished_colonies_spend_100_n_evaluations_every_5_n_cycles(name):
    counts, problem = [], ho.benchmarks.get("rosenbrock", 6)
    keywords = {"callback": lambda result: counts.append(result.nfev), "maxiter": 60, "rng": 1}
    ho.minimize(problem.fun, problem.bounds, method=name, options={"scout": "none"}, **keywords)
    extra = np.diff([25, *counts]) - 50
    assert np.flatnonzero(extra).tolist() == [29, 59]
    assert 600 <= extra[29] <= 608


def test_the_first_steps_of_a_direct_search_follow_the_spread_of_the_members():
    hybrid = RefineBest(still(5), NelderMead(), every=1, local_iterations=1)
    points = scripted(hybrid, [3, 1, 4, 5, 9], [(0, 1), (0, 100)], maxiter=1)
    spread = np.abs(points[:5] - points[1]).mean(axis=0)
    assert np.abs(points[10:12] - points[1]) == pytest.approx(np.diag(0.1 * spread))


def test_phases_hand_over_the_best_members_unevaluated():
    points = scripted(
        Phases(still(4), still(2), first_iterations=1), [4, 1, 3, 2], [(0, 1)], maxiter=2
    )
    assert len(points) == 10
    assert set(points[8:, 0]) == set(points[[1, 3], 0])


def test_a_larger_second_phase_fills_up_with_new_members():
    points = scripted(Phases(still(2), still(4), first_iterations=1), [1, 2], [(0, 1)], maxiter=2)
    assert np.array_equal(points[6:], points[[0, 1, 4, 5]])


def test_a_best_point_that_a_scout_abandoned_comes_back():
    phases = Phases(still(2, scout="uniform", limit=0), still(2), first_iterations=1)
    points = scripted(phases, [1, 2, 9, 9, 7], [(0, 1)], maxiter=2)
    assert np.array_equal(points[5:], points[:2])


def test_phases_share_the_budget():
    moving = ABC(population_size=2, selection="none", scout="none")
    points = scripted(Phases(moving, still(2), first_share=0.3), [1, 2], [(0, 1)], maxfev=100)
    assert np.isin(points[2:, 0], points[:2, 0]).tolist() == [False] * 28 + [True] * 70


def test_alternate_works_on_one_set_of_members():
    fun = Recorder(q)
    ho.minimize(fun, Q_BOUNDS, method=Alternate(MASH(), still(50)), maxiter=200, rng=1)
    assert max(fun.values[-50:]) < 1e-6


def test_abc_mash_solves_the_girder():
    girder = ho.benchmarks.get("girder_section")
    assert (
        ho.minimize(girder.fun, girder.bounds, method="abc-mash", maxiter=1000, rng=1).fun < 1e-15
    )


@pytest.mark.parametrize("beta", ["dy", "cd", "fr", "pr", "hs"])
def test_abc_cg_solves_gohs_problems(beta):
    for centred in ho.benchmarks.suite("goh"):
        for problem in [centred, centred.shifted(rng=1)]:
            keywords = {"target": problem.f_min + 1e-6, "maxfev": 250_000, "rng": 1}
            method = methods.get("abc-cg", beta=beta)
            assert ho.minimize(problem.fun, problem.bounds, method=method, **keywords).success


@pytest.mark.parametrize("name", ALL_METHODS)
@pytest.mark.parametrize("maxfev", [131, 1777])
def test_a_solver_forgets_its_last_run(name, maxfev):
    def second_run(first_objective):
        """The points of a run on Rosenbrock, after a run on `first_objective` if there is one."""
        fun, random = Recorder(first_objective), Random(1)
        space = check_space([(-5, 5)] * 3, [3, 2, 1], None, None)
        problem = Problem(make_objective(fun, 3, (), None, False), space)
        driver = Driver(build_solver(problem, SETTINGS[name], Limits(maxfev), random))
        if first_objective:
            driver.run(space.x0)
        fun.__init__(rosenbrock)
        random.__init__(2)
        driver.run(space.x0)
        return fun.points

    fresh = second_run(None)
    assert np.array_equal(fresh, second_run(lambda x: np.sum(np.sin(5 * x))))
    assert np.array_equal(fresh, second_run(lambda x: np.inf))
