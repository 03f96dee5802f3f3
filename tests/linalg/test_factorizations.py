"""The small factorizations against NumPy's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

sizes = pytest.mark.parametrize("n", [1, 2, 5, 17, 40])


def normal(*shape):
    return np.random.default_rng(shape).normal(size=shape)


def positive_definite(n):
    tall = normal(3 * n, n)
    return tall.T @ tall / n


def ldl(factor, matrix, diagonal, least_share=0.0):
    n = len(matrix)
    pivots, lower, reciprocals = diagonal.copy(), np.zeros((n, n)), np.empty(n)
    succeeded = factor.ldl(n, matrix, least_share, pivots, lower, reciprocals, np.empty(n))
    return succeeded, pivots, lower, reciprocals


@sizes
def test_cholesky_overwrites_an_earlier_factor(factor, n):
    matrix, upper = positive_definite(n), np.triu(normal(n, n))
    assert factor.cholesky(n, np.triu(matrix), upper)
    assert_allclose(upper, np.linalg.cholesky(matrix).T, atol=1e-13)


@sizes
def test_inverse_cholesky(factor, n):
    matrix, inverse = positive_definite(n), np.full((n, n), np.nan)
    for i in range(n):
        assert factor.inverse_cholesky_row(n, i, matrix, 0.5, inverse, np.empty(n))
    expected = np.linalg.inv(np.linalg.cholesky(matrix + 0.5 * np.eye(n)))
    assert_allclose(inverse, expected, atol=1e-13)


@pytest.mark.parametrize("corner", [0.5, 1.0, np.nan], ids=["indefinite", "singular", "nan"])
def test_a_matrix_that_is_not_positive_definite_is_refused(factor, corner):
    matrix, out, work = np.array([[1, 1], [1, corner]]), np.zeros((2, 2)), np.empty(2)
    assert not factor.cholesky(2, matrix, out)
    assert factor.inverse_cholesky_row(2, 0, matrix, 0, out, work)
    assert not factor.inverse_cholesky_row(2, 1, matrix, 0, out, work)
    assert not ldl(factor, matrix, np.diag(matrix))[0]


@sizes
def test_ldl_solves_with_the_given_diagonal(factor, n):
    matrix, x = positive_definite(n), normal(n)
    damped = matrix + np.diag(np.arange(n))
    expected = np.linalg.solve(damped, x)
    succeeded, pivots, lower, reciprocals = ldl(factor, matrix, np.diag(damped))
    assert succeeded
    assert_allclose(pivots, np.diag(np.linalg.cholesky(damped)) ** 2, rtol=1e-13)
    factor.solve_ldl(n, lower, reciprocals, x)
    assert_allclose(x, expected, atol=1e-13)


@sizes
def test_ldl_leaves_out_variables_with_an_infinite_pivot(factor, n):
    matrix, x, free = positive_definite(n), normal(n), np.arange(n) % 3 != 1
    expected = np.zeros(n)
    expected[free] = np.linalg.solve(matrix[np.ix_(free, free)], x[free])
    _, _, lower, reciprocals = ldl(factor, matrix, np.where(free, np.diag(matrix), np.inf))
    factor.solve_ldl(n, lower, reciprocals, x)
    assert_allclose(x, expected, atol=1e-13)


def test_ldl_refuses_a_pivot_under_the_least_share(factor):
    matrix = 1e6 * np.array([[1, 1], [1, 1 + 1e-8]])
    assert ldl(factor, matrix, np.diag(matrix), 1e-9)[0]
    assert not ldl(factor, matrix, np.diag(matrix), 1e-7)[0]


@sizes
def test_triangular_solves_read_only_their_triangle(factor, n):
    lower = np.linalg.cholesky(positive_definite(n))
    padded = np.full((n, n + 3), np.nan)
    padded[np.tril_indices(n)] = lower[np.tril_indices(n)]
    for solve, matrix in [(factor.solve_lower, lower), (factor.solve_lower_transposed, lower.T)]:
        x = normal(n)
        solve(n, n + 3, padded, x)
        assert_allclose(x, np.linalg.solve(matrix, normal(n)), atol=1e-13)


@sizes
def test_qr(factor, n):
    columns, triangle = normal(n, 2 * n + 1), np.full((n, n), np.nan)
    expected = np.linalg.qr(columns.T, mode="r")
    factor.qr_triangle(2 * n + 1, n, columns, triangle, np.empty(n))
    assert_allclose(triangle, expected.T * np.sign(np.diag(expected)), atol=1e-12)


def test_qr_gives_a_zero_column_a_zero_row(factor):
    columns, triangle = normal(3, 6) * [[1], [0], [1]], np.empty((3, 3))
    factor.qr_triangle(6, 3, columns.copy(), triangle, np.empty(3))
    assert not triangle[:, 1].any()
    assert_allclose(triangle @ triangle.T, columns @ columns.T, atol=1e-13)


@sizes
@pytest.mark.parametrize("rank_share", [1, 0.5])
def test_svd(factor, n, rank_share):
    rank = int(rank_share * n)
    matrix = normal(n, rank) @ normal(rank, n) / n
    columns, vectors = matrix.T.copy(), np.empty((n, n))
    factor.jacobi_svd(n, columns, vectors)
    values = np.sort(np.linalg.norm(columns, axis=1))[::-1]
    assert_allclose(values, np.linalg.svd(matrix, compute_uv=False), atol=1e-13)
    assert_allclose(vectors @ vectors.T, np.eye(n), atol=1e-13)
    assert_allclose(columns.T @ vectors, matrix, atol=1e-13)
