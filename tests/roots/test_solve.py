import ctypes

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, brentq

import hybridopt as ho
from support import ALL_METHODS, DOUBLES, Recorder, run

BOX = [(-3, 3), (-3, 3)]
SIGNATURE = ctypes.CFUNCTYPE(
    None, ctypes.c_uint, DOUBLES, ctypes.c_uint, DOUBLES, DOUBLES, ctypes.c_void_p
)


def crossing(x):
    return np.array([x[0] ** 2 + x[1] ** 2 - 5, x[0] * x[1] - 2])


def crossing_jacobian(x):
    return np.array([2 * x, x[::-1]])


def is_crossing(result):
    return result.success and np.allclose(np.sort(np.abs(result.x)), (1, 2), rtol=1e-13, atol=0)


@pytest.mark.parametrize("name", ["economics_5", "chemical_equilibrium", "girder_section"])
def test_luqmans_systems_to_nine_digits(name):
    system = ho.benchmarks.get(name)
    known = system.roots[:1] if system.constraints else system.roots
    for seed in range(31):
        residuals = Recorder(system.residuals)
        result = ho.solve(residuals, system.bounds, constraints=system.constraints, rng=seed)
        assert result.success
        assert np.abs(result.x / known - 1).max(axis=1).min() < 1e-9
        assert result.nfev == residuals.calls < 7500
        assert np.array_equal(result.fun, system.residuals(result.x))


def test_a_start_with_zero_slope_is_no_root():
    result = ho.solve(lambda x: x**2 - 2 * x, [(-1, 3)], x0=[1], rng=0)
    assert result.success
    assert min(abs(result.x[0]), abs(result.x[0] - 2)) < 1e-14


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
@pytest.mark.parametrize(
    ("residual", "box", "closest"),
    [
        (lambda x: x**2 + 1, (-3, 3), 0),
        (lambda x: (x - 1) ** 2 + 1e-7, (-3, 3), 1),
        (lambda x: np.exp(-x), (0, 100), 100),
        (lambda x: 1 / (x - 1), (0, 3), 3),
        (lambda x: np.sign(x - 1) * (1 + abs(x - 1)) + (x == 1), (0, 3), 1),
        (lambda x: x - 3.00001, (0, 3), 3),
    ],
)
def test_no_root_gives_the_closest_point(residual, box, closest, unit):
    result = ho.solve(lambda x: unit * residual(x), [box], options={"effort": 0.1}, rng=0)
    assert not result.success
    assert result.status == ho.Status.NOT_A_ROOT
    assert "No root" in result.message
    assert result.x[0] == pytest.approx(closest, abs=1e-3)


def test_a_pole_is_no_root():
    assert not ho.solve(ho.jit(lambda x: np.tan(x)), [(1, 2)], x0=[np.pi / 2], rng=0).success


@pytest.mark.parametrize("units", [(1e-12, 1e-12), (1e12, 1e12), (1e10, 1e-10)])
def test_the_units_of_residuals_do_not_matter(units):
    for seed in range(5):
        assert is_crossing(ho.solve(lambda x: crossing(x) * units, BOX, rng=seed))


def test_tol_is_absolute():
    def apart(x):
        return [x[0] - 1, 2 * (x[0] - 1.001)]

    assert not ho.solve(apart, [(0, 2)], rng=0).success
    assert not ho.solve(apart, [(0, 2)], tol=[1e-3, 1e-4], rng=0).success
    result = ho.solve(apart, [(0, 2)], tol=1e-3, rng=0)
    assert result.success
    assert result.x[0] == pytest.approx(1.0008, abs=1e-9)
    assert is_crossing(ho.solve(crossing, BOX, tol=0.1, rng=0))


def diode(v):
    return 1e-14 * (np.exp(v / 0.025) - 1) - (5 - v) / 1000


def flow(drop):
    return np.sign(drop) * np.sqrt(np.abs(drop))


def powell(x):
    return np.stack([x[0] + 10 * x[1], x[2] - x[3], (x[1] - 2 * x[2]) ** 2, (x[0] - x[3]) ** 2 * 3])


