"""The bee colony's moves, starts, scouts and settings.

The sources get fixed values and every trial fails, so the trials sample a move's distribution.
That is compared with the move's equation, drawn in NumPy.
"""

from dataclasses import FrozenInstanceError

import numpy as np
import pytest

import hybridopt as ho
from hybridopt.methods import (
    ABC,
    BestMove,
    BestSoFarMove,
    GuidedMove,
    InertiaMove,
    PsiMove,
    RateMove,
)
from scripted import is_alike, is_uniform, scripted
from support import Recorder, rosenbrock

VALUES = [2.0, 0.5, 3.0, 4.0, 5.0]
SIZE, CYCLES, DRAWS = 5, 1500, 20_000
BOX = (-1, 3)


def visits(move, n=1, candidates=1, **settings):
    """The sources, and the trials of the employed bee of source 0."""
    colony = ABC(population_size=SIZE, move=move, selection="none", scout="none", **settings)
    points = scripted(colony, VALUES, [BOX] * n, maxiter=CYCLES)
    return points[:SIZE], points[SIZE:].reshape(CYCLES, SIZE, candidates, n)[:, 0].squeeze(
        1 if candidates == 1 else 2
    )


def uniform(rng, low=-1, high=1):
    return rng.uniform(low, high, DRAWS)


def neighbour(rng, x, best, others):
    return x + uniform(rng) * (x - others[0])


def guided(rng, x, best, others):
    return neighbour(rng, x, best, others) + uniform(rng, 0, 1.5) * (best - x)


def inertia(reference, onlooker=False):
    w = 1 / (1 + np.exp(-(1 / 3) / reference))
    return lambda rng, x, best, others: (
        w * neighbour(rng, x, best, others)
        + (w if onlooker else 1) * uniform(rng, 0, 1) * (best - others[0])
    )


def from_best(differences):
    return lambda rng, x, best, others: (
        best + sum(uniform(rng) * (others[2 * k] - others[2 * k + 1]) for k in range(differences))
    )


def psi(half_width, convergent):
    def equation(rng, x, best, others):
        pairs = rng.uniform(-half_width, half_width, (3 * DRAWS, 2))
        a, b = pairs[(np.abs(pairs).sum(axis=1) < 1) == convergent][:DRAWS].T
        return a * x + b * (x - others[0])

    return equation


def follows(trials, sources, equation):
    rng = np.random.default_rng(0)
    others = rng.permuted(np.tile(sources[1:], (DRAWS, 1)), axis=1).T
    return is_alike(trials, np.clip(equation(rng, sources[0], sources[1], others), *BOX))


EQUATIONS = [
    ("neighbour", neighbour),
    ("guided", guided),
    ("inertia", inertia(1 / 1.5)),
    (InertiaMove(inertia_reference="value"), inertia(0.5)),
    ("best-so-far", lambda rng, x, best, others: x + uniform(rng) / 1.5 * (x - best)),
    (RateMove(scaling_factor=0.3), lambda rng, x, _, k: x + 0.3 * uniform(rng) * (x - k[0])),
    ("best", from_best(1)),
    (BestMove(differences=2), from_best(2)),
    ("psi", psi(1, True)),
    (PsiMove(region="a2", half_width=2), psi(2, False)),
]


@pytest.mark.parametrize("updating", ["immediate", "deferred"])
@pytest.mark.parametrize(("move", "equation"), EQUATIONS, ids=[str(move) for move, _ in EQUATIONS])
def test_a_move_follows_its_equation(move, equation, updating):
    sources, trials = visits(move, updating=updating)
    assert follows(trials, sources[:, 0], equation)
    assert equation is neighbour or not follows(trials, sources[:, 0], neighbour)


def test_onlookers_have_their_own_move_and_weight():
    colony = ABC(population_size=SIZE, move="none", onlooker_move="inertia", scout="none")
    # Onlookers visit sources 0 and 1 only, in the ratio 1 to 2.
    points = scripted(colony, [2.0, 0.5, np.inf, np.inf, np.inf], [BOX], maxiter=CYCLES)[:, 0]
    sources, cycles = points[:SIZE], points[SIZE:].reshape(CYCLES, 2, SIZE)
    assert np.all(cycles[:, 0] == sources)
    rng, expected = np.random.default_rng(0), []
    for i, fit, share in [(0, 1 / 3, 1), (1, 2 / 3, 2)]:
        w, x = 1 / (1 + np.exp(-1.5 * fit)), sources[i]
        for _ in range(share):
            k = rng.choice(np.delete(sources, i), DRAWS)
            expected += [w * (x + uniform(rng) * (x - k) + uniform(rng, 0, 1) * (sources[1] - k))]
    assert is_alike(cycles[:, 1], np.clip(expected, *BOX))


@pytest.mark.parametrize("move", ["neighbour", "guided", "inertia", "best", "psi"])
def test_one_random_coordinate_changes(move):
    sources, trials = visits(move, n=4)
    changed = trials != sources[0]
    assert np.all(changed.sum(axis=1) == 1)
    assert changed.mean(axis=0) == pytest.approx(0.25, abs=0.04)


