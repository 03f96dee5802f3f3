import pickle
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, curve_fit, least_squares

import hybridopt as ho
from fit.curves import CASES, oscillation, two_exponentials

BOTH_KINDS = pytest.mark.parametrize("compile", [lambda f: f, ho.jit], ids=["Python", "compiled"])
TIGHT = dict.fromkeys(("ftol", "xtol", "gtol"), 1e-15)


def decay(t, a, k, c):
    return a * np.exp(-k * t) + c


T = np.linspace(0, 5, 40)
NOISE = np.random.default_rng(0).normal(size=T.size)
Y = decay(T, 3, 0.8, 0.5) + 0.05 * NOISE
BOX = [(0, 10), (0, 10), (-5, 5)]


def scipy_fit(t=T, y=Y, model=decay, start=(3, 0.8, 0.5), **keywords):
    return curve_fit(model, t, y, start, method="trf", jac="3-point", **TIGHT, **keywords)


def agrees(result, x, cov):
    return (
        result.success
        and np.allclose(result.x, x, rtol=1e-7, atol=0)
        and np.allclose(result.cov, cov, rtol=1e-5, atol=0)
    )


@BOTH_KINDS
@pytest.mark.parametrize("absolute", [False, True])
@pytest.mark.parametrize(
    "sigma",
    [None, 0.2, 0.1 + T / 10, 0.01 * 0.5 ** np.abs(np.subtract.outer(range(40), range(40)))],
    ids=["none", "number", "vector", "matrix"],
)
def test_agrees_with_curve_fit(sigma, absolute, compile):
    result = ho.fit(compile(decay), T, Y, BOX, sigma=sigma, absolute_sigma=absolute, rng=0)
    assert agrees(result, *scipy_fit(sigma=sigma, absolute_sigma=absolute))
    assert result.params == dict(zip("akc", result.x, strict=True))
    assert np.array_equal(result.stderr, np.sqrt(result.cov.diagonal()))
    assert result.rss == pytest.approx(result.fun)
    assert (result.dof, result.at_bound, result.undetermined) == (37, (), ())
    if np.ndim(sigma) < 2:
        scale = 1 if sigma is None else sigma
        assert result.residuals == pytest.approx((Y - result.predict()) / scale)


@pytest.mark.parametrize("name", CASES)
def test_hard_cases(name):
    case = CASES[name]
    y = case.data()
    result = ho.fit(ho.jit(case.model), case.x, y, case.bounds, rng=0)
    assert result.success
    assert result.rss <= case.reference(y) * (1 + 1e-6) + 1e-26


@pytest.mark.parametrize(
    "name", ["shifted power", "expansion", "ageing", "three decays", "nanoseconds", "timestamps"]
)
def test_differences_give_what_exact_derivatives_do(name):
    case = CASES[name]
    plain, exact = (
        ho.fit(model, case.x, case.data(), case.bounds, rng=0)
        for model in (case.model, ho.jit(case.model))
    )
    assert np.sort(plain.x) == pytest.approx(np.sort(exact.x), rel=1e-6, abs=0)
    assert np.sort(plain.stderr) == pytest.approx(np.sort(exact.stderr), rel=1e-4, abs=0)


def test_an_ill_conditioned_polynomial():
    x = np.linspace(-9, -3, 80)
    truth = np.polynomial.Polynomial.fromroots(np.linspace(-8.5, -3.5, 8)).coef
    y = np.polyval(truth[::-1], x) + 1e-3 * np.random.default_rng(0).normal(size=80)
    model = ho.jit(lambda x, *c: sum(a * x**k for k, a in enumerate(c)))
    result = ho.fit(model, x, y, [(0, 10 * c) for c in truth], rng=0)
    assert result.x == pytest.approx(np.polynomial.Polynomial.fit(x, y, 8).convert().coef, rel=1e-6)
    assert result.undetermined == ()


