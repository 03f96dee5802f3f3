"""What every benchmark promises, also when shifted and rotated."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize

from hybridopt import benchmarks

NOT_ROTATABLE = {"adjiman", "branin_2", "bukin_2", "lennard_jones"}
ANDREI = [problem.name for problem in benchmarks.suite("andrei")]
SYSTEMS = [problem.name for problem in benchmarks.suite("luqman")]


@cache
def placements(name):
    problem = benchmarks.get(name, 8 if name in ANDREI else None)
    turned = [] if name in NOT_ROTATABLE else [problem.shifted(2).rotated(3)]
    return [problem, problem.shifted(1), *turned]


def box_of(problem):
    if problem.bounds is None:
        return problem.x0 - 2, problem.x0 + 2
    return np.transpose(problem.bounds)


def sample(problem, count):
    """One point per column."""
    return np.random.default_rng(0).uniform(*box_of(problem), (count, problem.dimension)).T


@pytest.mark.parametrize("name", benchmarks.names())
def test_the_minimum_is_reached_and_nothing_is_lower(name):
    rng = np.random.default_rng(0)
    for problem in placements(name):
        points = sample(problem, 2000)
        assert np.isfinite(problem.fun(points[:, 0]))
        if problem.f_min is None:
            continue
        slack = 1e-13 * max(1, abs(problem.f_min))
        if problem.x_min is not None:
            assert problem.fun(problem.x_min) == pytest.approx(problem.f_min, rel=0, abs=slack)
            steps = rng.normal(size=(300, problem.dimension)) * 10 ** rng.uniform(-7, 0, (300, 1))
            near = problem.x_min + steps
            if problem.bounds is not None:
                assert_array_equal(np.clip(problem.x_min, *box_of(problem)), problem.x_min)
                near = np.clip(near, *box_of(problem))
            points = np.hstack([points, near.T])
        assert problem.fun(points).min() >= problem.f_min - slack


@pytest.mark.parametrize("name", benchmarks.names())
def test_the_gradient_matches_differences(name):
    for problem in placements(name):
        x = sample(problem, 1)[:, 0]
        if problem.x_min is not None:
            assert np.all(np.isfinite(problem.fun.grad(problem.x_min)))
            x = problem.x_min + 0.7 * np.sin(x)
        steps = 1e-6 * np.eye(problem.dimension)
        differences = (problem.fun(x[:, None] + steps) - problem.fun(x[:, None] - steps)) / 2e-6
        assert_allclose(problem.fun.grad(x), differences, atol=1e-6 * np.abs(differences).max())


@pytest.mark.parametrize("name", benchmarks.names())
def test_runs_in_the_core_and_pickles(name):
    *_, problem = placements(name)
    copy, x = pickle.loads(pickle.dumps(problem)), sample(problem, 1)[:, 0]
    objective = copy.fun._objective(problem.dimension, ())
    assert objective.has_derivative
    assert not objective.needs_gil
    assert objective.clone().evaluate(x) == problem.fun(x)


@pytest.mark.parametrize("problem", benchmarks.suite("goh"), ids=lambda problem: problem.name)
def test_a_shift_leaves_the_origin_and_the_centre(problem):
    for seed in range(5):
        shifted = problem.shifted(seed)
        lower, upper = box_of(shifted)
        assert np.all(shifted.x_min != 0)
        assert_allclose(upper - lower, np.ptp(problem.bounds, axis=1))
        if problem.name in NOT_ROTATABLE:
            assert_allclose(shifted.x_min - lower, problem.x_min - box_of(problem)[0])
        else:
            off_centre = np.abs(2 * shifted.x_min - lower - upper) / (upper - lower)
            assert shifted.bounds == problem.bounds
            assert np.all((off_centre >= 0.1) & (off_centre <= 0.8))


@pytest.mark.parametrize("name", ["bird", "branin_1", "six_hump_camel", "goldstein_price"])
def test_nothing_is_lower_outside_the_box_of_a_rotatable_problem(name):
    problem = benchmarks.get(name)
    assert problem.fun(5 * sample(problem, 100_000) - 10).min() >= problem.f_min


@pytest.mark.parametrize("name", sorted(NOT_ROTATABLE))
def test_rotations_that_could_change_the_minimum_are_refused(name):
    with pytest.raises(ValueError, match="cannot be rotated"):
        benchmarks.get(name).shifted(0).rotated(0)


def test_a_rotation_is_rigid_and_couples_the_variables():
    x = np.arange(6.0)
    assert benchmarks.get("sphere", 6).rotated(0).fun(x) == pytest.approx(x @ x)
    ellipsoid = benchmarks.get("axis_parallel_hyperellipsoid", 6).rotated(0)
    hessian = np.array([ellipsoid.fun.grad(unit) for unit in np.eye(6)])
    assert_allclose(np.linalg.eigvalsh(hessian), 10 * np.arange(1, 7))
    assert np.abs(hessian).min() > 1e-3


@pytest.mark.parametrize("how", ["shifted", "rotated"])
def test_a_seed_repeats_a_placement(how):
    place, x = getattr(benchmarks.get("rastrigin", 4), how), np.ones(4)
    assert place(5).fun(x) == place(np.random.default_rng(5)).fun(x) != place(6).fun(x)


@pytest.mark.parametrize("name", ANDREI)
def test_the_start_moves_with_the_problem(name):
    plain, *moved = (problem.fun(problem.x0) for problem in placements(name))
    assert_allclose(moved, plain, rtol=1e-11)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("extended_freudenstein_roth", 2 * 400.5),
        ("extended_rosenbrock", 2 * 24.2),
        ("extended_white_holst", 2 * 749.0384),
        ("extended_powell", 215),
        ("extended_wood", 19192),
        ("dqdrtic", 2 * 1809),
        ("liarwhd", 4 * 585),
        ("engval1", 3 * 59),
    ],
)
def test_values_at_the_usual_start(name, value):
    problem = benchmarks.get(name, 4)
    assert problem.fun(problem.x0) == pytest.approx(value)


@pytest.mark.parametrize("name", SYSTEMS)
def test_systems(name):
    for problem in placements(name):
        assert_allclose(problem.roots[0], problem.x_min)
        for root in problem.roots:
            assert_allclose(problem.residuals(root), 0, atol=1e-9)
        x = problem.x_min + 0.01
        residuals = problem.residuals(x)
        assert problem.fun(x) == pytest.approx(np.mean(residuals**2))
        through_jacobian = 2 * residuals @ problem.residuals.grad(x) / len(x)
        assert_allclose(problem.fun.grad(x), through_jacobian, rtol=1e-9)


def test_roots_are_those_in_the_box():
    problems = benchmarks.suite("luqman")
    assert [len(problem.roots) for problem in problems] == [4, 4, 1, 6, 2]
    assert [len(problem.shifted(0).roots) for problem in problems] == [4, 4, 1, 6, 2]
    assert benchmarks.get("sphere").roots is None


def test_only_the_girders_first_root_is_feasible():
    for problem in placements("girder_section"):
        (constraint,) = problem.constraints
        room, lacking = (constraint.residual(root)[1].min() for root in problem._all_roots[:2])
        assert room == pytest.approx(2.78981792)
        assert lacking == pytest.approx(8.94308878 - 12.91277429)
        assert problem.fun(problem._all_roots[1]) == pytest.approx(-1e6 * lacking)


def test_the_icosahedron_has_the_lowest_energy_of_13_atoms():
    problem = benchmarks.get("lennard_jones", 39)
    corners = [(0, a, b * (1 + 5**0.5) / 2) for a in (-1, 1) for b in (-1, 1)]
    shell = [np.roll(corner, turn) for corner in corners for turn in range(3)]
    start = 0.57 * np.ravel([(0, 0, 0), *shell])
    relaxed = minimize(problem.fun, start, jac=problem.fun.grad, bounds=problem.bounds, tol=1e-12)
    assert relaxed.fun == pytest.approx(problem.f_min, abs=1e-6)


def test_the_truncated_octahedron_has_the_lowest_energy_of_38_atoms():
    problem = benchmarks.get("lennard_jones", 114)
    sites = np.indices((5, 5, 5)).reshape(3, -1).T - 2
    start = 0.78 * sites[(sites.sum(axis=1) % 2 == 1) & (np.sum(sites**2, axis=1) <= 5)].ravel()
    relaxed = minimize(problem.fun, start, jac=problem.fun.grad, bounds=problem.bounds, tol=1e-12)
    assert relaxed.fun == pytest.approx(problem.f_min, abs=1e-6)


@pytest.mark.parametrize("name", ["lennard_jones", "alpine"])
def test_threads_share_a_function(name):
    problem = benchmarks.get(name).shifted(0)
    blocks = np.split(sample(problem, 32_000), 16, axis=1)
    with ThreadPoolExecutor(4) as pool:
        assert_array_equal(list(pool.map(problem.fun, blocks)), list(map(problem.fun, blocks)))
