"""Factorizations of traced matrices, against LAPACK."""

import numpy as np
import pytest
import scipy.linalg

import hybridopt as ho


def positive(a):
    """Positive definite by either triangle, which differ."""
    return a @ a.mT + np.eye(a.shape[-1]) + 0.05 * a


def right_side(a):
    return np.sin(a.ravel()[: a.shape[-1]]) + 2


OF_STACKS = [
    lambda a: np.linalg.det(a),
    lambda a: np.linalg.slogdet(a).sign * np.linalg.slogdet(a)[1],
    lambda a: np.linalg.inv(a),
    lambda a: np.linalg.solve(a, right_side(a)),
    lambda a: np.linalg.solve(a, np.cos(a[..., :2])),
    lambda a: np.linalg.cholesky(positive(a)),
    lambda a: np.linalg.cholesky(positive(a), upper=True),
]
OF_ONE_MATRIX = [
    lambda a: scipy.linalg.inv(a) * scipy.linalg.det(a) + scipy.linalg.solve(a, right_side(a)),
    lambda a: scipy.linalg.cholesky(positive(a)) + 2 * scipy.linalg.cholesky(positive(a), True),
    lambda a: scipy.linalg.cho_solve(scipy.linalg.cho_factor(positive(a)), a),
    lambda a: scipy.linalg.cho_solve(scipy.linalg.cho_factor(positive(a), lower=True), a[0]),
    lambda a: scipy.linalg.solve_triangular(positive(a), a[0]),
    lambda a: scipy.linalg.solve_triangular(positive(a), a, lower=True),
]
STACKS = [(1, 1), (2, 2), (5, 5), (2, 1, 3, 3), (2, 9, 9)]
CASES = [(f, shape) for f in OF_STACKS for shape in STACKS]


@pytest.mark.parametrize(("function", "shape"), CASES + [(f, (3, 3)) for f in OF_ONE_MATRIX])
def test_values_and_derivatives(function, shape):
    compiled = ho.jit(function)
    for a, direction in np.random.default_rng(0).uniform(-1, 1, (4, 2, *shape)):
        np.testing.assert_allclose(compiled(a), function(a), rtol=1e-11, atol=1e-13)
        slope = (function(a + 1e-7 * direction) - function(a - 1e-7 * direction)) / 2e-7
        found = np.tensordot(compiled.grad(a), direction, len(shape))
        np.testing.assert_allclose(found, slope, atol=1e-5 * (1 + abs(slope).max()))


@pytest.mark.parametrize("function", OF_STACKS + OF_ONE_MATRIX)
@pytest.mark.parametrize("n", [19, 170])
def test_large_matrices_in_both_modes(function, n):
    rng = np.random.default_rng(n)
    start = rng.permutation(np.eye(n)) + rng.normal(size=(n, n)) / (4 * n**0.5)
    directions, x = rng.normal(size=(2, n, n)) / n, np.array([0.1, 0.2])

    def entries(x):
        return np.ravel(function(start + x[0] * directions[0] + x[1] * directions[1]))

    slopes = np.column_stack([entries(x + h) - entries(x - h) for h in 1e-5 * np.eye(2)]) / 2e-5
    weights, compiled = rng.normal(size=len(slopes)), ho.jit(entries)
    np.testing.assert_allclose(compiled(x), entries(x), rtol=1e-11, atol=1e-13)
    np.testing.assert_allclose(compiled.grad(x), slopes, atol=1e-8)
    gradient = ho.jit(lambda x: weights @ entries(x)).grad(x)
    np.testing.assert_allclose(gradient, weights @ slopes, atol=1e-6)


@pytest.mark.parametrize("function", [*OF_STACKS[:5], np.linalg.cholesky])
def test_a_failed_factorization_that_is_not_chosen_has_no_slope(function):
    def guarded(x):
        matrix = x[0] * np.eye(2) + x[1]
        return np.where(x[0] > 0, np.sum(function(matrix)), x[1]) + np.zeros(2)

    np.testing.assert_array_equal(ho.jit(guarded).grad([0.0, -1.0]), [[0, 1], [0, 1]])
    np.testing.assert_array_equal(ho.jit(lambda x: guarded(x)[0]).grad([0.0, -1.0]), [0, 1])


def test_a_determinant_beyond_the_range_of_its_partial_products():
    a = np.diag([1e200, 1e200, 1e-200, -1e-200])
    assert ho.jit(np.linalg.det)(a) == pytest.approx(-1)
    assert ho.jit(lambda a: np.linalg.slogdet(a)[1])(a[:2, :2]) == pytest.approx(400 * np.log(10))


def test_pivots_are_chosen_at_each_point():
    inverse = ho.jit(np.linalg.inv)
    for a in (np.eye(3), np.eye(3)[::-1], np.array([[1e-20, 1, 0], [1, 1, 0], [0, 1, 1]])):
        np.testing.assert_allclose(inverse(a), np.linalg.inv(a), atol=1e-15)


@pytest.mark.parametrize(
    "a", [[[0, 1, 2], [0, 3, 5], [0, 4, 4]], [[1, 2, 4], [2, 4, 8], [1, 0, 1]], np.ones((3, 3))]
)
def test_determinant_of_a_singular_matrix(a):
    determinant = ho.jit(np.linalg.det)
    assert determinant(a) == 0
    cofactors = np.cross(np.roll(a, -1, axis=0), np.roll(a, -2, axis=0))
    np.testing.assert_allclose(determinant.grad(a), cofactors, atol=1e-14)


def test_where_numpy_raises_the_result_is_not_finite():
    assert not np.isfinite(ho.jit(lambda a: np.linalg.inv(a).sum())(np.ones((2, 2))))
    assert np.isnan(ho.jit(lambda a: np.linalg.cholesky(a).sum())(-np.eye(2)))


@pytest.mark.parametrize("n", [3, 65])
def test_a_matrix_among_the_arguments_is_an_input(n):
    compiled, x = ho.jit(lambda x, c: x @ np.linalg.solve(c, x)), np.ones(n)
    for variance in (1.0, 2.0):
        assert compiled(x, variance * np.eye(n)) == pytest.approx(n / variance)
    assert len(compiled._programs) == 1
