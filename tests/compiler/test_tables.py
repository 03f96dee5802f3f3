"""Splines and interp1d, quantiles, eigenvalues and least squares."""

import cmath

import numpy as np
import pytest
import scipy.linalg
from scipy import integrate, interpolate

import hybridopt as ho
from compiler.comparison import assert_agrees

T = np.array([0.0, 0.4, 1, 1.5, 2.5, 3, 4])
Y = np.array([1.0, -0.3, 0.8, 2, 0.1, -1, 1])
COLUMNS = np.column_stack([Y, T**2])
TCK = interpolate.splrep(T, Y, s=0.5)
KINDS = ("linear", "nearest", "nearest-up", "previous", "next", "zero", "slinear", "cubic")
SPLINES = [
    interpolate.CubicSpline(T, Y),
    interpolate.CubicSpline(T, Y, bc_type="periodic"),
    interpolate.CubicSpline(T, COLUMNS.T, axis=1, extrapolate=False),
    interpolate.CubicSpline(T, Y + 1j * T).antiderivative(),
    interpolate.PchipInterpolator(T, COLUMNS),
    interpolate.Akima1DInterpolator(T, Y),
    interpolate.make_interp_spline(T, COLUMNS, k=5),
    interpolate.BSpline(*TCK).derivative(),
    *(interpolate.UnivariateSpline(T, Y, k=2, s=0.5, ext=ext) for ext in (0, 1, 3)),
    *(interpolate.interp1d(T, Y, kind, fill_value="extrapolate") for kind in KINDS),
    *(
        interpolate.interp1d(T, COLUMNS.T, kind, bounds_error=False, fill_value=(7, [8, 9]))
        for kind in KINDS
    ),
    lambda x: interpolate.splev(x, TCK, der=1) + interpolate.CubicSpline(T, Y)(x, 2),
]


@pytest.mark.parametrize("spline", SPLINES)
def test_splines(spline):
    x = np.array([*T, *(T[1:] + T[:-1]) / 2, -0.7, 5.1]).reshape(3, 5)
    np.testing.assert_allclose(ho.jit(lambda x: spline(x))(x), spline(x), 1e-12, 1e-13)
    assert_agrees(lambda x: spline(x), [0.1, 1.3, 3.9])


def test_where_interp1d_raises_the_value_is_nan():
    table = interpolate.interp1d(T, Y)
    compiled = ho.jit(lambda x: table(x[0]))
    assert compiled([1.0]) == 0.8
    assert np.isnan(compiled([4.1]))


@pytest.mark.parametrize(
    "function",
    [
        lambda p: interpolate.CubicSpline(T, p, bc_type=((1, 2.0), (2, 0.0)))([0.3, p[2]]),
        lambda p: interpolate.interp1d(T, p, "quadratic")([0.3, 2]),
        lambda p: interpolate.splev([0.3, 2], interpolate.splrep(T, p)),
        lambda p: interpolate.BSpline(np.arange(11.0), p, 3)([3.3, 6]),
        lambda p: interpolate.make_interp_spline(T, p)(T + 0.1),
    ],
)
def test_splines_through_traced_values(function):
    assert_agrees(function, Y)


def test_a_spline_that_is_not_linear_in_its_values_is_refused():
    with pytest.raises(ho.CompileError, match="PchipInterpolator cannot be made from"):
        ho.jit(lambda p: interpolate.PchipInterpolator(T, p)(1.0))(Y)


GAPS = np.where(np.arange(12) % 5 == 1, np.nan, 1.0).reshape(3, 4)
METHODS = ("lower", "higher", "nearest", "midpoint", "hazen", "inverted_cdf", "median_unbiased")


def matrix(x):
    return x.reshape(4, 3)


def deficient(x):
    return np.column_stack([x[:4], x[4:8], x[:4] * x[8] - x[4:8]])


def symmetric(x):
    return matrix(x).T @ matrix(x)


