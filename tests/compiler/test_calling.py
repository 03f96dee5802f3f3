"""Arguments, models, batches, threads and pickles."""

import copy
import inspect
import math
import pickle
from collections import namedtuple
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import pytest

import hybridopt as ho
from hybridopt._problem.compiled import PerItem

X = np.array([0.3, 0.6, 0.9])
T = np.linspace(0, 10, 64)
P = np.array([2.0, 0.3, 4.0, 0.5])


def damped(t, a, k, w, phase):
    """A damped oscillation."""
    return a * np.exp(-k * t) * np.cos(w * t + phase)


@pytest.mark.filterwarnings("ignore:.* changes calls")
def test_new_float_data_needs_no_new_trace():
    calls = []

    @ho.jit
    def distance(x, centre, options, *, weight=1.0):
        calls.append(1)
        return weight * np.sum((x - centre) ** 2) + options["shift"][1]

    assert distance(X, X, {"shift": [0.0, 1.0]}, weight=1.0) == 1
    traced = len(calls)
    centre = X + 1
    assert distance(X, centre, {"shift": [0.0, 2.0]}, weight=2.0) == pytest.approx(8)
    centre += 1
    assert distance.grad(X, centre, {"shift": [0.0, 2.0]}, weight=2.0) == pytest.approx([-8] * 3)
    assert len(calls) == traced
    assert distance(X[:2], np.float32([0, 0]), {"shift": (0.0, 0.0)}) == pytest.approx(0.45)


def test_core_function_keeps_its_own_copy_of_the_data():
    data = np.ones(3)
    objective = ho.jit(lambda x, data: x @ data)._objective(3, (data,))
    data[:] = 0
    assert objective.evaluate(X) == objective.clone().evaluate(X) == pytest.approx(1.8)


@dataclass
class Settings:
    power: float


def test_other_arguments_never_give_a_stale_trace():
    def function(x, count, mode, index, settings, transform):
        for _ in range(count):
            x = transform(x)
        return np.sum(x[index] ** settings.power) * (-1 if mode in ("flip", True) else 1)

    compiled = ho.jit(function)
    args = [1, "keep", np.array([0, 1]), Settings(2.0), np.sin]
    for change in (
        lambda: None,
        lambda: args.__setitem__(0, 3),
        lambda: args.__setitem__(1, "flip"),
        lambda: args.__setitem__(1, False),
        lambda: args[2].fill(2),
        lambda: args.__setitem__(2, np.array([True, False, True])),
        lambda: setattr(args[3], "power", 3.0),
        lambda: args.__setitem__(4, lambda v: 2 * v),
        lambda: args.__setitem__(4, lambda v: 3 * v),
    ):
        change()
        assert compiled(X, *args) == pytest.approx(function(X, *args), rel=1e-14)


def test_float_arguments_that_steer_python_are_constants():
    def function(x, scale, covariance):
        return x @ np.linalg.pinv(covariance) @ x * (math.sqrt(scale) if scale > 0 else 1)

    compiled = ho.jit(function)
    for args in ((4.0, np.eye(3)), (-1.0, np.eye(3)), (4.0, 2 * np.eye(3))):
        assert compiled(X, *args) == pytest.approx(function(X, *args))


def test_closed_over_values_are_frozen_when_traced():
    centre = np.zeros(3)
    compiled = ho.jit(lambda x: np.sum(x - centre))
    before = compiled(X)
    centre += 1
    assert compiled(X) == before


SCALE = 1.0


def scaled(x):
    return SCALE * x