HARD = {
    "badly scaled": (
        lambda x: np.stack([1e4 * x[0] * x[1] - 1, np.exp(-x[0]) + np.exp(-x[1]) - 1.0001]),
        [(0, 1), (0, 100)],
        (1.0981593296998e-5, 9.1061467398665),
        1e-9,
    ),
    "tiny": (
        lambda x: np.stack([x[0] * x[1] - 1e-14, x[0] - x[1] - 1e-3]),
        [(0, 1), (0, 1)],
        (1.00000001e-3, 0.99999999e-11),
        1e-9,
    ),
    "diode": (
        diode,
        [(-50, 50)],
        (brentq(diode, 0, 1, xtol=1e-15),),
        1e-9,
    ),
    "beside a tail": (lambda x: (x - 1) * np.exp(-(x**2)), [(-50, 50)], (1,), 1e-12),
    "double": (lambda x: x**2 - 0.2 * x + 0.01, [(-1, 1)], (0.1,), 1e-6),
    "triple": (lambda x: (x - 0.3) ** 3, [(-1, 1)], (0.3,), 1e-7),
    "singular": (lambda x: powell(x - 1), [(-3, 3)] * 4, (1, 1, 1, 1), 1e-6),
    "on a bound": (lambda x: np.sqrt(x - 2) + x - 2, [(2, 5)], (2,), 1e-14),
    "by a NaN region": (lambda x: np.log(x - 9) + 5, [(-10, 10)], (9 + np.exp(-5),), 1e-12),
    "far from zero": (
        lambda x: np.tanh(x - 1.7e9 - 0.3),
        [(1.7e9, 1.7e9 + 99)],
        (1.7e9 + 0.3,),
        1e-15,
    ),
    "cube root": (lambda x: np.cbrt(x - 1), [(-3, 3)], (1,), 1e-14),
    "flow law": (lambda x: flow(x * x - 2), [(0, 3)], (2**0.5,), 1e-14),
    "cusp": (lambda x: np.sqrt(np.abs(x * x - 2)), [(0, 3)], (2**0.5,), 1e-14),
    "where values end": (lambda x: np.arccos(x), [(-2, 2)], (1,), 1e-14),
    "two flow laws": (
        lambda h: np.stack(
            [flow(h[0] - h[1]) + flow(h[0] - 2), flow(h[1] - 2) - flow(h[0] - h[1])]
        ),
        [(0, 5)] * 2,
        (2, 2),
        1e-13,
    ),
    "between plateaus": (lambda x: np.tanh(1e6 * (x - 0.7)), [(-3, 3)], (0.7,), 1e-14),
    "overdetermined": (
        lambda x: np.stack([x[0] + x[1] - 3, x[0] * x[1] - 2, x[0] ** 2 - 1]),
        BOX,
        (1, 2),
        1e-13,
    ),
}


@pytest.mark.parametrize("compile", [lambda f: f, ho.jit], ids=["Python", "compiled"])
@pytest.mark.parametrize("name", HARD)
def test_hard_roots(name, compile):
    residuals, bounds, root, error = HARD[name]
    residuals = compile(residuals)
    for seed in range(4):
        result = ho.solve(residuals, bounds, rng=seed)
        assert result.success
        assert result.x == pytest.approx(root, rel=error, abs=0)
        assert np.all(np.abs(result.fun) <= result.tol)


def test_underdetermined():
    result = ho.solve(lambda x: x @ x - 1, [(-2, 2)] * 3, rng=0)
    assert result.success
    assert result.fun.shape == (1,)
    assert abs(result.x @ result.x - 1) < 1e-14


def test_a_hundred_variables():
    def broyden(x):
        return (3 - 2 * x) * x - np.append(0, x[:-1]) - 2 * np.append(x[1:], 0) + 1

    result = ho.solve(broyden, [(-2, 2)] * 100, rng=0)
    assert result.success
    assert np.abs(result.fun).max() < 1e-13


def test_single_precision():
    result = ho.solve(lambda x: crossing(x.astype(np.float32) * np.float32(1.1)), BOX, rng=0)
    assert result.success
    assert np.sort(np.abs(1.1 * result.x)) == pytest.approx((1, 2), rel=1e-5)


