"""Seeded random expressions against NumPy's values and numerical derivatives."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import hybridopt as ho

# Each maps three vectors of one length to another, smoothly almost everywhere.
STEPS = [
    lambda a, b, c: a + b,
    lambda a, b, c: a - b,
    lambda a, b, c: a * b,
    lambda a, b, c: a * b + c,
    lambda a, b, c: c - 0.7 * a,
    lambda a, b, c: (a - b) ** 2,
    lambda a, b, c: -a,
    lambda a, b, c: a / (1 + b * b),
    lambda a, b, c: a[0] * b + c[-1],
    lambda a, b, c: np.sin(a),
    lambda a, b, c: np.cos(a),
    lambda a, b, c: np.exp(-(a**2)),
    lambda a, b, c: np.log(2 + np.sin(a)) ** 3,
    lambda a, b, c: np.sqrt(1 + a**2),
    lambda a, b, c: np.tanh(a) + np.arctan(b),
    lambda a, b, c: np.maximum(a, b + 0.123),
    lambda a, b, c: np.where(a > 0.321, b, c),
    lambda a, b, c: np.roll(a, 1),
    lambda a, b, c: a[::-1],
    lambda a, b, c: a[np.arange(len(a)) // 2],
    lambda a, b, c: np.concatenate([a[1:], b[:1]]),
    lambda a, b, c: np.concatenate([[0.5], a[1:] * b[:-1]]),
    lambda a, b, c: np.array([a[i] * b[i - 1] for i in range(len(a))]),
    lambda a, b, c: np.full_like(a, b[0]),
    lambda a, b, c: np.cumsum(a) / len(a),
    lambda a, b, c: a - np.mean(b),
    lambda a, b, c: a * np.prod(np.cos(b)),
    lambda a, b, c: c + a @ b / len(a),
    lambda a, b, c: a + np.max(b),
    lambda a, b, c: np.outer(a, b) @ c / len(a),
    lambda a, b, c: np.sin(a[:, None] - b).mean(axis=0),
]
ENDINGS = [np.sum, lambda v: v, lambda v: v[:2], lambda v: v[-1], lambda v: np.append(v, v**2)]

earlier = st.integers(0, 6)
programs = st.lists(
    st.tuples(st.integers(0, len(STEPS) - 1), earlier, earlier, earlier), min_size=1, max_size=12
)


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(programs, st.sampled_from(ENDINGS), st.sampled_from([1, 2, 3, 5, 8, 13, 30]))
def test_values_and_derivatives(program, ending, n):
    rng = np.random.default_rng(n)
    constant, data, x = rng.uniform(-1, 1, (3, n))

    def function(x, data):
        values = [constant, data, x]
        for step, *operands in program:
            values.append(STEPS[step](*(values[-1 - k % len(values)] for k in operands)))
        return ending(values[-1] + values[-2])

    compiled = ho.jit(function)
    core = compiled._vector_function(n, (data,))
    values, jacobian = core.evaluate_with_jacobian(x)
    np.testing.assert_allclose(values, np.ravel(function(x, data)), rtol=1e-9, atol=1e-12)
    np.testing.assert_array_equal(values, core.evaluate(x))
    steps = 1e-6 * np.eye(n)
    slopes = np.column_stack([function(x + h, data) - function(x - h, data) for h in steps]) / 2e-6
    np.testing.assert_allclose(jacobian, slopes, atol=1e-6 * (1 + abs(slopes).max()))