@pytest.mark.filterwarnings("ignore:.* changes calls")
def test_a_solver_sees_captured_values_as_they_are_now(monkeypatch):
    class Bowl:
        depth = 1.0

        def __init__(self):
            self.centre, self.results = np.zeros(3), []

        @property
        def floor(self):
            return self.depth

        def height(self, x):
            return np.sum((x - self.centre) ** 2) + self.floor

    bowl, data, long, offset, calls = Bowl(), np.ones(3), np.ones(300_001), 0.0, []
    options, table = {"weights": [1.0, 2.0]}, pd.DataFrame({"y": X, "label": list("abc")})
    bound = partial(np.dot, np.ones(3))

    def function(x):
        calls.append(1)
        parts = bowl.height(x), bound(scaled(x)), long[:3] @ x
        return sum(parts) + x @ data + offset + options["weights"][1] * np.sum(table["y"] * x)

    def rebind():
        nonlocal offset
        offset = 5.0

    compiled = ho.jit(function)
    compiled._objective(3, ())
    for change in (
        rebind,
        lambda: data.fill(2),
        lambda: long.fill(3),
        lambda: bound.args[0].fill(2),
        lambda: bowl.centre.fill(1),
        lambda: setattr(Bowl, "depth", 2.0),
        lambda: options["weights"].reverse(),
        lambda: table.__setitem__("y", 2 * X),
        lambda: monkeypatch.setitem(globals(), "SCALE", 2.0),
    ):
        change()
        found = compiled._objective(3, ()).evaluate(X)
        traced = len(calls)
        bowl.results.append(found)
        compiled._objective(3, ())
        assert len(calls) == traced
        assert found == pytest.approx(function(X), rel=1e-14)
        del calls[traced:]


def test_a_loop_over_data_sets_in_a_closure():
    misfit = ho.jit(lambda p: np.sum((p[0] - y) ** 2))
    nested = ho.jit(lambda p: 2 * misfit(p))
    for level in (1.0, 3.0):
        y = np.full(4, level)
        for fun in (nested, misfit):
            assert ho.minimize(fun, x0=[0.0], method="lbfgs").x == pytest.approx([level])


def test_arguments_that_differ_only_in_their_field_names():
    compiled = ho.jit(lambda x, record: x[0] * record.a)
    assert compiled([1], namedtuple("P", "a b")(1.0, 2.0)) == 1
    assert compiled([1], namedtuple("P", "b a")(1.0, 2.0)) == 2
    compiled = ho.jit(lambda x, record: x * record["a"])
    assert compiled([1], np.array([(1, 2)], [("a", float), ("b", float)])) == 1
    assert compiled([1], np.array([(1, 2)], [("b", float), ("a", float)])) == 2


def test_x_may_have_any_real_type_and_layout():
    compiled = ho.jit(lambda x: np.sum(x**2))
    assert compiled([1, 2]) == compiled((1, 2)) == compiled(np.arange(3.0)[:0:-1]) == 5
    assert isinstance(compiled(3), float)
    assert compiled.grad(3) == 6
    np.testing.assert_array_equal(compiled.grad(np.eye(2, 3).T), 2 * np.eye(3, 2))
    for bad in ("ab", [1j], None, [[1], [1, 2]]):
        with pytest.raises(TypeError, match="x must be real numbers"):
            compiled(bad)


def test_decorates_methods():
    class Bowl:
        def __init__(self, centre):
            self.centre = centre

        @ho.jit
        def height(self, x):
            return np.sum((x - self.centre) ** 2)

    assert Bowl(0.0).height([1, 1]) == 2
    assert list(Bowl(3.0).height.grad([1, 1])) == [-4, -4]
    bowl = Bowl(0.0)
    assert bowl.height is bowl.height
    assert bowl.height([1]) == 1
    for other in (copy.copy(bowl), copy.deepcopy(bowl)):
        other.centre = 3.0
        assert (other.height([1]), bowl.height([1])) == (4, 1)


def test_model_is_called_like_the_plain_function():
    model = ho.jit(damped)
    assert model.__wrapped__ is damped
    assert model.__doc__ == damped.__doc__
    assert inspect.signature(model) == inspect.signature(damped)
    assert inspect.signature(pickle.loads(pickle.dumps(model))) == inspect.signature(damped)
    for t in (T, T.reshape(8, 8), 1.5, np.arange(5), T[:0]):
        assert np.shape(model(t, *P)) == np.shape(t)
        np.testing.assert_allclose(model(t, 2, 0.3, w=4.0, phase=0.5), damped(t, *P))
    assert model(t=1.0, a=1.0, k=0.0, w=0.0, phase=0.0) == 1


