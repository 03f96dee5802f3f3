"""Constraints hold within rounding, whatever the units, the offsets and the width of the box."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import hybridopt as ho
from support import same_run

KINDS = pytest.mark.parametrize("compile", [lambda f: f, ho.jit], ids=["Python", "compiled"])
UNITS = np.logspace(-12, 12, 7)

# The objective, the kind of constraint, its function, and the minimum if there is one.
PROBLEMS = {
    "circle": (np.sum, "eq", lambda d: d @ d - 1, -np.sqrt(2)),
    "line": (lambda d: d @ d, "eq", lambda d: d[0] - d[1] - 0.3, 0.045),
    "zero": (lambda d: (d - 1) @ (d - 1), "eq", lambda d: d[0], 1),
    "cancelling": (np.sum, "eq", lambda d: (d @ d + 1e6) - 1e6 - 1.1, -np.sqrt(2.2)),
    "unreachable": (np.sum, "eq", lambda d: d @ d + 0.01, None),
    "disc": (np.sum, "ineq", lambda d: 1 - d @ d, -np.sqrt(2)),
    "disc, with a minimum of 0": (lambda d: d.sum() + np.sqrt(2), "ineq", lambda d: 1 - d @ d, 0),
    "one point": (np.sum, "ineq", lambda d: np.stack([d[0] - 0.1, d[1] - 0.2, 0.3 - d.sum()]), 0.3),
    "no point": (
        np.sum,
        "ineq",
        lambda d: np.stack([d[0] - 0.1, d[1] - 0.2, 0.29 - d.sum()]),
        None,
    ),
}


def solve_twin(name, compile, unit, factor, offset):
    fun, kind, constraint, _ = PROBLEMS[name]
    return ho.minimize(
        compile(lambda x: fun(x / unit - offset)),
        [((offset - 2) * unit, (offset + 2.2) * unit)] * 2,
        constraints={
            "type": kind,
            "fun": compile(lambda x: factor * constraint(x / unit - offset)),
        },
        maxfev=600,
        rng=0,
    )


@KINDS
@pytest.mark.parametrize("name", PROBLEMS)
def test_twins_get_the_same_verdict(name, compile):
    rng, lowest = np.random.default_rng(0), PROBLEMS[name][-1]
    for offset in (0, 0, 0, 10, 1e3, 1e6, 1.7e9):
        result = solve_twin(name, compile, *10 ** rng.uniform(-12, 12, 2), offset)
        assert result.success == (lowest is not None)
        if result.success:
            assert result.fun == pytest.approx(lowest, abs=1e-8 + 1e-13 * offset)
        if name.startswith("disc"):
            assert result.maxcv == 0
            assert np.all(np.diff(result.history[:, 1]) <= 0)


@pytest.mark.parametrize("unit", UNITS)
def test_a_product_far_below_its_range_binds(unit):
    box = [(1, 1e6), (1e-4 * unit, 1e3 * unit)]

    def run(product):
        equality = NonlinearConstraint(np.prod, product, product)
        return ho.minimize(
            lambda x: x[0] / 100 + 100 * x[1] / unit, box, constraints=equality, maxfev=3000, rng=0
        )

    reachable = run(unit)
    assert reachable.success
    assert reachable.fun == pytest.approx(2, rel=1e-8)
    assert run(0.999e-4 * unit).status == ho.Status.INFEASIBLE


@KINDS
@pytest.mark.parametrize("exponent", range(-12, 13, 4))
def test_a_decimal_budget_buys_all_that_it_can(exponent, compile):
    for cents, count in [(110, 7), (10, 3), (7, 11), (119, 13)]:
        price, budget = float(f"{cents}e{exponent}"), float(f"{cents * count}e{exponent}")
        for share, expected in [(1, count), (1 - 1e-13, count - 1)]:
            left = compile(lambda x, price=price, budget=budget * share: budget - price * x[0])
            limit = {"type": "ineq", "fun": left}
            result = ho.maximize(
                np.sum, [(0, 20)], integrality=True, constraints=limit, maxfev=300, rng=0
            )
            assert result.fun == expected


def test_each_item_of_a_batch_is_judged_in_its_own_box():
    units = np.logspace(-12, 12, 25)
    result = ho.minimize_batch(
        ho.jit(lambda x, unit: np.sum((x / unit - 1) ** 2)),
        [(0.1 * units, 3 * units)] * 2,
        units,
        constraints={"type": "eq", "fun": ho.jit(lambda x: x[0] ** 2 - 2 * x[1] ** 2)},
        maxfev=500,
        rng=0,
    )
    assert result.success.all()
    assert result.x[:, 0] / result.x[:, 1] == pytest.approx(np.sqrt(2), rel=1e-13)


@pytest.mark.parametrize("box", [[(0.1, 1), (0.2, 1)], [(0.1, 0.1), (0.2, 0.2)]])
@pytest.mark.parametrize(
    "limit", [LinearConstraint([1, 1], ub=0.3), {"type": "ineq", "fun": lambda x: 0.3 - x.sum()}]
)
def test_a_corner_that_misses_by_rounding_is_feasible(box, limit):
    result = ho.minimize(np.sum, box, constraints=limit, maxfev=300, rng=0)
    assert (result.success, result.x.tolist()) == (True, [0.1, 0.2])


@pytest.mark.parametrize("entry", [ho.solve, ho.find_roots])
@pytest.mark.parametrize("unit", UNITS)
def test_a_root_may_lie_on_a_limit(entry, unit):
    root, limit = unit * np.array([0.1, 0.2]), LinearConstraint([1, 1], ub=0.3 * unit)
    for seed in range(5):
        result = entry(lambda x: x - root, [(0, unit)] * 2, constraints=limit, maxiter=9, rng=seed)
        assert result.success
        assert result.x.ravel() == pytest.approx(root, rel=1e-14, abs=0)


def test_a_noisy_equality_is_met_within_its_noise():
    circle = {"type": "eq", "fun": lambda x: x @ x - 1 + 1e-10 * np.sin(1e15 * x[0] + 3e14 * x[1])}
    result = ho.minimize(np.sum, [(-2, 2)] * 2, constraints=circle, maxfev=1500, rng=0)
    assert result.success
    assert result.fun == pytest.approx(-np.sqrt(2), abs=1e-6)


@pytest.mark.parametrize("name", ["circle", "cancelling", "disc", "one point"])
def test_a_store_ranks_as_its_run_did(name, tmp_path):
    fun, kind, constraint, _ = PROBLEMS[name]
    keywords = {"constraints": {"type": kind, "fun": constraint}, "maxfev": 300, "rng": 0}
    stored = ho.minimize(fun, [(-2, 2)] * 2, store=tmp_path / "run.db", **keywords)
    assert same_run(stored, ho.minimize(fun, [(-2, 2)] * 2, **keywords))
    assert same_run(stored, ho.load(tmp_path / "run.db"))
