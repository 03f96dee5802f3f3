"""Compares a compiled function with the plain one."""

import numpy as np

import hybridopt as ho


def differences(function, x, step=1e-3):
    """The derivative by Richardson's extrapolation, with steps in proportion to x."""
    columns = []
    for direction in np.diag(step * np.where(x == 0, 0.01, np.minimum(abs(x), 1))):
        a, b, c = (
            (np.asarray(function(x + h * direction)) - np.asarray(function(x - h * direction)))
            / (2 * h * direction.max())
            for h in (1, 0.5, 0.25)
        )
        columns.append((64 * c - 20 * b + a) / 45)
    return np.stack(columns, axis=-1)


def assert_agrees(function, x, rtol=1e-11, step=1e-3):
    """In value, in the Jacobian (forward mode), and in a gradient (reverse mode)."""
    x, compiled = np.asarray(x, float), ho.jit(function)
    expected = np.asarray(function(x.copy()))
    assert np.iscomplexobj(compiled(x)) == np.iscomplexobj(expected)
    np.testing.assert_allclose(compiled(x), expected, rtol, 1e-14 * abs(expected).max())
    slopes = differences(function, x, step)
    tolerances = 1e-7, 1e-9 * (abs(slopes).max() + abs(expected).max())
    np.testing.assert_allclose(compiled.grad(x), slopes, *tolerances)
    weights = np.exp(1j * np.arange(1, 1 + expected.size)).reshape(expected.shape)
    total = ho.jit(lambda x: np.sum(weights * np.asarray(function(x))).real)
    by_reverse_mode = np.tensordot(weights, slopes, expected.ndim).real
    np.testing.assert_allclose(total.grad(x), by_reverse_mode, 1e-7, expected.size * tolerances[1])
