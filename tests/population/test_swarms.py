"""Whales, bats, showers and the comparators against their equations, from recorded points."""

from functools import cache

import numpy as np
import pytest

import hybridopt as ho
from hybridopt.methods import ASHA, MASH, PSO, WOA, Bat, Cuckoo, Firefly
from scripted import is_alike, is_uniform, scripted
from support import GLOBAL_METHODS, assert_success_rate

POPULATIONS = [
    name for name in GLOBAL_METHODS if isinstance(ho.methods.get(name), ho.methods.PopulationMethod)
]


@cache
def shifted_and_sampled(name):
    problem = ho.benchmarks.get(name, 30).shifted(rng=3)
    points = np.random.default_rng(0).uniform(*problem.bounds[0], (30, 5, 15_000))
    return problem, np.median(problem.fun(points).min(axis=1))


@pytest.mark.parametrize("name", ["sphere", "rosenbrock", "rastrigin"])
@pytest.mark.parametrize("method", POPULATIONS)
def test_a_swarm_alone_beats_random_sampling(method, name):
    problem, sampled = shifted_and_sampled(name)

    def succeeds(seed):
        result = ho.minimize(problem.fun, problem.bounds, method=method, maxfev=15_000, rng=seed)
        return result.fun < 0.9 * sampled

    if (method, name) == ("bat", "rastrigin"):
        assert_success_rate(succeeds, at_least=10, of=21)  # measured: 91 of 120
    else:
        assert_success_rate(succeeds, at_least=3, of=5)  # measured: 20 of 20 each


def whale_moves(iteration):
    """The best point, and pairs of a whale's places, before and after one of 4 iterations."""
    size = 1500
    points = scripted(WOA(population_size=size), [0], [(-1, 1)] * 60, maxiter=4, x0=[0.1] * 60)
    generations = points.reshape(5, size, -1)
    return points[0], zip(generations[iteration, 1:], generations[iteration + 1, 1:], strict=True)


def spiral_factor(best, old, new):
    """s, if new = best + s |best - old| wherever it was not clipped."""
    free = (np.abs(new) < 1) & (np.abs(best - old) > 1e-6)
    factors = (new - best)[free] / np.abs(best - old)[free]
    return factors[0] if free.sum() > 3 and np.ptp(factors) < 1e-8 else None


def encircling(best, old, new):
    """(A, C), if new = best - A |C best - old| wherever it was not clipped."""
    free = np.abs(new) < 1
    b, x, y = best[0], old[free], new[free] - best[0]
    # Squared, the equation is a parabola in x.
    (square, linear, _), residual, *_ = np.linalg.lstsq(np.vander(x, 3), y**2)
    if residual.size and residual[0] < 1e-20:
        return -np.sign(y.sum()) * np.sqrt(square), -linear / (2 * square * b)
    return None


def test_whales_spiral_encircle_and_explore():
    best, moves = whale_moves(0)
    spirals, circles, explorers = [], [], 0
    for old, new in moves:
        if (factor := spiral_factor(best, old, new)) is not None:
            spirals.append(factor)
        elif (pair := encircling(best, old, new)) is not None:
            circles.append(pair)
        else:
            explorers += 1
    shares = np.array([len(spirals), len(circles), explorers]) / 1499
    assert shares == pytest.approx([0.5, 0.25, 0.25], abs=0.04)
    m = np.linspace(-1, 1, 5000)
    assert is_alike(spirals, np.exp(m) * np.cos(2 * np.pi * m))
    a, c = np.transpose(circles)
    assert is_uniform(a, -1, 1)
    assert is_uniform(c, 0, 2)


def test_late_whales_spiral_tighter_and_do_not_explore():
    best, moves = whale_moves(3)
    spirals, circles = [], []
    for old, new in moves:
        if len(np.unique(old)) == 60 and np.ptp(old) > 0.1:
            factor = spiral_factor(best, old, new)
            circles += [encircling(best, old, new)[0]] if factor is None else []
            spirals += [] if factor is None else [factor]
    m = np.linspace(-1.75, 1, 5000)
    assert is_alike(spirals, np.exp(m) * np.cos(2 * np.pi * m))
    assert is_uniform(circles, -0.5, 0.5)


@pytest.mark.parametrize(("flight", "sign"), [("towards", 1), ("away", -1)])
def test_a_bat_gathers_speed_along_the_line_to_the_best(flight, sign):
    bats = Bat(population_size=2, pulse_rate=1, max_frequency=1e-5, flight=flight)
    points = scripted(bats, [0, 1], [(0, 1)] * 2, maxiter=500)
    velocities = (points[3::2] - points[1]) / (points[0] - points[1])
    assert velocities[:, 0] == pytest.approx(velocities[:, 1])
    assert is_uniform(sign * np.diff(velocities[:, 0]) / 1e-5, 0, 1)


@pytest.mark.parametrize(
    ("settings", "reach"),
    [
        ({}, 0.9),
        ({"schedule": "linear"}, 1),
        ({"acceptance": "best"}, 1),
        ({"walk_scale": 1e-7}, 0.09),
    ],
)
def test_a_gain_makes_a_bat_quieter(settings, reach):
    # Both bats gain in the first iteration, but do not beat the best point.
    bats = Bat(population_size=3, loudness=1, pulse_rate=0, **settings)
    points = scripted(bats, [0, 5, 5, 9, 4, 4], [(0, 1e6)] * 500, maxiter=2, x0=[5e5] * 500)
    mean_loudness = (reach / 0.9 + 2 * reach) / 3 if reach < 1 else 1
    assert is_uniform(points[6:] - 5e5, -mean_loudness, mean_loudness)
    assert np.abs(points[6:] - 5e5).max() > 0.99 * mean_loudness


