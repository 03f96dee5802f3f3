"""Batches of fits and of systems agree with the single calls."""

import ctypes
from itertools import compress

import numpy as np
import pandas
import pytest

import hybridopt as ho
from support import ALL_METHODS, DOUBLES, LOCAL_METHODS, same_batch

T = np.linspace(0, 10, 40)
BOX = {"a": (0.1, 5), "k": (0, 1), "w": (0.5, 10)}


def wave(t, a, k, w):
    return a * np.exp(-k * t) * np.cos(w * t)


COMPILED = ho.jit(wave)
MODELS = pytest.mark.parametrize("model", [wave, COMPILED])
RANDOM = np.random.default_rng(0)
TRUTH = RANDOM.uniform([1, 0, 1], [4, 0.4, 6], (6, 3))
NOISE = RANDOM.normal(0, 0.02, (6, 40))
Y = wave(T, *TRUTH.T[..., None]) + NOISE
OWN_T = np.vstack([np.sort(RANDOM.uniform(0, 10, (3, 40))), RANDOM.uniform(0, 10, (3, 40))])
OWN_Y = wave(OWN_T, *TRUTH.T[..., None]) + NOISE
OWN_SIGMA = RANDOM.uniform(0.01, 0.05, (6, 40))


def agrees(batch, i, alone):
    assert batch.x[i] == pytest.approx(alone.x, rel=1e-6)
    assert batch.stderr[i] == pytest.approx(alone.stderr, rel=1e-4)
    assert (batch.rss[i], batch.fun[i]) == pytest.approx((alone.rss, alone.fun), rel=1e-6)
    assert (batch.dof[i], batch.success[i]) == (alone.dof, alone.success)
    assert batch.message[i] == alone.message
    for name in ("at_bound", "undetermined"):
        assert tuple(compress(batch.params, batch[name][i])) == alone[name]


@MODELS
@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"sigma": 0.02, "absolute_sigma": True},
        {"sigma": OWN_SIGMA[0]},
        {"sigma": 1e-4 * (np.eye(40) + 0.1)},
        {"loss": "huber", "f_scale": 0.02},
        {"loss": "soft_l1", "f_scale": 0.004},
        {"bounds": BOX | {"k": 0.2}},
        {"bounds": {"a": 1, "k": 0.2, "w": 2}},
        {"integrality": [1, 0, 0]},
    ],
)
def test_each_curve_gets_the_fit_that_it_would_alone(model, keywords):
    keywords = {"bounds": BOX, "rng": 1, **keywords}
    result = ho.fit_batch(model, T, Y[:3], **keywords)
    for i in range(3):
        agrees(result, i, ho.fit(model, T, Y[i], **keywords))


@MODELS
@pytest.mark.parametrize("sigma", [OWN_SIGMA, OWN_SIGMA[:, :1], OWN_SIGMA[:, 0]])
def test_curves_may_have_their_own_xdata_and_sigma(model, sigma):
    result = ho.fit_batch(model, OWN_T, OWN_Y, BOX, sigma=sigma, rng=1)
    assert result.x == pytest.approx(TRUTH, abs=0.1)
    for i in (0, 5):
        agrees(result, i, ho.fit(model, OWN_T[i], OWN_Y[i], BOX, sigma=sigma[i], rng=1))


@MODELS
@pytest.mark.parametrize("row", [0, 5])
@pytest.mark.parametrize("maxfev", [None, 30])
def test_the_first_curve_is_the_single_fit_bit_for_bit(model, row, maxfev):
    alone = ho.fit(model, OWN_T[row], OWN_Y[row], BOX, rng=3, maxfev=maxfev)
    bounds = np.array([list(BOX.values())])
    first = ho.fit_batch(model, OWN_T[[row]], OWN_Y[[row]], bounds, rng=3, maxfev=maxfev)
    assert np.array_equal(first.x[0], alone.x)
    for name in ("nfev", "success", "message"):
        assert first[name][0] == alone[name]


def plane(x, a, b):
    return a * x[0] + b * x[1]