def test_the_lowest_alias_of_a_frequency():
    t = np.arange(40.0)
    y = oscillation(t, 2, 0.05, 1.1, 0.3) + 0.02 * NOISE
    for seed in range(5):
        result = ho.fit(oscillation, t, y, [(0, 5), (0, 1), (0, 12), (-3, 3)], rng=seed)
        assert result.x[2] == pytest.approx(1.1, abs=0.01)


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_the_unit_of_the_data_does_not_matter(unit):
    result = ho.fit(decay, T, Y * unit, [(0, 10 * unit), (0, 10), (-5 * unit, 5 * unit)], rng=0)
    x, cov = scipy_fit()
    units = np.array([unit, 1, unit])
    assert agrees(result, x * units, cov * np.outer(units, units))


def test_badly_scaled_parameters():
    t = np.linspace(0, 1e-8, 50)
    for x0 in (None, (1e6, 1e-8)):
        result = ho.fit(
            lambda t, a, b: a * np.exp(-t / b),
            t,
            2e6 * np.exp(-t / 3e-9),
            [(0, 1e7), (1e-10, 1e-7)],
            x0=x0,
            rng=0,
        )
        assert result.success
        assert result.x == pytest.approx((2e6, 3e-9), rel=1e-12, abs=0)


def test_single_precision():
    t = np.arange(10, dtype=np.float32)
    for model in (lambda t, a, b: a * t + b, lambda t, a, b: (a * t + b).astype(np.float32)):
        result = ho.fit(model, t, 2 * t + 1, x0=(1, 0), rng=0)
        assert result.success
        assert result.x == pytest.approx((2, 1), rel=1e-6)
    rough = ho.fit(lambda t, *p: decay(t, *p).astype(np.float32), T, Y, BOX, rng=0)
    x, cov = scipy_fit()
    assert rough.x == pytest.approx(x, rel=1e-4)
    assert rough.stderr == pytest.approx(np.sqrt(cov.diagonal()), rel=1e-2)


@pytest.mark.parametrize(
    "keywords",
    [
        {"x0": (1, 1, 0)},
        {"x0": (-100, 30, 7)},
        {},
        {"bounds": [(0, None), (0, np.inf), (None, None)]},
        {"bounds": Bounds([0, 0, -5], [10, 10, 5])},
        {"bounds": Bounds(0, np.inf)},
        {"bounds": {"c": (-5, 5), "a": (0, 10), "k": (0, 10)}, "x0": {"a": 1, "k": 1, "c": 0}},
        {
            "bounds": BOX,
            "jac": lambda t, a, k, c: np.c_[np.exp(-k * t), -t * decay(t, a, k, 0), t**0],
        },
    ],
)
def test_forms_of_bounds_and_starts(keywords):
    assert agrees(ho.fit(decay, list(T), list(Y), rng=0, **keywords), *scipy_fit())


def test_names():
    def spare(t, a, k, c=0.5):
        return decay(t, a, k, c)

    assert list(ho.fit(spare, T, Y, BOX[:2], rng=0).params) == ["a", "k"]
    assert list(ho.fit(spare, T, Y, {"k": (0, 9), "a": (0, 9)}, rng=0).params) == ["a", "k"]
    assert list(ho.fit(lambda t, *p: decay(t, *p), T, Y, BOX, rng=0).params) == ["p0", "p1", "p2"]
    named = dict(zip("uvw", BOX, strict=True))
    assert list(ho.fit(lambda t, *p: decay(t, *p), T, Y, named, rng=0).params) == ["u", "v", "w"]
    formula = ho.formula("u * exp(-v * t) + w", "u v w", data="t")
    for xdata in (T, {"t": T}):
        result = ho.fit(formula, xdata, Y, named, rng=0)
        assert agrees(result, *scipy_fit())
        assert result.predict({"t": T[:3]}) == pytest.approx(decay(T[:3], *result.x))


@BOTH_KINDS
def test_fixed_parameters(compile):
    x, cov = scipy_fit(model=lambda t, a, c: decay(t, a, 0.75, c), start=(3, 0.5))
    for bounds in ([(0, 10), (0.75, 0.75), (-5, 5)], {"a": (0, 10), "k": 0.75, "c": (-5, 5)}):
        result = ho.fit(compile(decay), T, Y, bounds, rng=0)
        assert result.x == pytest.approx((x[0], 0.75, x[1]))
        assert result.cov[::2, ::2] == pytest.approx(cov)
        assert (result.fixed, result.dof, result.stderr[1]) == (("k",), 38, 0)
    rigid = ho.fit(compile(decay), T, Y, {"a": 3, "k": 0.8, "c": 0.5})
    assert (rigid.nfev, rigid.rss) == (1, pytest.approx(0.05**2 * NOISE @ NOISE))