@pytest.mark.parametrize("rate", [0, 0.4, 1])
def test_the_modification_rate(rate):
    sources, trials = visits(RateMove(modification_rate=rate), n=10)
    changed = np.sum(trials != sources[0], axis=1)
    assert changed.min() >= 1
    assert changed.mean() == pytest.approx(10 * rate + (1 - rate) ** 10, abs=0.15)


@pytest.mark.parametrize("unbiased", [False, True])
def test_best_so_far_copies_one_coordinate_unless_unbiased(unbiased):
    colony = ABC(population_size=2, move=BestSoFarMove(unbiased=unbiased), selection="none")
    points = scripted(colony, [1, 2], [BOX] * 3, maxiter=1)
    best, trial = points[0], points[2]  # x - x* is zero
    assert np.all(trial == best) if unbiased else any(np.all(trial == each) for each in best)


@pytest.mark.parametrize(("gains", "factor"), [(False, 0.85), (True, 1 / 0.85)])
def test_the_one_fifth_rule(gains, factor):
    def relative_steps(rule):
        move = RateMove(modification_rate=1, scaling_factor=1e-9, one_fifth_rule=rule)
        colony = ABC(population_size=2, move=move, selection="random", scout="none")
        values = -np.arange(200) if gains else [0, 0]
        cycles = scripted(colony, values, [BOX], maxiter=30)[2:, 0].reshape(30, 4)
        return cycles[:, 0] - scripted(colony, [], [BOX], maxfev=1)[0, 0], cycles

    (plain, plain_cycles), (ruled, ruled_cycles) = relative_steps(False), relative_steps(True)
    assert np.array_equal(plain_cycles[:10], ruled_cycles[:10])
    if gains:
        plain, ruled = np.diff(plain, prepend=0), np.diff(ruled, prepend=0)
    # A difference across a change of the factor mixes two of them.
    assert ruled[11:20] / plain[11:20] == pytest.approx(factor, rel=1e-3)
    assert ruled[21:] / plain[21:] == pytest.approx(factor**2, rel=1e-3)


@pytest.mark.parametrize("updating", ["immediate", "deferred"])
def test_rival_moves_each_make_a_trial_and_the_best_counts(updating):
    sources, trials = visits(("neighbour", "guided", "inertia"), candidates=3, updating=updating)
    for column, equation in zip(trials.T, [neighbour, guided, inertia(1 / 1.5)], strict=True):
        assert follows(column, sources[:, 0], equation)
    moves = ("neighbour", "neighbour", "neighbour", "none")
    colony = ABC(population_size=2, move=moves, selection="none", updating=updating)
    points = scripted(colony, [5, 5, 4, 2, 3, 5], [BOX], maxiter=2)
    assert points[5] == points[0]
    assert points[13] == points[3]


@pytest.mark.parametrize("updating", ["immediate", "deferred"])
def test_mabc_retries_after_a_failure_only(updating):
    mabc = ho.methods.get("mabc", start="uniform", population_size=SIZE, updating=updating)
    failing = scripted(mabc, VALUES, [BOX], maxiter=1000)
    assert len(failing) - SIZE == pytest.approx(1.7 * 1000 * SIZE, rel=0.02)
    assert len(scripted(mabc, -np.arange(999), [BOX], maxiter=10)) == 11 * SIZE


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_annealing_accepts_a_loss_by_the_metropolis_rule(scale):
    # The first values have a standard deviation of 1, and the trial loses 0.7 in cycle 2.
    colony = ABC(
        population_size=2, move="neighbour", onlooker_move="none", cooling=0.5, selection="none"
    )
    accepted = []
    for seed in range(400):
        values = scale * np.array([0, 2, np.inf, np.inf, 0.7, np.inf])
        points = scripted(colony, values, [BOX] * 50, maxiter=3, rng=seed)
        moved = points[4] != points[0]
        accepted.append(points[6][moved] != points[0][moved])
    assert np.mean(accepted) == pytest.approx(np.exp(-0.7 / 0.5), abs=0.06)


def test_the_chaotic_start_has_the_density_of_the_sine_map():
    points = scripted(ABC(start="chaotic"), [], [BOX] * 100, maxiter=0)
    orbits = np.random.default_rng(0).random(5000)
    for _ in range(300):
        orbits = np.sin(np.pi * orbits)
    assert is_alike(points, -1 + 4 * orbits)
    assert not is_uniform(points, *BOX)
    assert is_uniform(scripted(ABC(), [], [BOX] * 100, maxiter=0), *BOX)


def test_opposition_keeps_the_better_half():
    colony = ABC(population_size=4, start="opposition", move="none", selection="none")
    points = scripted(colony, [1, 8, 2, 7, 3, 6, 0, 5], [BOX], maxiter=1)[:, 0]
    assert points[4:8] == pytest.approx(2 - points[:4])
    assert set(points[8:]) == set(points[[0, 2, 4, 6]])