@pytest.mark.parametrize(
    ("constraints", "root"),
    [
        (LinearConstraint([[1, -1], [1, 0]], [0, 0]), (2, 1)),
        ({"type": "ineq", "fun": lambda x: -x[0] - 1.5}, (-2, -1)),
        (NonlinearConstraint(lambda x: x[0] ** 3 + x[1], 3, 3), (1, 2)),
        (LinearConstraint([[1, 0]], 1, 1.5), (1, 2)),
    ],
)
def test_constraints_choose_the_root(constraints, root):
    for seed in range(5):
        result = ho.solve(crossing, BOX, constraints=constraints, rng=seed)
        assert result.success
        assert result.maxcv < 1e-12
        assert result.x == pytest.approx(root, rel=1e-12)


def test_infeasible_roots_do_not_count():
    result = ho.solve(lambda x: x - 1, BOX, constraints=LinearConstraint([1, 1], ub=1), rng=0)
    assert result.status == ho.Status.NOT_A_ROOT
    assert result.x == pytest.approx((0.5, 0.5), abs=1e-6)
    nowhere = ho.solve(crossing, BOX, constraints=LinearConstraint([1, 1], 7), rng=0)
    assert nowhere.status == ho.Status.INFEASIBLE


def test_fixed_and_integer_variables():
    assert ho.solve(crossing, [(-3, 3), (2, 2)], rng=0).x == pytest.approx((1, 2))
    assert ho.solve(crossing, [(1, 1), (2, 2)]).success
    assert ho.solve(crossing, [(1, 1), (3, 3)]).status == ho.Status.NOT_A_ROOT
    result = ho.solve(
        lambda x: [x[0] * x[1] - 10, x[0] + x[1] - 6.5], [(0, 9)] * 2, integrality=[1, 0], rng=0
    )
    assert result.success
    assert result.x == pytest.approx((4, 2.5))


@pytest.mark.parametrize("compile", [lambda f: f, ho.jit], ids=["Python", "compiled"])
def test_an_integer_in_a_wide_range(compile):
    residuals = compile(lambda x: np.stack([x[0] * x[1] - 19797.5, x[0] + x[1] ** 2 - 7925.25]))
    result = ho.solve(residuals, [(0, 1e5), (0, 10)], integrality=[1, 0], rng=0)
    assert result.success
    assert result.x == pytest.approx((7919, 2.5), rel=1e-13)


def test_open_bounds_need_x0():
    assert is_crossing(ho.solve(crossing, x0=[0, 0], rng=0))
    with pytest.raises(ValueError, match=r"bounds\[1\]"):
        ho.solve(crossing, [(0, 1), (0, None)])


def test_every_form_of_residuals():
    @SIGNATURE
    def in_c(m, result, n, x, grad, data):
        point = np.array(x[:n])
        result[0], result[1] = crossing(point)
        for k, entry in enumerate(crossing_jacobian(point).flat if grad else ()):
            grad[k] = entry

    differences = ho.solve(crossing, BOX, rng=0)
    for same in (ho.solve(in_c, BOX, rng=0), ho.solve(crossing, BOX, vectorized=True, rng=0)):
        assert same.nfev == differences.nfev
        assert np.array_equal(same.x, differences.x)
    for result in (
        ho.solve(in_c, BOX, jac=True, rng=0),
        ho.solve(crossing, BOX, jac=crossing_jacobian, rng=0),
        ho.solve(lambda x: (crossing(x), crossing_jacobian(x)), BOX, jac=True, rng=0),
        ho.solve(ho.formula(["x^2 + y^2 = 5", "x*y = 2"], "x y"), {"x": (0, 3), "y": (0, 3)}),
    ):
        assert is_crossing(result)
        assert result.njev > 0
    assert ho.solve(lambda x, a: x - a, [(0, 3)], args=2.0, rng=0).x == pytest.approx(2)


def test_a_shared_buffer_and_a_changed_argument():
    buffer = np.empty(2)

    def residuals(x):
        x -= (1, -2)
        buffer[:] = x
        return buffer

    result = ho.solve(residuals, BOX, rng=0)
    assert result.x == pytest.approx((1, -2), abs=1e-14)
    assert not np.shares_memory(result.fun, buffer)