@BOTH_KINDS
def test_a_parameter_at_its_bound(compile):
    bounds = [(0, 10), (0, 0.6), (-5, 5)]
    result = ho.fit(compile(decay), T, Y, bounds, rng=0)
    assert agrees(result, *scipy_fit(start=(3, 0.5, 0.5), bounds=np.transpose(bounds)))
    assert result.x[1] == 0.6
    assert result.at_bound == ("k",)
    assert "at its bound" in repr(result)


@BOTH_KINDS
def test_parameters_that_the_data_do_not_determine(compile):
    def redundant(t, a, b, k, c, unused):
        return decay(t, a * b, k, c)

    result = ho.fit(compile(redundant), T, Y, [(0.1, 9), (0.1, 9), (0, 9), (-5, 5), (0, 1)], rng=0)
    assert result.success
    assert result.undetermined == ("a", "b", "unused")
    assert np.isinf(result.stderr[[0, 1, 4]]).all()
    assert result.stderr[2:4] == pytest.approx(
        np.sqrt(scipy_fit()[1].diagonal()[1:] * 37 / 35), 1e-4
    )
    assert "not determined" in repr(result)


def test_as_many_parameters_as_points():
    result = ho.fit(decay, T[::15], Y[::15], BOX, rng=0)
    assert result.rss < 1e-25
    assert np.isinf(result.stderr).all()
    assert ho.fit(decay, T[:2], Y[:2], BOX, rng=0).undetermined


@BOTH_KINDS
@pytest.mark.parametrize("loss", ["soft_l1", "huber", "cauchy", "arctan"])
def test_robust_losses(loss, compile):
    y = Y + 30 * (np.arange(40) % 9 == 4)
    result = ho.fit(compile(decay), T, y, BOX, loss=loss, f_scale=0.1, rng=0)
    local = least_squares(
        lambda p: decay(T, *p) - y, (3, 0.8, 0.5), loss=loss, f_scale=0.1, **TIGHT
    )
    assert result.success
    assert result.x == pytest.approx(local.x, rel=1e-6)
    assert result.fun == pytest.approx(2 * local.cost)
    assert result.rss == pytest.approx(local.fun @ local.fun)
    assert np.all(result.stderr < 2 * np.sqrt(scipy_fit()[1].diagonal()))


def test_robust_errors_match_the_scatter_of_repeated_fits():
    generator, model = np.random.default_rng(1), ho.jit(decay)
    clean = decay(T, 3, 0.8, 0.5)
    fits = [
        ho.fit(
            model,
            T,
            clean + 0.05 * generator.standard_t(2, 40),
            BOX,
            loss="huber",
            f_scale=0.07,
            rng=0,
        )
        for _ in range(150)
    ]
    scatter = np.std([result.x for result in fits], axis=0)
    assert np.median([result.stderr for result in fits], axis=0) == pytest.approx(scatter, rel=0.3)


@BOTH_KINDS
@pytest.mark.parametrize("where", ["xdata", "ydata", "sigma"])
def test_nan_is_refused_or_left_out(where, compile):
    given = {"xdata": T.copy(), "ydata": Y.copy(), "sigma": 0.1 + T}
    given[where][7] = np.nan
    with pytest.raises(ValueError, match=f"{where} is nan at point 7.*omit"):
        ho.fit(decay, bounds=BOX, **given)
    result = ho.fit(compile(decay), bounds=BOX, nan_policy="omit", rng=0, **given)
    t, y = np.delete(T, 7), np.delete(Y, 7)
    assert agrees(result, *scipy_fit(t, y, sigma=0.1 + t))
    assert result.dof == 36
    assert np.flatnonzero(np.isnan(result.residuals)).tolist() == [7]
    assert np.isnan(given[where]).sum() == 1
    assert np.isfinite(given["ydata"]).sum() == 40 - (where == "ydata")


def test_masked_points_are_left_out():
    result = ho.fit(decay, T, np.ma.masked_where(T > 4, Y), BOX, rng=0)
    assert agrees(result, *scipy_fit(T[T <= 4], Y[T <= 4]))