def test_mash_flows_from_a_worse_member_and_towards_a_better_one():
    away, towards = [], []
    for seed in range(300):
        mash = MASH(population_size=2, max_flow=1)
        points = scripted(mash, [0, 1], [(-1, 1)] * 2, maxiter=3, x0=[0, 0], rng=seed)
        for ratio in points[2:] / points[1]:
            (away if ratio[0] < 0 else towards).append(ratio)
    assert is_uniform(away, -1, 0)
    assert abs(np.corrcoef(np.transpose(away))[0, 1]) < 0.1
    flows = 1 - np.array(towards)
    assert flows[:, 0] == pytest.approx(flows[:, 1])
    assert is_alike(flows[:, 0], np.random.default_rng(0).random((2, 9000)).prod(axis=0))


def test_mash_drops_trials_outside_the_box():
    points = scripted(MASH(), range(50), [(0, 1)] * 5, maxiter=20)
    assert len(points) < 50 * 21 / 2
    assert 0 < points.min() < points.max() < 1


@pytest.mark.parametrize("updating", ["immediate", "deferred"])
def test_asha_flows_downhill_ever_more_rarely_and_then_to_the_best(updating):
    asha = ASHA(population_size=2, limit=10_000, updating=updating)
    points = scripted(asha, [0, 1], [(-1, 1)] * 2, maxiter=2000, x0=[0, 0])
    flows = 1 - points[2:] / points[1]
    straight = np.isclose(flows[:, 0], flows[:, 1], rtol=0, atol=1e-12)
    assert straight.sum() == 2000
    assert is_uniform(flows[straight, 0], 0, 2)
    assert is_uniform(flows[~straight], 0, 2)
    iterations = np.cumsum(straight)[~straight]
    quarters = np.bincount(iterations // 500) / 500
    assert quarters == pytest.approx([0.875, 0.625, 0.375, 0.145], abs=0.06)


def test_asha_redraws_a_member_past_its_limit():
    asha = ASHA(population_size=2, limit=4, max_flow=1e-9)
    for iterations, places in [(4, 2), (5, 4)]:
        points = scripted(asha, [0, 1], [(0, 1)], maxiter=iterations)
        assert len(np.unique(points.round(6))) == places


def particle(iterations=1, **settings):
    """The places of the second particle; the first rests at the best point, the origin."""
    pso = PSO(**{"population_size": 2, "max_speed": 1, "cognitive": 0, "social": 0.1, **settings})
    points = scripted(pso, [0, 1], [(-1, 1)] * 500, maxiter=iterations, x0=[0] * 500)
    return points[1::2]


def test_a_particle_is_pulled_to_the_best_and_to_its_own_best():
    first, second = particle()
    assert is_uniform((second - first) / -first, 0, 0.1)
    first, second, third = particle(iterations=2, inertia=0, final_inertia=0, social=1e-3)
    pulled = particle(iterations=2, inertia=0, final_inertia=0, social=1e-3, cognitive=0.7)[2]
    assert is_uniform((pulled - third) / (first - second), 0, 0.7)


def test_a_particles_inertia_falls_and_its_speed_is_limited():
    first, second, third = particle(iterations=2)
    assert is_uniform((third - second - 0.65 * (second - first)) / -second, 0, 0.1)
    first, second = particle(social=1.2, max_speed=0.05)
    assert np.abs(second - first).max() == pytest.approx(0.1)


def test_a_firefly_moves_towards_every_brighter_one():
    firefly = Firefly(population_size=3, randomness=0)
    points = scripted(firefly, [1, 0, 2], [(0, 10), (0, 1)], maxiter=1)

    def attracted(x, brighter):
        return x + 0.9 * np.exp(-np.sum(((brighter - x) / [10, 1]) ** 2)) * (brighter - x)

    a, b, c = points[:3]
    assert points[3:] == pytest.approx(
        np.array([attracted(a, b), b, attracted(attracted(c, a), b)])
    )


def test_a_fireflys_noise_shrinks():
    firefly = Firefly(population_size=2, cooling=0.5)
    places = scripted(firefly, [], [(-5, 5)] * 1001, then=0, maxiter=3, x0=[0] * 1001)[::2]
    for step, reach in zip(np.diff(places, axis=0), [1, 0.5, 0.25], strict=True):
        assert is_uniform(step, -reach, reach)


def test_cuckoos_take_levy_flights_and_then_steps_between_nests():
    cuckoo = Cuckoo(population_size=2, step_size=1e-6)
    points = scripted(cuckoo, [0, 1], [(-1, 1)] * 3000, maxiter=1, x0=[0] * 3000)
    best, other, best_flight, flight, discovery, _ = points
    a, b, c = np.random.default_rng(0).standard_normal((3, 30_000))
    assert np.array_equal(best_flight, best)
    assert is_alike((flight / other - 1) / 1e-6, 0.6966 * a * b / np.abs(c) ** (2 / 3))
    moved = discovery != 0
    assert moved.mean() == pytest.approx(0.75, abs=0.03)
    assert np.ptp(discovery[moved] / other[moved]) < 1e-12
