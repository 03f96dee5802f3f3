"""Seeded random expressions against NumPy's values and numerical derivatives."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import interpolate, special, stats

import hybridopt as ho

SPLINE = interpolate.CubicSpline([0, 1, 2, 4], [0.3, -1, 0.5, 0.3], bc_type="periodic")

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
    lambda a, b, c: np.full_like(a, b[0]),
    lambda a, b, c: np.cumsum(a) / len(a),
    lambda a, b, c: a - np.mean(b),
    lambda a, b, c: a * np.prod(np.cos(b)),
    lambda a, b, c: c + a @ b / len(a),
    lambda a, b, c: a + np.max(b),
    lambda a, b, c: np.abs((a + 1j * b) / (2j + np.exp(1j * c))) + np.angle(2 + np.sin(a) + 1j * b),
    lambda a, b, c: (np.sqrt(a + 0.5j) * np.tanh(b + 0.3j) + (c - 1j) ** 0.3).imag,
    lambda a, b, c: np.cumsum(np.log(1 + 1j * a) * b).real / len(a),
    lambda a, b, c: special.j1(a) + special.dawsn(b) + special.erfcx(c * c),
    lambda a, b, c: special.voigt_profile(a, 1 + b * b, c * c) + special.wofz(a + 1j).imag,
    lambda a, b, c: special.gammainc(1 + a * a, 0.5 + b * b) + special.lambertw(c * c).real,
    lambda a, b, c: special.betainc(1 + a * a, 1 + b * b, 0.5 + 0.4 * np.sin(c)),
    lambda a, b, c: np.fft.irfft(np.fft.rfft(a) * np.fft.rfft(b), len(a)) / len(a),
    lambda a, b, c: np.fft.ifft(a + 1j * b).imag + SPLINE(c) + np.percentile(a, 30),
    lambda a, b, c: stats.t.logcdf(a, 2 + b * b) + stats.gamma.pdf(1 + c * c, 1 + a * a),
    lambda a, b, c: c * np.linalg.eigvalsh(np.array([[a[0], 1], [1 + b[-1] ** 2, c[0]]]))[0],
    lambda a, b, c: np.linalg.lstsq(2 + np.sin(a)[:, None], b)[0] * c,
    # The last three are slow on long vectors.
    lambda a, b, c: np.array([a[i] * b[i - 1] for i in range(len(a))]),
    lambda a, b, c: np.outer(a, b) @ c / len(a),
    lambda a, b, c: np.sin(a[:, None] - b).mean(axis=0),
]
ENDINGS = [np.sum, lambda v: v, lambda v: v[:2], lambda v: v[-1], lambda v: np.append(v, v**2)]

earlier = st.integers(0, 6)
programs = st.lists(
    st.tuples(st.integers(0, len(STEPS) - 1), earlier, earlier, earlier), min_size=1, max_size=12
)


def function_of(program, ending, constant):
    def function(x, data):
        values = [constant, data, x]
        for step, *operands in program:
            values.append(STEPS[step](*(values[-1 - k % len(values)] for k in operands)))
        return ending(values[-1] + values[-2])

    return function


def model_of(function, x):
    return lambda data, a, b: function(a * x + b * data, data)


@settings(max_examples=120, derandomize=True, deadline=None, database=None)
@given(programs, st.sampled_from(ENDINGS), st.sampled_from([1, 2, 3, 5, 8, 13, 30]))
def test_values_and_derivatives(program, ending, n):
    rng = np.random.default_rng(n)
    constant, data, x = rng.uniform(-1, 1, (3, n))
    function = function_of(program, ending, constant)
    core = ho.jit(function)._vector_function(n, (data,))
    values, jacobian = core.evaluate_with_jacobian(x)
    np.testing.assert_allclose(values, np.ravel(function(x, data)), rtol=1e-9, atol=1e-12)
    np.testing.assert_array_equal(values, core.evaluate(x))
    steps = 1e-6 * np.eye(n)
    slopes = np.column_stack([function(x + h, data) - function(x - h, data) for h in steps]) / 2e-6
    np.testing.assert_allclose(jacobian, slopes, atol=1e-6 * (1 + abs(slopes).max()))


@pytest.mark.parametrize("n", [1024, 1025, 2500])
def test_long_vectors_that_run_in_tiles(n):
    rng = np.random.default_rng(n)
    for _ in range(10):
        program = rng.integers(0, [len(STEPS) - 3, 4, 4, 4], (12, 4))
        constant, data, x, direction = rng.uniform(-1, 1, (4, n))
        function = function_of(program, np.mean, constant)
        value, gradient = ho.jit(function)._objective(n, (data,)).evaluate_with_gradient(x)
        assert value == pytest.approx(function(x, data), rel=1e-9, abs=1e-12)
        rise = function(x + 1e-7 * direction, data) - function(x - 1e-7 * direction, data)
        assert gradient @ direction == pytest.approx(rise / 2e-7, rel=1e-4, abs=1e-6)

        model = model_of(function_of(program, np.ravel, constant), x)
        _, jacobian = ho.jit(model)._model(2, data).evaluate_with_jacobian(np.array([1.0, 0.5]))
        slope = (model(data, 1 + 1e-7, 0.5) - model(data, 1 - 1e-7, 0.5)) / 2e-7
        np.testing.assert_allclose(jacobian[:, 0], slope, rtol=1e-4, atol=1e-5)


def random_block(rng, depth, in_loop=False):
    """Lines of Python that branch, loop, leave early and assign, on a, b, c and the array y."""

    def value():
        return rng.choice(["a", "b", "c", "y[0]", "y[2]", "x[1]", "x[3]", "0.3"])

    def test():
        u, v, w = value(), value(), value()
        forms = [f"{u} < {v} + 0.1", f"-0.5 < {u} < {v} + 0.7", f"{u} > 0.2 and not {v} > 0.4"]
        return rng.choice([*forms, f"{u} < -0.3 or {w} > 0.6"])

    lines = []
    for _ in range(rng.integers(1, 4)):
        kind, target = rng.integers(8 if depth else 4), rng.choice(["a", "b", "c", "y[0]", "y[2]"])
        if kind < 2:
            lines.append(f"{target} = math.sin({value()}) + 0.5 * {value()} * x[{rng.integers(4)}]")
        elif kind == 2:
            lines.append(f"{target} += np.sqrt(a - 0.1) if a > 0.2 else {value()}")
        elif kind == 3:
            exits = ["return y * a + b", "raise ValueError", *["break", "continue"][: 2 * in_loop]]
            lines.append(f"if {test()}: {rng.choice(exits)}")
        else:
            is_loop = kind == 4
            heads = (
                ["for _ in range(3):"] if is_loop else [f"if {test()}:", f"elif {test()}:", "else:"]
            )
            for head in heads[: rng.integers(1, 4)]:
                body = random_block(rng, depth - 1, in_loop or is_loop)
                lines += [head, *(f"    {line}" for line in body)]
    return lines


@pytest.mark.parametrize("seed", range(30))
def test_random_branches(seed, tmp_path):
    rng = np.random.default_rng(seed)
    has_source = seed % 3 > 0
    body = random_block(rng, 2) + random_block(rng, 1) if has_source else random_block(rng, 0)
    lines = ["a, b, c, y = x[0], 0.5, x[2], np.zeros(3)", *body, "return y + a * b + c"]
    text, file = "def f(x):\n    " + "\n    ".join(lines) + "\n", tmp_path / "branches.py"
    if has_source:
        file.write_text(text)
    namespace = {"np": np, "math": math}
    exec(compile(text, str(file), "exec"), namespace)

    def plain(x):
        try:
            return namespace["f"](x)
        except ValueError:
            return np.full(3, np.nan)

    points = rng.uniform(-1, 1, (30, 2, 4))
    if np.isnan([plain(x) for x, _ in points]).all():
        return
    core = ho.jit(namespace["f"])._vector_function(4, ())
    for x, direction in points:
        values, jacobian = core.evaluate_with_jacobian(x)
        np.testing.assert_allclose(values, plain(x), rtol=1e-11, atol=1e-13, err_msg=text)
        slope = (plain(x + 1e-7 * direction) - plain(x - 1e-7 * direction)) / 2e-7
        if np.isfinite(slope).all():
            np.testing.assert_allclose(jacobian @ direction, slope, atol=1e-6, err_msg=text)