@pytest.mark.parametrize(
    "function",
    [
        lambda x: np.percentile(x, [0, 5, 50, 100]) + np.quantile(x, 0.33),
        lambda x: [np.quantile(x, 0.37, method=method) for method in METHODS],
        lambda x: np.quantile(matrix(x), [0.2, 0.9], axis=1, keepdims=True),
        lambda x: np.percentile(x, 40 + x[0]) + np.quantile(x[x > 0], 0.3),
        lambda x: np.nanmedian(x * GAPS.ravel()) + np.nanpercentile(matrix(x).T * GAPS, 30, axis=1),
        lambda x: np.cov(matrix(x), rowvar=False) + np.corrcoef(x[:6], x[6:])[0, 1] + np.cov(x),
        lambda x: x[:3] * np.searchsorted(T, x[:3]) + np.digitize(x[:3], T),
        lambda x: np.median(x[x > 0]) + np.partition(x, 3)[3] + np.fix(x) * np.allclose(x, x),
        lambda x: np.logspace(x[0], x[1], 4) + np.geomspace(-x[2], 3 * -x[2], 4, endpoint=False),
        lambda x: integrate.cumulative_trapezoid(x[:7], T, initial=0),
        lambda x: np.linalg.eigvalsh(x[:9].reshape(3, 3)) + np.linalg.eigh(symmetric(x))[0],
        lambda x: np.linalg.eigvalsh(x.reshape(3, 2, 2), "U") + np.linalg.eigvalsh([[x[0]]]),
        lambda x: np.linalg.eigvalsh(np.outer(x + 1j, x[::-1]) + np.diag(x)),
        lambda x: scipy.linalg.eigh(x[:9].reshape(3, 3), symmetric(x), eigvals_only=True),
        lambda x: np.linalg.svdvals(matrix(x)) + np.linalg.svd(matrix(x).T * 1j, compute_uv=False),
        lambda x: np.linalg.norm(matrix(x), 2) + np.linalg.cond(np.vander(T, 2) + x[:2]),
        lambda x: (
            np.linalg.matrix_power(symmetric(x), 5) + np.linalg.matrix_power(symmetric(x), -1)
        ),
        lambda x: np.hstack(np.linalg.lstsq(matrix(x), T[:4] * x[0])),
        lambda x: np.hstack(np.linalg.lstsq(np.vander(T, 3), x[:7], rcond=None)),
        lambda x: np.hstack(scipy.linalg.lstsq(matrix(x), Y[:4])),
        lambda x: np.linalg.lstsq(matrix(x).T, COLUMNS[:3])[0],
        lambda x: np.linalg.lstsq(deficient(x), Y[:4])[0] + np.linalg.pinv(deficient(x))[:, 0],
        lambda x: np.polyfit(T, x[:7], 2) + np.polyfit(x[:7], Y, 2, w=1 + T),
        lambda x: cmath.sqrt(x[1]) + cmath.log(x[0] * 1j, 2) + cmath.rect(*cmath.polar(x[2] + 1j)),
    ],
)
def test_samples_and_matrices(function):
    assert_agrees(function, np.random.default_rng(3).normal(size=12))


def test_a_quantile_of_values_with_a_nan():
    x = np.array([1, np.nan, 2])
    assert np.isnan(ho.jit(lambda x: np.quantile(x, 0.1))(x))
    assert ho.jit(lambda x: np.nanquantile(x, 1))(x) == 2
    assert ho.jit(lambda x: np.nanmedian(x))([1, np.nan, 2, np.inf]) == 2


@pytest.mark.parametrize("n", [1, 2, 3, 10, 60])
@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_eigenvalues_of_hard_matrices(n, scale):
    rng, compiled = np.random.default_rng(n), ho.jit(lambda a: np.linalg.eigvalsh(a))
    dense, grades = rng.normal(size=(n, n)), np.logspace(0, -150, n)
    wilkinson = np.diag(abs(np.arange(n) - n // 2)) + np.eye(n, k=-1)
    graded = [dense * np.outer(g, g) for g in (grades, grades[::-1])]
    for a in (dense, wilkinson, np.ones((n, n)), np.zeros((n, n)), np.eye(n, k=-1), *graded):
        expected = np.linalg.eigvalsh(a) * scale
        np.testing.assert_allclose(compiled(a * scale), expected, 0, 2e-14 * abs(expected).max())
    assert np.isnan(compiled(dense * np.nan)).all()


def test_a_matrix_that_loses_rank_has_no_sum_of_squares():
    compiled = ho.jit(lambda x: np.linalg.lstsq(np.exp(np.outer(T, x)), Y)[1][0])
    assert compiled([0.1, 0.2]) > 0
    assert np.isnan(compiled([0.1, 0.1]))


def test_a_sum_over_equal_eigenvalues_has_its_derivative():
    compiled = ho.jit(lambda a: np.sum(np.linalg.eigvalsh(a) ** 2))
    np.testing.assert_allclose(compiled.grad(np.eye(3)), 2 * np.eye(3), atol=1e-15)


def test_eigenvectors_are_refused():
    with pytest.raises(ho.CompileError, match="eigenvectors are not supported"):
        ho.jit(lambda a: np.linalg.eigh(a)[1][0])(np.eye(2))