@pytest.mark.parametrize(
    ("model", "xdata"),
    [
        (plane, (T, OWN_T)),
        (ho.jit(plane), (T, OWN_T)),
        (plane, np.stack([np.tile(T, (6, 1)), OWN_T], axis=1)),
        (ho.jit(plane), np.stack([np.tile(T, (6, 1)), OWN_T], axis=1)),
        (lambda x, a, b: a * x["t"] + b * x["u"], {"u": OWN_T, "t": T}),
        (
            ho.formula("a*t + b*u", ["a", "b"], data=["t", "u"]),
            {"u": OWN_T, "t": np.tile(T, (6, 1))},
        ),
    ],
)
def test_each_of_several_predictors_may_be_shared_or_not(model, xdata):
    ydata = TRUTH[:, :1] * T + TRUTH[:, 2:] * OWN_T
    result = ho.fit_batch(model, xdata, ydata, [(0, 9), (0, 9)], rng=1)
    assert result.x == pytest.approx(TRUTH[:, ::2])


def test_a_curve_may_be_an_image():
    grid = tuple(np.meshgrid(T[:5], T[:7]))
    images = np.array([plane(grid, a, 2) for a in (1, 2, 3)])
    result = ho.fit_batch(ho.jit(plane), grid, images, [(0, 9), (0, 9)], sigma=[1, 2, 3], rng=1)
    assert result.params["a"] == pytest.approx([1, 2, 3])


def test_bounds_and_x0_by_name_may_be_each_curves_own():
    bounds = {"a": (0, 2 * TRUTH[:, 0]), "k": TRUTH[:, 1], "w": BOX["w"]}
    x0 = {"a": 1, "k": TRUTH[:, 1], "w": TRUTH[:, 2]}
    for start in (None, x0):
        result = ho.fit_batch(COMPILED, T, Y, bounds, x0=start, rng=1)
        assert result.x == pytest.approx(TRUTH, abs=0.05)
        assert np.array_equal(result.params["k"], TRUTH[:, 1])
        assert (result.stderr[:, 1] == 0).all()
        assert (result.dof == 38).all()
    columns = list(result.to_pandas())
    assert columns[:8] == ["a", "k", "w", "a_stderr", "k_stderr", "w_stderr", "rss", "dof"]


@pytest.mark.parametrize("compile_it", [ho.jit, lambda model: model])
def test_one_bad_curve_among_many(compile_it):
    slopes = np.arange(1.0, 201)
    ydata = (slopes[:, None] * np.arange(10)).astype(np.float32)
    ydata[17] = np.nan
    result = ho.fit_batch(compile_it(lambda t, k: k * t), np.arange(10), ydata, [(0, 2000)], rng=1)
    assert np.flatnonzero(~result.success).tolist() == [17]
    assert (result.status[17], result.message[17]) == (12, "All the item's points are NaN.")
    assert np.delete(result.x, 17) == pytest.approx(np.delete(slopes, 17))


@MODELS
def test_gaps_are_flagged_or_left_out(model):
    t, sigma, y = OWN_T.copy(), OWN_SIGMA.copy(), OWN_Y.copy()
    y[0, 3], t[1, 4], sigma[2, 5], y[3, 6], sigma[4, 7] = np.nan, np.nan, np.nan, np.inf, 0
    flagged = ho.fit_batch(model, t, y, BOX, sigma=sigma, rng=1)
    words = ["ydata holds NaN", "xdata holds NaN", "sigma holds NaN", "infinity", "not positive"]
    assert all(word in message for word, message in zip(words, flagged.message, strict=False))
    assert flagged.success.tolist() == [False] * 5 + [True]
    omitted = ho.fit_batch(model, t, y, BOX, sigma=sigma, nan_policy="omit", rng=1)
    assert omitted.success.tolist() == [True] * 3 + [False] * 2 + [True]
    for i in range(3):
        agrees(omitted, i, ho.fit(model, t[i], y[i], BOX, sigma=sigma[i], nan_policy="omit", rng=1))


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"ydata": Y[0]}, "ydata must have a row of points"),
        ({"xdata": T[:5]}, "shape"),
        ({"sigma": OWN_SIGMA[:4]}, "sigma must be one number"),
        ({"xdata": T * np.nan}, "xdata is nan"),
        ({"nan_policy": "raise"}, "nan_policy must be one of"),
        ({"loss": "l3"}, "loss must be one of"),
    ],
)
@MODELS
def test_bad_input_is_refused(model, keywords, words):
    with pytest.raises((ValueError, ho.CompileError), match=words):
        ho.fit_batch(model, **{"xdata": T, "ydata": Y, "bounds": BOX, **keywords})


def circle(x, row):
    return np.array([x[0] ** 2 + x[1] ** 2 - row[0], x[0] * x[1] - row[1]])


COMPILED_CIRCLE = ho.jit(circle)
SYSTEMS = np.array([[5, 2], [1, 3], [2, 0.5], [np.nan, 1], [8, -1], [1e-4, 0]])