def test_one_scout_a_cycle_replaces_a_source_past_its_limit():
    colony = ABC(population_size=3, move="none", selection="none", limit=2)
    points = scripted(colony, [1, 2, 3], [BOX], maxiter=5)[:, 0].tolist()
    a, b, c = points[:3]
    first, second, third = points[12], points[16], points[20]
    assert points[3:] == [*[a, b, c] * 3, first, first, b, c, second, first, second, c, third]
    assert len({a, b, c, first, second, third}) == 6


@pytest.mark.parametrize("updating", ["immediate", "deferred"])
def test_rejection_drops_just_the_trials_that_would_be_clipped(updating):
    clipped, rejected = (
        scripted(ABC(scout="none", boundary=rule, updating=updating), [], [BOX] * 2, maxiter=9)
        for rule in ["clip", "reject"]
    )
    on_a_side = np.isin(clipped, BOX).any(axis=1)
    assert on_a_side.any()
    assert np.array_equal(rejected, clipped[~on_a_side])


def test_a_tiny_gain_counts_as_a_failure():
    values = 1 - 1e-12 * np.arange(100)
    for least_gain, scouts in [(0, 0), (1e-10, 1)]:
        colony = ABC(population_size=2, selection="none", limit=2, least_gain=least_gain)
        assert len(scripted(colony, values, [BOX], maxiter=3)) == 8 + scouts


def test_a_nearby_scout_reaches_less_far_as_the_budget_goes():
    colony = ABC(population_size=2, move="none", selection="none", scout="nearby", limit=0)
    points = scripted(colony, [], [(-1, 1)] * 2000, maxiter=4)
    for cycle, (bees, scout) in enumerate((c[:2], c[2]) for c in points[2:].reshape(4, 3, -1)):
        old, reach = bees[cycle % 2], 1 - 0.8 * cycle / 4
        free = np.abs(old) < 0.5
        assert is_uniform(scout[free] / old[free], 1 - reach, 1 + reach)


def test_a_mirrored_scout_keeps_the_better_image():
    colony = ABC(population_size=2, move="none", selection="none", scout="opposition", limit=0)
    points = scripted(colony, [1, 2, 9, 9, 5, 4], [BOX], maxiter=2)[:, 0]
    assert points[6] == points[5] == pytest.approx(2 - points[4])


def test_options_reach_the_moves():
    assert ho.methods.get("gabc", guidance=1) == ABC(move=GuidedMove(guidance=1))
    assert ho.methods.get("abc", move="guided", guidance=1) == ho.methods.get("gabc", guidance=1)
    assert ho.methods.get("ps-abc", guidance=2).move[1] == GuidedMove(guidance=2)
    assert ho.methods.get("abc-cg", move="psi", region="A2").population.move == PsiMove(region="a2")
    assert hash(ABC(move=["neighbour", "psi"])) == hash(ABC(move=("neighbour", PsiMove())))
    with pytest.raises(FrozenInstanceError):
        GuidedMove().guidance = 2


@pytest.mark.parametrize(
    ("name", "options", "error", "message"),
    [
        ("abc", {"guidance": 1}, ValueError, "options has 'guidance'"),
        ("abc", {"move": "gided"}, ValueError, "did you mean 'guided'"),
        ("abc", {"move": GuidedMove}, TypeError, r"write GuidedMove\(\)"),
        ("abc", {"move": ()}, ValueError, "at least one move"),
        ("abc", {"move": ("psi", ("psi",))}, TypeError, r"move\[1\]"),
        ("abc", {"start": "nearby"}, ValueError, "start must be one of"),
        ("mabc", {"move": ("psi", "best")}, ValueError, "single move"),
        ("abc-best", {"population_size": 4, "differences": 2}, ValueError, "at least 5"),
        ("ps-abc", {"boundary": "reject"}, ValueError, "boundary must be 'clip'"),
        ("psi-abc", {"half_width": 0.4}, ValueError, "half_width"),
    ],
)
def test_bad_settings_are_refused(name, options, error, message):
    with pytest.raises(error, match=message):
        ho.methods.get(name, **options)


@pytest.mark.parametrize("seed", range(30))
def test_any_mix_of_parts_keeps_to_the_box_and_the_budget(seed):
    rng = np.random.default_rng(seed)
    moves = ["neighbour", "guided", "best-so-far", "inertia", "rate", "best", "psi"]
    colony = ABC(
        population_size=6,
        start=rng.choice(["uniform", "opposition", "chaotic", "chaotic-opposition"]),
        move=tuple(rng.choice(moves, 1 if seed % 2 else 3)),
        retry_move=rng.choice(moves) if seed % 2 else None,
        onlooker_move=tuple(rng.choice(moves, rng.integers(1, 5))),
        scout=rng.choice(["uniform", "nearby", "chaotic-opposition"]),
        limit=3,
        cooling=0.9,
        updating=rng.choice(["immediate", "deferred"]),
    )
    fun = Recorder(lambda x: np.inf if x[0] > 2 else rosenbrock(x))
    constraint = {"type": "ineq", "fun": lambda x: 1 - x[1]}
    result = ho.minimize(fun, [BOX] * 3, method=colony, constraints=constraint, maxfev=401, rng=1)
    assert (fun.calls, result.maxcv) == (401, 0)
    assert BOX[0] <= np.min(fun.points) <= np.max(fun.points) <= BOX[1]