@BOTH_KINDS
def test_several_predictors_and_images(compile):
    def spot(xy, a, u, v):
        return a * np.exp(-((xy[0] - u) ** 2) - (xy[1] - v) ** 2)

    x, y = np.meshgrid(np.linspace(0, 9, 12), np.linspace(0, 9, 15))
    for xdata in ((x, y), np.array([x.ravel(), y.ravel()]), (x[:1], y[:, :1])):
        z = spot(xdata, 2, 6.5, 3)
        result = ho.fit(compile(spot), xdata, z, [(0, 9)] * 3, rng=0)
        assert result.x == pytest.approx((2, 6.5, 3))
        assert result.predict() == pytest.approx(z)
        assert result.predict(xdata) == pytest.approx(z)
        assert result.residuals.shape == z.shape


@BOTH_KINDS
def test_a_constant_model(compile):
    result = ho.fit(compile(lambda t, c: c), T, Y, [(-9, 9)], rng=0)
    assert (result.x[0], result.stderr[0]) == pytest.approx((Y.mean(), Y.std(ddof=1) / 40**0.5))
    assert result.predict([1, 2, 3]).shape == (3,)


@BOTH_KINDS
def test_constraints(compile):
    x, cov = scipy_fit(model=lambda t, a, k: decay(t, a, k, 3.2 - a), start=(3, 1))
    for constraint in (
        LinearConstraint([1, 0, 1], ub=3.2),
        NonlinearConstraint(lambda p: (p[0] + p[2]) ** 3, -np.inf, 3.2**3),
        LinearConstraint([1, 0, 1], 3.2, 3.2),
    ):
        result = ho.fit(compile(decay), T, Y, BOX, constraints=constraint, rng=0)
        assert result.success
        # The best point may use an equality's tolerance of 1e-8, and so be off by its root.
        assert result.x[:2] == pytest.approx(x, rel=1e-4 if constraint.lb == 3.2 else 1e-6)
    assert result.cov[:2, :2] == pytest.approx(cov, rel=1e-3)
    y = two_exponentials(T, 1, 5, 2, 0.5) + 0.01 * NOISE
    for seed in range(5):
        faster_first = LinearConstraint([0, 1, 0, -1], 0)
        result = ho.fit(two_exponentials, T, y, [(0, 9)] * 4, constraints=faster_first, rng=seed)
        assert result.x == pytest.approx((1, 5, 2, 0.5), rel=0.1)


def test_an_integer_parameter():
    y = 2 * T**3 + 0.1 * NOISE
    result = ho.fit(lambda t, a, n: a * t**n, T, y, [(0, 9), (0, 9)], integrality=[0, 1], rng=0)
    assert result.x == pytest.approx((2, 3), rel=1e-3)
    assert result.undetermined == ()


@BOTH_KINDS
@pytest.mark.parametrize("method", ["abc-mash", "cma-es", "lbfgs"])
def test_a_named_method_gets_errors_too(method, compile):
    result = ho.fit(compile(decay), T, Y, BOX, x0=(1, 1, 1), method=method, maxfev=8000, rng=0)
    x, cov = scipy_fit()
    assert result.success
    assert result.nfev <= 8000
    assert result.x == pytest.approx(x, rel=1e-2)
    assert result.stderr == pytest.approx(np.sqrt(cov.diagonal()), rel=3e-2)


def test_it_stops_early_and_effort_holds_it():
    usual = ho.fit(decay, T, Y, BOX, rng=0)
    assert usual.nit < 20
    assert usual.agreeing >= 4
    assert ho.fit(decay, T, Y, BOX, options={"effort": 5}, rng=0).agreeing >= 20
    assert ho.fit(decay, T, Y, BOX, target=1.0, rng=0).status == ho.Status.TARGET
    assert not ho.fit(decay, T, Y, BOX, target=1e-3, rng=0).success


def test_the_result_pickles_and_prints():
    result = pickle.loads(pickle.dumps(ho.fit(lambda t, a, k, c: decay(t, a, k, c), T, Y, BOX)))
    assert result.predict(2.0) == pytest.approx(decay(2.0, *result.x))
    name, value, error = repr(result).splitlines()[2].split()
    assert name == "k"
    assert (float(value), float(error)) == pytest.approx((result.x[1], result.stderr[1]), rel=1e-2)


