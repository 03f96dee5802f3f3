"""A store goes on with the functions and data that filled it, however they look, and no others."""

import ctypes
import functools
import importlib
import math
import os
import sys
import threading
from dataclasses import dataclass, make_dataclass
from pathlib import Path
from types import ModuleType
from unittest.mock import Mock

import numpy as np
import pandas
import pytest
from scipy.optimize import NonlinearConstraint

import hybridopt as ho
from hybridopt._store.identity import as_written
from hybridopt._store.journal import Journal
from support import DOUBLES, NLOPT, Q_BOUNDS, Recorder, q, q_gradient, same_batch, same_run

ROWS = np.array([[2.0], [3.0], [5.0]])
T = np.linspace(0, 1, 6)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.db"


def minimize(path, fun=q, **keywords):
    keywords = {"rng": 1, "maxfev": 30, "method": "de", **keywords}
    return ho.minimize(fun, Q_BOUNDS, store=path, **keywords)


def batch(path, fun, data, **keywords):
    return ho.minimize_batch(fun, Q_BOUNDS, data, store=path, rng=1, maxfev=20, **keywords)


class Model:
    def __init__(self, centre):
        self.centre = centre

    def cost(self, x):
        return q(x - self.centre)


def with_globals(text, **names):
    return {"fun": eval(f"lambda x: {text}", {"q": q, **names})}


def module(**members):
    made = ModuleType("settings")
    vars(made).update(members, __file__="settings.py")
    return made


def with_attribute(centre):
    def fun(x):
        return q(x - fun.centre)

    fun.centre = centre
    return {"fun": fun}


def nested(value, depth):
    return functools.reduce(lambda inner, _: [inner], range(depth), value)


@pytest.mark.parametrize(
    "problem",
    [
        lambda c: {"fun": lambda x: q(x - c)},
        lambda c: {"fun": lambda x, shift=c: q(x - shift)},
        lambda c: {"fun": lambda x, table: q(x - table["c"][1]), "args": {"c": np.array([0, c])}},
        lambda c: {"fun": lambda x, f: f(1 + q(x)), "args": [math.log, math.log10][c - 1]},
        lambda c: {"fun": lambda x, f: f(x[0]), "args": [np.sin, np.sinh][c - 1]},
        lambda c: {"fun": lambda x, view: q(x - view[0]), "args": memoryview(bytes([c]))},
        lambda c: {"fun": lambda x, deep: q(x - np.ravel(deep)), "args": (nested(c, 50),)},
        lambda c: {"fun": Model(c).cost},
        with_attribute,
        lambda c: with_globals("q(x - CENTRE)", CENTRE=c),
        lambda c: with_globals("q(x - centre())", centre=functools.cache(lambda: c)),
        lambda c: with_globals("q(x - project.rig.C)", project=module(rig=module(C=c))),
        lambda c: with_globals(f"(x[0] - {c}) ** 2"),
        lambda c: {"fun": ho.jit(lambda x: q(x - c))},
        lambda c: {"fun": ho.formula(f"(a - {c})^2 + b^2", ["a", "b"])},
        lambda c: {"fun": ho.benchmarks.get("sphere", 2).shifted(c).fun},
        lambda c: {"fun": NLOPT(lambda n, x, grad, data: q(x) + c)},
        lambda c: {"constraints": NonlinearConstraint(lambda x: x[0] + c, 0, 1)},
    ],
)
def test_every_way_to_change_a_function_is_noticed(path, problem):
    first = minimize(path, **problem(1))
    assert same_run(minimize(path, **problem(1)), first)
    before = path.read_bytes()
    with pytest.raises(ho.StoreError, match="other values"):
        minimize(path, **problem(2))
    assert path.read_bytes() == before


@pytest.mark.parametrize("folder", ["my-packages", "site-packages"])
@pytest.mark.parametrize(
    "take",
    [
        lambda rig: rig.cost,
        lambda rig: rig.Rig().cost,
        lambda rig: lambda x: rig.cost(x),
        lambda rig: importing_cost,
    ],
)
def test_an_edit_is_noticed_wherever_the_code_lives(path, folder, take, monkeypatch):
    def installed(centre):
        source.write_text(
            f"def cost(x):\n    return (x[0] - {centre}) ** 2\n"
            "class Rig:\n    def cost(self, x):\n        return cost(x)\n"
        )
        sys.modules.pop("edited_rig", None)
        importlib.invalidate_caches()
        return take(importlib.import_module("edited_rig"))

    source = path.parent / folder / "edited_rig.py"
    source.parent.mkdir()
    monkeypatch.syspath_prepend(source.parent)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    assert same_run(minimize(path, installed(1)), minimize(path, installed(1)))
    with pytest.raises(ho.StoreError, match="other values"):
        minimize(path, installed(-3))


