"""The kernels that change their method with the size, on both sides of each change."""

import numpy as np
import pytest

import hybridopt as ho


def normal(*shape):
    return np.random.default_rng(shape).normal(size=shape)


def assert_agrees(function, x):
    compiled, direction = ho.jit(function), normal(1, *x.shape)[0]
    np.testing.assert_allclose(compiled(x), function(x), rtol=1e-11, atol=1e-11)
    weights = normal(2, np.size(function(x)))[0]
    gradient = ho.jit(lambda x: np.ravel(function(x)) @ weights).grad(x)
    rise = np.ravel(function(x + 1e-7 * direction) - function(x - 1e-7 * direction)) @ weights
    assert np.vdot(gradient, direction) == pytest.approx(rise / 2e-7, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("columns", [2, 5, 12, 17, 31, 33, 110, 260])
@pytest.mark.parametrize(("rows", "inner"), [(1, 300), (7, 3), (241, 81), (13, 200)])
def test_products(rows, inner, columns):
    right = normal(inner, columns)
    assert_agrees(lambda a: a @ (right * a[0, 0]), normal(rows, inner))


@pytest.mark.parametrize("n", [2, 7])
@pytest.mark.parametrize(
    "subscripts",
    ["ijk,ikl->ijl", "ijk,ljk->li", "ijk,ijk->i", "ijk,kjl", "iij,jkl->", "ijk,klm,mni"],
)
def test_contractions(subscripts, n):
    count = subscripts.count(",") + 1
    assert_agrees(lambda a: np.einsum(subscripts, *a), normal(count, n, n, n))


@pytest.mark.parametrize("left", [(20,), (3, 20), (2, 1, 3, 20), (4, 1, 20)])
def test_products_with_a_stack(left):
    assert_agrees(lambda a: a @ (normal(4, 20, 15) * a.sum()), normal(*left))


@pytest.mark.parametrize("function", [np.fmod, np.remainder, np.floor_divide, np.logaddexp])
def test_pairs_of_special_values(function):
    x = np.array([np.nan, np.inf, -np.inf, 0.0, -0.0, 1.0, 0.1, -7.5, 800.0])
    for form in (lambda x: function(x[:, None], x), lambda x: function(x, 0.1) + function(1.0, x)):
        with np.errstate(all="ignore"):
            np.testing.assert_allclose(ho.jit(form)(x), form(x), rtol=1e-15)


@pytest.mark.parametrize("mode", ["full", "same", "valid"])
@pytest.mark.parametrize(("n", "taps"), [(1, 1), (5, 1), (4, 4), (3, 8), (100, 90), (500, 21)])
def test_convolutions(n, taps, mode):
    assert_agrees(lambda x: np.convolve(x[:n], x[n:], mode), normal(n + taps))


@pytest.mark.parametrize("n", [2, 31, 32, 300])
def test_orders_with_ties_and_nan(n):
    ties = np.rint(2 * normal(3, n))
    ties[1, ::3], ties[2, n // 2] = np.nan, -np.inf
    functions = [np.sort, lambda a: np.argsort(a, stable=True), lambda a: np.median(a, 1)]
    for function in [*functions, lambda a: a.argmin(1), lambda a: a.argmax(1)]:
        np.testing.assert_array_equal(ho.jit(function)(ties), function(ties))
    assert_agrees(np.sort, normal(3, n))


@pytest.mark.parametrize("n", [3, 15, 70])
@pytest.mark.parametrize(
    "function",
    [
        lambda a: a[:, :1] * a[:1],
        lambda a: a.T[::-1].ravel() * a[:, ::-1].ravel(),
        lambda a: np.sin(a).sum(axis=0),
        lambda a: np.sin(a)[:, 1:].sum(axis=0),
        lambda a: a.max(axis=0) - a[1:].min(axis=0, keepdims=True),
        lambda a: a[1::2, ::2] ** 2,
    ],
)
def test_regular_picks(function, n):
    assert_agrees(function, normal(n, n + 1))


@pytest.mark.parametrize("name", ["trunc", "cbrt", "expm1", "log10", "tan", "arcsin", "cosh"])
def test_functions_that_numpy_computes(name):
    x, function = np.append(normal(50), [np.nan, np.inf, -0.0]), getattr(np, name)
    with np.errstate(all="ignore"):
        np.testing.assert_array_equal(ho.jit(lambda x: function(x))(x), function(x))