def test_model_that_needs_plain_xdata():
    def steps(t, a, b):
        return a * np.searchsorted([2, 5], t) + b * len(np.unique(t))

    model = ho.jit(steps)
    np.testing.assert_allclose(model._model(2, T).evaluate(P[:2]), steps(T, *P[:2]))
    np.testing.assert_allclose(model(T[:9], 1.0, 2.0), steps(T[:9], 1.0, 2.0))


@pytest.mark.parametrize("xdata", [np.array([T, T**2]), (T, T**2), [T, T**2], (T, 2.0)])
def test_model_of_several_predictors(xdata):
    def plane(xdata, *p):
        u, v = xdata
        return p[0] * u + p[1] * v + p[2]

    model = ho.jit(plane)
    values, jacobian = model._model(3, xdata).evaluate_with_jacobian(X)
    np.testing.assert_allclose(values, plane(xdata, *X))
    np.testing.assert_allclose(model(xdata, *X), values)
    np.testing.assert_array_equal(jacobian.T, np.broadcast_arrays(*xdata, 1))


@pytest.mark.parametrize("per_item", [(), (1,), (0, 1), (1, 2), (0, 1, 2)])
def test_residuals_take_data_from_the_bound_row(per_item):
    rng = np.random.default_rng(0)
    data = [T, rng.normal(size=64), rng.uniform(1, 2, 64)]
    arguments = [PerItem((64,)) if k in per_item else data[k] for k in range(3)]
    model = ho.jit(lambda t, *p: damped(t, *p[:4]) / p[4])
    residuals = model._model(4, *arguments[:2], args=(arguments[2],)).clone()
    for _ in range(2):
        for k in per_item:
            data[k] = rng.uniform(1, 2, 64)
        residuals.bind_row(np.ravel([data[k] for k in per_item]))
        t, y, gain = data
        values, jacobian = residuals.evaluate_with_jacobian(P)
        np.testing.assert_allclose(values, damped(t, *P) / gain - y)
        slopes = [damped(t, *P + 1e-30j * h).imag / 1e-30 / gain for h in np.eye(4)]
        np.testing.assert_allclose(jacobian.T, slopes, atol=1e-13)


def test_residuals_need_the_shape_of_ydata():
    assert ho.jit(lambda t, a: a)._model(1, T, T).evaluate(np.ones(1)) == pytest.approx(1 - T)
    with pytest.raises(ValueError, match=r"shape \(64, 1\), and ydata has shape \(64,\)"):
        ho.jit(lambda t, a: a * t[:, None])._model(1, T, T)


def test_work_on_a_row_alone_is_done_when_it_is_bound():
    compiled = ho.jit(lambda x, item, k: x[0] * np.exp(item[1]).sum() + k)
    objective = compiled._vector_function(1, (PerItem((2, 3)), 5.0))
    row = np.zeros(6)
    objective.bind_row(row)
    row[3:] = 1
    assert objective.evaluate(np.ones(1)) == 8
    objective.bind_row(row)
    assert objective.evaluate_with_jacobian(np.ones(1))[1][0] == pytest.approx([3 * np.e])


def test_threads():
    compiled = ho.jit(lambda x, k: np.sum(np.cos(k * x)))
    points = np.random.default_rng(0).normal(size=(2000, 40))

    def work(k):
        core = compiled._objective(40, (k,)).clone()
        return core.evaluate_rows(points), [compiled(x, k) for x in points[:200]]

    with ThreadPoolExecutor(4) as pool:
        for k, (rows, calls) in enumerate(pool.map(work, np.arange(8.0))):
            np.testing.assert_allclose(rows, np.cos(k * points).sum(axis=1), atol=1e-12)
            np.testing.assert_array_equal(calls, rows[:200])