def test_the_plot_shows_data_curve_and_residuals():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    pyplot.switch_backend("agg")
    result = ho.fit(decay, T, Y, BOX, sigma=0.05, rng=0)
    top, bottom = result.plot().axes
    assert np.array_equal(top.lines[0].get_ydata(), Y)
    x, y = top.lines[-1].get_data()
    assert len(x) > 500
    assert y == pytest.approx(decay(x, *result.x))
    assert np.array_equal(bottom.lines[-1].get_ydata(), result.residuals)
    plane = ho.fit(lambda x, a, b: a * x[0] + b * x[1], (T, NOISE), Y, [(-9, 9)] * 2, rng=0)
    assert plane.plot().axes[1].get_xlabel() == "fitted value"
    pyplot.close("all")


@pytest.mark.parametrize(
    ("keywords", "error", "words"),
    [
        ({"bounds": BOX[:2]}, ValueError, "a, k, c"),
        ({"bounds": ([0, 0, 0], [9, 9, 9])}, ValueError, "Bounds"),
        ({"bounds": {"a": (0, 1), "k": (0, 1)}}, ValueError, "'c'"),
        ({"bounds": [(0, 1), (2, 1), (0, 1)]}, ValueError, "'k'"),
        ({"ydata": []}, ValueError, "ydata"),
        ({"ydata": Y + 1j}, TypeError, "ydata"),
        ({"ydata": Y[:-1]}, ValueError, "ydata has"),
        ({"ydata": Y * np.inf}, ValueError, "finite"),
        ({"ydata": Y * np.nan, "nan_policy": "omit"}, ValueError, "no point"),
        ({"sigma": T}, ValueError, "sigma is 0.0 at point 0"),
        ({"sigma": T[1:]}, ValueError, "sigma"),
        ({"sigma": np.ones((40, 40))}, ValueError, "positive definite"),
        ({"loss": "hubert"}, ValueError, "huber"),
        ({"f_scale": 0}, ValueError, "f_scale"),
        ({"nan_policy": "drop"}, ValueError, "nan_policy"),
        ({"absolute_sigma": 1}, TypeError, "absolute_sigma"),
        ({"model": "a*t"}, TypeError, "model"),
    ],
)
def test_bad_input(keywords, error, words):
    with pytest.raises(error, match=words):
        ho.fit(**{"model": decay, "xdata": T, "ydata": Y, "bounds": BOX, **keywords})


@pytest.mark.parametrize("bounds", [([0, 1], [5, 10]), (np.zeros(2), np.array([10, 5]))])
def test_curve_fits_bounds_are_not_taken_for_two_pairs(bounds):
    with pytest.raises(ValueError, match=r"Bounds\(lows, highs\)"):
        ho.fit(lambda t, a, b: a * t + b, [1, 2, 3], [5, 7, 9], bounds)


def test_data_whose_squares_underflow_need_a_sigma():
    problem = (lambda t, a: 1e-170 * a * t), [1, 2], [2e-170, 4e-170], [(0, 9)]
    with pytest.raises(ValueError, match="too small to be squared"):
        ho.fit(*problem)
    assert ho.fit(*problem, sigma=1e-170, rng=0).x == pytest.approx([2])


@pytest.mark.parametrize("form", ["dict", "frame", "structured", "object"])
def test_a_compiled_model_reads_its_predictors_by_name(form):
    columns = {"u": np.arange(6.0), "v": np.arange(6.0) ** 2}
    frame = pytest.importorskip("pandas").DataFrame(columns)
    forms = {"dict": columns, "frame": frame, "structured": frame.to_records()}
    xdata = forms.get(form, SimpleNamespace(**columns))
    read = getattr if form == "object" else lambda table, name: table[name]
    model = ho.jit(lambda table, a, b: a * read(table, "u") + b * read(table, "v"))
    y = 2 * columns["u"] + 3 * columns["v"]
    result = ho.fit(model, xdata, y, [(0, 9)] * 2, rng=0)
    assert result.x == pytest.approx([2, 3])
    assert result.predict() == pytest.approx(y)
