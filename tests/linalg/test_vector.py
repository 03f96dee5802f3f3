"""Small integers make every sum exact, so results are compared for equality."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_array_equal

LENGTHS = [*range(72), 100, 1001]
FENCE = 8


def integers(*shape, seed=0):
    return np.random.default_rng([seed, *shape]).integers(-99, 100, shape).astype(float)


def fenced(values, offset=0):
    """A copy between NaNs, which spoil a result if read and show if overwritten."""
    block = np.full(values.size + 2 * FENCE + offset, np.nan)
    inside = block[FENCE + offset : -FENCE].reshape(values.shape)
    inside[...] = values
    return inside


def assert_holds(array, expected):
    assert_array_equal(array, expected)
    assert np.count_nonzero(~np.isnan(array.base)) == array.size


def test_reductions(kernels):
    for n in LENGTHS:
        x, y = fenced(integers(n)), fenced(integers(n, seed=1))
        assert kernels.dot(n, x, y) == x @ y
        assert kernels.total(n, x) == x.sum()
        assert kernels.max_abs(n, x) == np.abs(x).max(initial=0)


def test_sums_do_not_depend_on_alignment(kernels):
    x = np.random.default_rng(0).normal(size=77)
    copies = [fenced(x, offset) for offset in range(8)]
    assert len({(kernels.dot(77, c, c), kernels.total(77, c)) for c in copies}) == 1


@pytest.mark.parametrize("special", [np.nan, -np.nan, -np.inf, -1e308])
def test_max_abs_sees_every_position(kernels, special):
    for n in (1, 3, 7, 30, 71):
        for position in range(n):
            x = integers(n)
            x[position] = special
            assert_array_equal(kernels.max_abs(n, x), abs(special))


@pytest.mark.parametrize("in_place", [False, True])
def test_elementwise_arithmetic(kernels, in_place):
    for n in LENGTHS:
        x, y = integers(n), fenced(integers(n, seed=1))
        for kernel, before, after, expected in [
            (kernels.scale, [3], [], 3 * x),
            (kernels.combine, [3], [-5, y], 3 * x - 5 * y),
            (kernels.multiply, [], [y], x * y),
        ]:
            source = fenced(x)
            out = source if in_place else fenced(np.zeros(n))
            kernel(n, *before, source, *after, out)
            assert_holds(out, expected)


def test_axpy(kernels):
    for n in LENGTHS:
        x, y = fenced(integers(n)), fenced(integers(n, seed=1))
        expected = y + 3 * x
        kernels.axpy(n, 3, x, y)
        assert_holds(y, expected)


def test_clip_sends_nan_to_the_lower_bound(kernels):
    for n in LENGTHS:
        lower, x = integers(n), fenced(integers(n, seed=1))
        x[::5], x[1::7], x[2::9] = np.nan, np.inf, -np.inf
        expected = np.where(np.isnan(x), lower, np.clip(x, lower, lower + 50))
        kernels.clip(n, lower, lower + 50, x)
        assert_holds(x, expected)


def test_matvec(kernels):
    for rows, columns in itertools.product([*range(10), 30], [*range(19), 101]):
        matrix, x = fenced(integers(rows, columns)), fenced(integers(columns))
        out = fenced(np.ones(rows))
        kernels.matvec(rows, columns, matrix, x, out)
        assert_holds(out, matrix @ x)


@pytest.mark.parametrize("inner", [0, 1, 2, 13])
def test_matmul_add(kernels, inner):
    for rows, columns in itertools.product([0, 1, 2, 3, 4, 5, 11], [*range(26), 36, 49]):
        left, right = fenced(integers(rows, inner)), fenced(integers(inner, columns, seed=1))
        out = fenced(integers(rows, columns, seed=2))
        expected = out - 3 * left @ right
        kernels.matmul_add(rows, inner, columns, -3, left, right, out)
        assert_holds(out, expected)