@pytest.mark.parametrize("method", ALL_METHODS)
def test_any_method_keeps_the_best_points_residuals(method):
    residuals = Recorder(crossing)
    result = run(residuals, [(0, 3), (0, 2.5)], method, ho.solve, maxfev=400, tol=1e-6)
    assert result.nfev == residuals.calls <= 400
    assert np.array_equal(result.fun, crossing(result.x))
    assert result.success == (np.abs(result.fun).max() <= 1e-6)
    if method != "auto":
        assert np.mean(result.fun**2) == pytest.approx(np.square(residuals.values).mean(1).min())


def test_abc_mash_solves_the_girder():
    girder = ho.benchmarks.get("girder_section")
    result = ho.solve(
        girder.residuals, girder.bounds, constraints=girder.constraints, method="abc-mash", rng=0
    )
    assert result.success
    assert result.x == pytest.approx(girder.roots[0], rel=1e-8)


@pytest.mark.parametrize(
    ("keywords", "error", "words"),
    [
        ({"tol": -1}, ValueError, "tol"),
        ({"tol": "small"}, TypeError, "tol"),
        ({"tol": [1, 1, 1], "n_residuals": 2}, ValueError, "tol has 3"),
        ({"options": {"starts": 3}}, ValueError, "effort"),
        ({"options": {"effort": 0}}, ValueError, "effort"),
        ({"method": "lbfgs"}, ValueError, "x0"),
        ({"x0": [9, 9]}, ValueError, "x0"),
        ({"callback": 3}, TypeError, "callback"),
        ({"workers": 2, "jac": crossing_jacobian}, ValueError, "workers"),
    ],
)
def test_bad_input_is_refused_before_any_call(keywords, error, words):
    residuals = Recorder(crossing)
    with pytest.raises(error, match=words):
        ho.solve(residuals, BOX, **keywords)
    assert residuals.calls == 0


def test_too_many_variables_are_refused_at_once():
    with pytest.raises(ValueError, match="at most 2,000"):
        ho.solve(lambda x: x, [(0, 1)] * 2001)


@pytest.mark.parametrize("answer", [None, [], "a", [1j]])
def test_residuals_must_be_real_numbers(answer):
    with pytest.raises(TypeError, match="residuals"):
        ho.solve(lambda x: answer, BOX)


@pytest.mark.parametrize(
    "residuals", [lambda x: x**2 == 2, ho.jit(lambda x: x**2 == 2), ho.formula("a <= 1", "a")]
)
def test_a_comparison_is_no_residual(residuals):
    with pytest.raises(TypeError, match="lhs - rhs"):
        ho.solve(residuals, [(0, 3)])


@pytest.mark.parametrize("compile", [lambda f: f, ho.jit])
@pytest.mark.parametrize(
    ("residual", "box"),
    [
        (lambda x: (x - 1e6) ** 2 + 1, (0, 2e6)),
        (lambda x: (x - 1) ** 2 + 1e-12, (0, 3)),
        (lambda x: (x - 300) ** 8 + 1, (0, 600)),
        (lambda x: np.cosh(x - 300), (0, 600)),
        (lambda x: np.sqrt(np.abs(x - 1.1)) + 1e-5, (0, 3)),
        (lambda x: np.sqrt(x - 1.1) + 1e-5, (0, 3)),
        (lambda x: x - 1.1 + np.where(x > 1.1, 1e-5, -1e-5), (0, 3)),
        (lambda x: np.where(x > 1, x - 0.999, 1e-5), (1, 3)),
        (lambda x: np.exp(-(x**2)), (-50, 50)),
        (lambda x: np.exp(-x), (0, 1e4)),
    ],
)
def test_no_floor_jump_or_underflow_is_a_root(residual, box, compile):
    brief = {"options": {"effort": 1 if compile is ho.jit else 0.15}, "rng": 0}
    result = ho.solve(compile(residual), [box], **brief)
    assert (result.success, result.status) == (False, ho.Status.NOT_A_ROOT)
    assert ("underflow" in result.message) == (result.fun[0] == 0)
    assert not len(ho.find_roots(compile(residual), [box], **brief).x)