@ctypes.CFUNCTYPE(None, ctypes.c_uint, DOUBLES, ctypes.c_uint, DOUBLES, DOUBLES, ctypes.c_void_p)
def c_circle(m, result, n, x, grad, data):
    result[0], result[1] = circle(x, ctypes.cast(data, DOUBLES))


@pytest.mark.parametrize("residuals", [circle, COMPILED_CIRCLE, c_circle])
def test_each_system_gets_a_root_or_says_that_it_has_none(residuals):
    result = ho.solve_batch(residuals, [(-3, 3)] * 2, SYSTEMS[:3], rng=1, options={"effort": 0.1})
    assert result.success.tolist() == [True, False, True]
    assert result.status[1] == ho.Status.NOT_A_ROOT
    assert result.fun == pytest.approx(circle(result.x.T, SYSTEMS[:3].T).T, abs=1e-14)
    assert np.abs(result.fun[result.success]).max() < 1e-13


@pytest.mark.parametrize(
    "keywords",
    [{}, {"maxfev": 4}, {"tol": 1e-3}, {"bounds": [(1, 1), (2, 2)]}, {"bounds": [(1, 1), (1, 1)]}],
)
def test_the_first_system_is_the_single_call(keywords):
    keywords = {"bounds": [(-3, 3)] * 2, "rng": 2, **keywords}
    first = ho.solve_batch(circle, data=SYSTEMS[:1], **keywords)
    alone = ho.solve(circle, args=SYSTEMS[0], **keywords)
    for name in ("x", "fun", "nfev", "status", "success", "message"):
        assert np.array_equal(first[name][0], alone[name])


def test_systems_may_differ_in_their_number_of_equations():
    result = ho.solve_batch(lambda x, wanted: x - wanted, [(0, 3)], [None, [1], [2, 2, 2]], rng=1)
    assert result.success.tolist() == [False, True, True]
    assert np.isnan(result.fun).sum(axis=1).tolist() == [3, 2, 0]


@pytest.mark.parametrize("method", ALL_METHODS)
def test_a_fit_or_a_root_does_not_depend_on_what_ran_before_it(method, monkeypatch):
    scales = np.array([1, 10, 0.5, 1, 3, 1])[:, None, None]
    local = method in LOCAL_METHODS

    def both(maxfev):
        keywords = {"method": method, "maxfev": maxfev, "rng": 4}
        boxes, squares = scales * list(BOX.values()), scales * [(-3, 3), (-2, 3)]
        return (
            ho.fit_batch(COMPILED, T, Y, boxes, x0=boxes.mean(2) if local else None, **keywords),
            ho.solve_batch(
                COMPILED_CIRCLE, squares, SYSTEMS, x0=[1, 0.5] if local else None, **keywords
            ),
        )

    for maxfev in (45, 1500):
        reused = both(maxfev)
        with monkeypatch.context() as patch:
            patch.setattr("hybridopt._batch.minimize.DataPlan.binds", False)
            patch.setattr("hybridopt._batch.fit.FitPlan.binds", False)
            assert all(map(same_batch, both(maxfev), reused))


def test_workers_give_the_same_fits_and_roots(executor):
    model = ho.jit(lambda t, a, k, w: a * np.exp(-k * t) * np.cos(w * t))
    for call in (
        lambda **more: ho.fit_batch(model, OWN_T, OWN_Y, BOX, rng=1, **more),
        lambda **more: ho.solve_batch(lambda x, c: x**2 - c, [(0, 3)], TRUTH[:, 0], rng=1, **more),
    ):
        assert same_batch(call(workers=executor), call())


@pytest.mark.parametrize("compile_it", [lambda f: f, ho.jit])
def test_masked_points_are_left_out_as_in_a_single_fit(compile_it):
    curves = np.ma.masked_equal([[1, 2, 99], [2, 4, 6], [99, 99, 99], [1, np.nan, 99]], 99)
    fits = ho.fit_batch(compile_it(lambda t, a: a * t), [1, 2, 3], curves, [(0, 9)], rng=0)
    assert fits.success.tolist() == [True, True, False, False]
    assert fits.x[:2, 0] == pytest.approx([1, 2])
    assert fits.dof[:2].tolist() == [1, 2]


