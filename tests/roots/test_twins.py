"""A system and its twin, in other units, at an offset or in a wider box, get the same verdict."""

import numpy as np
import pytest

import hybridopt as ho

KINDS = pytest.mark.parametrize("compile", [lambda f: f, ho.jit], ids=["Python", "compiled"])


def twins(residual, count=8):
    """The residual of d = x / unit - offset, in a unit of its own; a box; and the way back to d."""
    rng = np.random.default_rng(0)
    for offset in [0, *np.logspace(1, 12, count - 1)]:
        unit, factor = 10 ** rng.uniform(-12, 12, 2)
        reach = rng.choice([10, max(offset, 10)])

        def to_d(x, unit=unit, offset=offset):
            return x / unit - offset

        box = [((offset - reach) * unit, (offset + 1.1 * reach) * unit)]
        yield (lambda x, to_d=to_d, factor=factor: factor * residual(to_d(x))), box, to_d, offset


ROOTLESS = {
    "parabola": lambda d: d**2 + 1,
    "throw": lambda d: 20 * d - 4.9 * d**2 - 500,
    "kink": lambda d: abs(d) + 1,
    "steep": np.cosh,
    "rippled": lambda d: d**2 + 11 - 10 * np.cos(6.28 * d),
    "jump": lambda d: d + np.where(d > 0, 1, -1),
    "pole": lambda d: 1 / (d - 0.3),
}
ROOTED = {
    "simple": lambda d: np.arctan(d - 0.3),
    "double": lambda d: (d - 0.3) ** 2,
    "triple": lambda d: (d - 0.3) ** 3,
    "overflowing": lambda d: np.exp(d) - np.exp(0.3),
    "cancelling": lambda d: (d + 1e5) - 1e5 - 0.3,
}


@KINDS
@pytest.mark.parametrize("name", ROOTLESS)
def test_no_twin_has_a_false_root(name, compile):
    for residual, box, _, _ in twins(ROOTLESS[name]):
        assert not ho.solve(compile(residual), box, maxiter=8, rng=0).success


@KINDS
@pytest.mark.parametrize("name", ROOTED)
def test_every_twin_keeps_its_root(name, compile):
    for residual, box, to_d, offset in twins(ROOTED[name]):
        result = ho.solve(compile(residual), box, rng=0)
        assert result.success
        # The rule lets a triple root lie some 300 roundings of x away.
        assert to_d(result.x[0]) == pytest.approx(0.3, abs=1e-10 + 1e-13 * offset)


def test_each_item_of_a_batch_has_its_own_tolerance():
    offsets = np.logspace(-10, 12, 12)
    floors = np.minimum(offsets, 1) ** 2 * np.resize([1, -0.5], 12)
    result = ho.solve_batch(
        ho.jit(lambda x, item: (x - item[0]) ** 2 + item[1]),
        [(0, 2 * offsets)],
        np.column_stack([offsets, floors]),
        maxiter=20,
        rng=0,
    )
    assert np.array_equal(result.success, floors < 0)


@pytest.mark.parametrize("width", np.logspace(2, 26, 7))
def test_a_huge_box_loses_no_root(width):
    box = [(-width, width)]
    assert ho.solve(lambda x: np.exp(x) - 2, box, rng=0).x == pytest.approx(np.log(2), rel=1e-14)
    assert len(ho.find_roots(ho.jit(lambda x: np.sin(x) - x / 10), box, rng=0).x) == 7


@KINDS
def test_a_sum_of_squares_is_solved_to_the_last_digit(compile):
    valley = compile(lambda x: 100 * (x[1] - x[0] ** 2) ** 2 + (1.1 - x[0]) ** 2)
    result = ho.solve(valley, [(-3, 3)] * 2, rng=0)
    assert result.success
    assert result.x == pytest.approx((1.1, 1.21), rel=1e-12)


@KINDS
def test_zeros_are_reached_beside_an_equation_that_rounds(compile):
    system = compile(lambda x: np.stack([x[0] * x[1], x[0] + x[1] ** 2 - 2, x[2] * (x[2] + x[0])]))
    for seed in range(5):
        assert ho.solve(system, [(-1, 1.7)] * 3, maxiter=20, rng=seed).success


def test_a_named_method_is_taken_to_the_last_digit():
    system = ho.jit(lambda x: np.stack([x @ x - 5.1, x[0] * x[1] - 2]))
    result = ho.solve(system, [(0, 3)] * 2, method="de", maxfev=3000, rng=0)
    assert result.success
    assert np.abs(result.fun).max() < 1e-13
