"""The forms of models, bounds and data that fit takes, and those that it refuses."""

import pickle
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import Bounds

import hybridopt as ho
from fit.decay import BOTH_KINDS, BOX, T, Y, agrees, decay, scipy_fit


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


@pytest.mark.parametrize(
    ("keywords", "error", "words"),
    [
        ({"bounds": BOX[:2]}, ValueError, "a, k, c"),
        ({"bounds": ([0, 0, 0], [9, 9, 9])}, ValueError, "Bounds"),
        ({"bounds": [(0, 1), (2, 1), (0, 1)]}, ValueError, "'k'"),
        ({"ydata": []}, ValueError, "ydata"),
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
        ({"model": "a*t"}, TypeError, "model.*ho.formula"),
        ({"model": lambda t, p: p[0]}, ValueError, r"model\(xdata, \*p\)"),
        ({"xdata": T[:2], "ydata": Y[:2]}, ValueError, "2 points.*3 free"),
        ({"args": 1}, ValueError, "before args are a, k\\."),
        ({"method": "lm"}, ValueError, "maxiter=1"),
    ],
)
def test_bad_input(keywords, error, words):
    with pytest.raises(error, match=words):
        ho.fit(**{"model": decay, "xdata": T, "ydata": Y, "bounds": BOX, **keywords})


@pytest.mark.parametrize(
    "bounds",
    [([0, 1], [5, 10]), (np.zeros(2), np.array([10, 5])), ((0, 0), (10, 50)), [[0, 1], [9, 9]]],
)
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


def test_a_list_of_tuples_is_always_pairs():
    result = ho.fit(lambda t, a, b: a * t + b, [1, 2, 3], [5, 7, 9], [(0, 0), (5, 50)], rng=0)
    assert result.x == pytest.approx((0, 7))


def scaled(t, a, k, c, unit):
    return decay(t / unit, a, k, c)


@BOTH_KINDS
@pytest.mark.parametrize("bounds", [None, BOX, dict(zip("akc", BOX, strict=True))])
def test_args_follow_the_parameters(bounds, compile):
    result = ho.fit(compile(scaled), 60 * T, Y, bounds, args=(60.0,), rng=0)
    assert agrees(result, *scipy_fit())
    assert list(result.params) == ["a", "k", "c"]
    assert pickle.loads(pickle.dumps(result)).predict([120]) == pytest.approx(decay(2, *result.x))


def test_args_reach_jac_formulas_and_batches():
    def jac(t, a, k, c, unit):
        return np.c_[np.exp(-k * t / unit), -t / unit * scaled(t, a, k, 0, unit), t**0]

    x, cov = scipy_fit()
    formula = ho.formula("a * exp(-k * t / unit) + c", "a k c", data="t unit")
    assert agrees(ho.fit(scaled, 60 * T, Y, BOX, args=60, jac=jac, rng=0), x, cov)
    assert agrees(ho.fit(formula, {"t": 60 * T}, Y, BOX, args=60, rng=0), x, cov)
    own = np.array([60 * T] * 2)
    for model, xdata in ((scaled, 60 * T), (ho.jit(scaled), own), (formula, {"t": own})):
        batch = ho.fit_batch(model, xdata, [Y, Y], BOX, args=60, rng=0)
        assert batch.x == pytest.approx(np.array([x, x]))


@BOTH_KINDS
def test_a_store_tells_other_args_apart(compile, tmp_path):
    problem, store = (compile(scaled), T, Y, BOX), tmp_path / "fit.db"
    ho.fit(*problem, args=1.0, store=store, maxfev=20)
    with pytest.raises(ho.StoreError):
        ho.fit(*problem, args=2.0, store=store, maxfev=20)


def test_nan_in_a_table_is_named_as_the_cause():
    table = {"t": np.where(T > 4, np.nan, T)}
    result = ho.fit(lambda table, *p: decay(table["t"], *p), table, Y, BOX, maxfev=50, rng=0)
    assert not result.success
    assert "nan_policy='omit'" in result.message