def importing_cost(x):
    import edited_rig

    return edited_rig.cost(x)


def test_a_changed_c_system_is_noticed(path):
    uint = ctypes.c_uint

    def solve(root):
        @ctypes.CFUNCTYPE(None, uint, DOUBLES, uint, DOUBLES, DOUBLES, ctypes.c_void_p)
        def residuals(m, result, n, x, grad, data):
            result[0] = x[0] - root

        return ho.solve(residuals, [(0, 3)], rng=1, store=path)

    assert solve(1).x == solve(1).x == pytest.approx([1])
    with pytest.raises(ho.StoreError, match="other values"):
        solve(2)


def test_an_unchanged_function_with_a_lock_a_log_and_a_frame_is_not_tried(path, tmp_path):
    def fun(x):
        with lock:
            print(x, file=log, flush=True)
        return q(x) + frame.size

    lock, frame = threading.Lock(), pandas.DataFrame({"name": ["a"], "value": [1.0]})
    with open(tmp_path / "log", "w") as log:
        minimize(path, fun)
        minimize(path, fun)
    assert len((tmp_path / "log").read_text().splitlines()) == 30


def test_an_edited_function_with_the_same_values_costs_two_calls_once(path):
    minimize(path, x0=[4, 4])  # so that the first point and the best, which it tries, differ
    recorder = Recorder(q)
    for _ in range(2):
        assert minimize(path, recorder, x0=[4, 4], maxfev=80).nfev == 80
        assert recorder.calls == 52


def test_an_edited_noisy_function_is_accepted(path):
    noise = np.random.default_rng(0)
    minimize(path, lambda x: q(x) + noise.normal(0, 0.01))
    assert minimize(path, lambda x: noise.normal(0, 0.01) + q(x), maxfev=40).nfev == 40


@pytest.mark.parametrize(
    "call",
    [
        lambda path, shift: minimize(path, lambda x: q(x - shift())),
        lambda path, shift: ho.solve(lambda x: x - shift(), Q_BOUNDS, store=path),
        lambda path, shift: batch(path, lambda x, row: q(x - shift()), ROWS),
    ],
)
def test_a_function_that_stored_nothing_does_not_pass_for_its_successor(call, path, monkeypatch):
    def from_outside():
        return float(os.environ["SHIFT"])

    monkeypatch.delenv("SHIFT", raising=False)
    with pytest.raises(KeyError):
        call(path, from_outside)
    call(path, lambda: 1)
    monkeypatch.setenv("SHIFT", "2")
    with pytest.raises(ho.StoreError, match="other values"):
        call(path, from_outside)


@pytest.mark.parametrize(
    "with_gradient",
    [
        lambda jac: {"fun": q, "jac": jac},
        lambda jac: {"fun": lambda x: (q(x), jac(x)), "jac": True},
    ],
)
def test_a_mended_gradient_starts_a_new_search(path, with_gradient, monkeypatch):
    keywords = {"method": "lbfgs", "x0": [3, 3], "maxfev": 500}
    assert not minimize(path, **with_gradient(lambda x: -q_gradient(x)), **keywords).success
    with pytest.raises(KeyboardInterrupt), monkeypatch.context() as patch:
        patch.setattr(Journal, "_evaluate", Mock(side_effect=KeyboardInterrupt))
        minimize(path, **with_gradient(q_gradient), **keywords)
    mended = minimize(path, **with_gradient(q_gradient), **keywords)
    assert mended.success
    assert mended.x == pytest.approx([1, -2])
    assert same_run(minimize(path, **with_gradient(lambda x: q_gradient(x)), **keywords), mended)


def test_a_mended_gradient_of_a_constraint_starts_a_new_search(path):
    def solve(slope):
        plane = NonlinearConstraint(lambda x: x[0], 2, 9, jac=lambda x: [[slope, 0]])
        return minimize(path, method="sqp", x0=[4, 3], constraints=plane, maxfev=2000)

    assert "earlier search" not in solve(-1).message
    mended = solve(1)
    assert "earlier search" in mended.message
    assert mended.x == pytest.approx([2, -2])


def test_a_mended_jacobian_of_a_system_is_refused(path):
    ho.solve(lambda x: x**2 - 2, [(0, 3)], jac=lambda x: [[1]], store=path, rng=1)
    with pytest.raises(ho.StoreError, match="jac gives other values"):
        ho.solve(lambda x: x**2 - 2, [(0, 3)], jac=lambda x: [2 * x], store=path)