def test_a_formula_takes_its_data_from_the_columns_of_a_batch():
    rows = [[1, 4], [2, 18]]
    equation = ho.formula("c*x^2 = d", ["x"], data=["c", "d"])
    assert ho.solve_batch(equation, [(0, 5)], rows, rng=0).x[:, 0] == pytest.approx([2, 3])
    bowl = ho.formula("(c*x - d + k)^2", ["x"], data=["c", "d", "k"])
    found = ho.minimize_batch(bowl, [(0, 20)], rows, args=(2.0,), maxfev=300, rng=0)
    assert found.x[:, 0] == pytest.approx([2, 8])


@pytest.mark.parametrize(
    "table",
    [
        pandas.DataFrame,
        dict,
        lambda columns: np.rec.fromarrays(columns.values(), names=list(columns)),
    ],
)
def test_a_formula_takes_the_columns_of_a_table_by_name(table):
    data = table({"well": ["A", "B"], "d": [4, 18], "c": [1.0, 2.0]})

    def roots(text, names, *args):
        equation = ho.formula(text, ["x"], data=names)
        return ho.solve_batch(equation, [(0, 5)], data, args=args, rng=0).x[:, 0]

    assert roots("c*x^2 = d", "c d") == pytest.approx([2, 3])
    assert roots("x = k*c", "c k", 2.0) == pytest.approx([2, 4])
    with pytest.raises(ValueError, match="data has no column 'g'"):
        roots("c*x = g", "c g")


def test_x0_takes_the_columns_of_a_frame_by_name():
    x0 = pandas.DataFrame(TRUTH[:, ::-1], columns=["w", "k", "a"])
    assert np.array_equal(ho.fit_batch(COMPILED, T, Y, BOX, x0=x0, maxfev=1).x, TRUTH)


def test_a_frame_may_be_nullable_and_its_index_comes_back():
    curves = pandas.DataFrame([[1, 2, None], [2, 4, 6]], ["B", "D"], dtype="Int64")
    fits = ho.fit_batch(lambda t, a: a * t, [1, 2, 3], curves, [(0, 9)], nan_policy="omit", rng=0)
    assert dict(fits.to_pandas().a) == pytest.approx({"B": 1, "D": 2})
    assert "params: a" in repr(fits)


def test_parameters_that_the_data_do_not_settle_are_marked():
    curves = [[1, 2, 3], [9, 18, 27], [9, 18, 27], [1, np.nan, np.nan], [1, np.nan, np.nan]]
    bounds = {"a": (0, [5, 5, 10, 5, 5]), "b": (0, [1, 1, 0, 1, 0])}
    model = ho.jit(lambda t, a, b: a * t + 0 * b)
    fits = ho.fit_batch(model, [1, 2, 3], curves, bounds, nan_policy="omit", rng=0)
    assert fits.at_bound[:, 0].tolist() == [False, True, False, False, False]
    assert fits.to_pandas().undetermined.tolist()[:4] == ["b", "b", "", ""]
    assert "a is at a bound in 1 of 5" in repr(fits)
    assert fits.success.tolist() == [True, True, True, False, True]
    assert fits.message[3] == "The item has fewer points than free parameters."


def test_a_curve_whose_squares_underflow_is_flagged():
    curves = np.outer([1, 1e-170, 0], [1, 2])
    fits = ho.fit_batch(lambda t, a: a * t, [1, 2], curves, [(0, 9)], rng=0)
    assert fits.success.tolist() == [True, False, True]
    assert "too small" in fits.message[1]


def test_curve_fits_bounds_are_not_taken_for_two_pairs():
    with pytest.raises(ValueError, match=r"Bounds\(lows, highs\)"):
        ho.fit_batch(lambda t, a, b: a * t + b, [1, 2, 3], [[5, 7, 9]], ([0, 1], [5, 10]))


@pytest.mark.parametrize("name", ["xdata", "sigma"])
def test_an_omitted_point_may_hold_an_infinity_as_in_a_single_fit(name):
    def line(x, slope):
        return slope * x

    data = {"xdata": np.array([1.0, 2, 3, 4]), "sigma": np.ones(4), "ydata": [2, 4, 6, np.nan]}
    data[name][-1] = np.inf
    rows = {key: np.array([value, value]) for key, value in data.items()}
    single = ho.fit(line, **data, bounds=[(0, 9)], nan_policy="omit", rng=0)
    batch = ho.fit_batch(line, **rows, bounds=[(0, 9)], nan_policy="omit", rng=0)
    assert batch.success.all()
    assert [*batch.x[:, 0], *single.x] == pytest.approx([2, 2, 2])