def test_a_system_may_be_compiled_in_between(path):
    for compile_it in (lambda f: f, ho.jit, lambda f: f):
        assert ho.solve(compile_it(lambda x: x**2 - 2), [(0, 3)], store=path, rng=1).success


@pytest.mark.parametrize(
    "call",
    [
        lambda e, **more: ho.solve(lambda x: x**2 - 2 + e, [(0, 3)], **more),
        lambda e, **more: ho.solve_batch(lambda x, c: x**2 - c + e, [(0, 3)], ROWS, **more),
        lambda e, **more: ho.solve_batch(lambda x, c: c * x + e, [(0, 3)], ROWS, **more),
        lambda e, **more: ho.fit_batch(lambda t, a: a * t + e, T, ROWS * T, [(0, 9)], **more),
        lambda e, **more: ho.minimize_batch(
            lambda x, c: 1 - np.cos(x[0] - c[0]) + e, [(1, 6)], ROWS, maxfev=200, **more
        ),
        lambda e, **more: ho.compare(
            "auto", {"p": (lambda x: 1 - np.cos(x[0] - 2) + e, [(1, 6)])}, 1, maxfev=200, **more
        ),
    ],
)
def test_other_rounding_passes_at_a_zero_and_another_function_does_not(path, call):
    call(0, store=path, rng=1)
    call(1e-15, store=path)
    with pytest.raises(ho.StoreError, match=r"other (values|results)"):
        call(1e-8, store=path)


def test_a_jump_beside_the_result_excuses_no_change(path):
    def call(offset):
        def fun(x, row):
            return x[0] + offset if x[0] >= row[0] else 1e9

        return ho.minimize_batch(fun, [(0, 9)], ROWS, x0=ROWS, maxfev=1, store=path)

    call(0)
    with pytest.raises(ho.StoreError, match="other values"):
        call(0.001)


def test_items_without_a_finite_value_do_not_outlive_their_function(path):
    batch(path, lambda x, row: np.nan if row[0] == 3 else q(x), ROWS)
    with pytest.raises(ho.StoreError, match="for item 1"):
        batch(path, lambda x, row: q(x), ROWS)


@pytest.mark.parametrize("entry", ["fit", "fit_batch"])
def test_a_sigma_that_is_left_out_is_noticed(path, entry):
    ydata = ROWS * T**2 if entry == "fit_batch" else T**2
    call = functools.partial(getattr(ho, entry), lambda t, a: a * t, T, ydata, [(0, 9)], store=path)
    call(sigma=1 + ydata)
    with pytest.raises(ho.StoreError, match="differs in sigma"):
        call()


@pytest.mark.parametrize(
    "item",
    [
        lambda c: c,
        lambda c: c / 3,
        lambda c: str(c),
        lambda c: Path(str(c)),
        lambda c: {"name": None, "at": ([0], [np.float32(c)])},
        lambda c: np.arange(c),
    ],
)
def test_plain_items_are_compared_exactly(path, item):
    for _ in range(2):
        batch(path, lambda x, _: q(x), [item(1), item(2), item(3)])
    with pytest.raises(ho.StoreError, match="differs in data"):
        batch(path, lambda x, _: q(x), [item(1), item(4), item(3)])


def test_other_items_are_compared_by_their_values(path):
    class Edited(Model):
        def describe(self):
            return "a new method"

    def call(kind, centres):
        return batch(path, lambda x, model: model.cost(x), list(map(kind, centres)))

    first = call(Model, [1, 2, 3])
    assert same_batch(call(Edited, [1, 2, 3]), first)
    with pytest.raises(ho.StoreError, match="for item 1"):
        call(Model, [1, 2.5, 3])


def test_the_sign_of_a_nan_is_no_difference(path):
    for gap in (np.nan, -np.nan):
        batch(path, lambda x, row: q(x), np.array([gap, 1]))


def test_a_setting_that_a_later_version_adds_is_no_difference():
    def later(kind):
        """With a setting whose default is a name, which stands for an object."""

        def normalise(self):
            kind.__post_init__(self)
            object.__setattr__(self, "added", Part() if self.added == "usual" else self.added)

        fields = [("added", object, "usual")]
        hooks = {"__post_init__": normalise}
        return make_dataclass(kind.__name__, fields, bases=(kind,), namespace=hooks, frozen=True)

    @dataclass
    class Part:
        pass

    def colony(version):
        moves = version(ho.methods.GuidedMove)(), ho.methods.BestMove()
        return as_written(version(ho.methods.ABC)(limit=5, move=moves))

    written = ["ABC", {"limit": "5.0", "move": [["GuidedMove", {}], ["BestMove", {}]]}]
    assert colony(later) == colony(lambda kind: kind) == written
