"""Python's own constructs on traced values, against the plain function and its differences."""

import ast
import contextlib
import linecache
import math
import types
from collections import defaultdict, namedtuple
from dataclasses import dataclass
from math import sqrt

import numpy as np
import pytest

import hybridopt as ho

TABLE = np.linspace(-1, 2, 7)
COSTS = [3.0, 1.0, 4.0, 1.5, 9.0]
CASES = []


def case(function):
    CASES.append(function)
    return function


def value_or_nan(function, x):
    try:
        with np.errstate(all="ignore"):
            return np.array(function(x.copy()), float)
    except (ValueError, AssertionError, IndexError, KeyError):
        return np.nan


def assert_agrees(function, n=3, count=25):
    compiled, rng, finite = ho.jit(function), np.random.default_rng(0), 0
    compiled._vector_function(n, ())
    for x, direction in rng.uniform(-2, 2, (count, 2, n)):
        expected = value_or_nan(function, x)
        np.testing.assert_allclose(compiled(x), expected, rtol=1e-11, atol=1e-13)
        if np.isfinite(expected).all():
            finite += 1
            high, low = (value_or_nan(function, x + h * direction) for h in (1e-7, -1e-7))
            slope = compiled.grad(x) @ direction
            np.testing.assert_allclose(slope, (high - low) / 2e-7, rtol=1e-4, atol=1e-5)
    assert finite


def without_source(text):
    made = types.ModuleType("helpers")
    exec("import math\nimport numpy as np\n" + text, vars(made))
    return made


@case
def early_returns(x):
    if x[0] < -1:
        return x[1]
    if x[0] < 1 and not x[2] > 0:
        return [x[0] * x[1]][0]
    return 1.5


@case
def undefined_in_the_other_branch(x):
    if x[0] > 0:
        y = np.log(x[0]) * sqrt(x[0])
    elif -1 < x[0] <= 0 or x[1] > 1:
        y = np.sqrt(1 - x[0])
    else:
        y = math.log(-1 - x[0]) / x[1]
    return y


@case
def raises(x):
    assert x[1] < 1.5, f"{x[1]:.2f} is too large"
    if x[0] < -1:
        raise ValueError("outside")
    return max(0.0, math.sqrt(x[2] + 1)) + x[0]


def positive(v):
    if v < 0:
        raise ValueError
    return v


@case
def catches(x):
    try:
        y = positive(x[0]) + math.log(x[1])
    except ValueError:
        return 1e3 * x[2]
    else:
        y *= 2
    finally:
        x[2] = 0
    with contextlib.suppress(OverflowError):
        y += math.exp(-math.exp(1000 * x[0]))
    return y


@case
def breaks_and_continues(x):
    total, seen = 0, np.zeros(3)
    for i, v in enumerate(x):
        if v < -1:
            continue
        for w in x:
            if w > v:
                break
            total += v * w
        else:
            total -= 1
        seen[i] = total
        if total > 2:
            break
    return seen * i + total


@case
def returns_an_array_that_changes_later(x):
    out = np.ones(3)
    for i in range(3):
        out[i] += x[i]
        if x[i] > 0.5:
            return out
        out *= 2
    return -out


@case
def changes_objects_in_branches(x):
    items, table, flags, counts = [1.0, 2.0], {"a": 1.0}, np.zeros(3), defaultdict(float)
    box, y = types.SimpleNamespace(v=0.0), x.copy()
    view = y[1:]

    def note(v):
        nonlocal box
        if v > 1:
            box = types.SimpleNamespace(v=v)

    if x[0] > 0:
        items[0], table["a"], flags[1] = x[1], x[2], 5
        view *= 3
        counts["up"] += x[0]
    else:
        box.v = x[0]
    note(x[2])
    return np.hstack([items, table["a"], flags, box.v, y, counts["up"]])


@case
def branches_of_unlike_things(x):
    terms = [v for v in x if v > 0]
    mode = "square" if x[0] > x[1] else None
    count = 2 if x[2] > 1 else 1
    return sum(t**2 if mode else t for t in terms) + len(terms) + sum(x[k] for k in range(count))


@case
def bounded_while(x):
    z, steps = 1.0, 0
    while steps < 6 and abs(z * z - 3 - x[0]) > 1e-3:
        z, steps = (z + (3 + x[0]) / z) / 2, steps + 1
    return z


@case
def matches(x):
    match bool(x[0] > 0), x[1]:
        case True, v if v > 0:
            y: float = v
        case _:
            y = x[2]
    return y


@case
def fills_plain_arrays(x):
    a, b, c, constant = np.empty(3), np.eye(2), TABLE.copy(), np.zeros(2)
    a[:], b[0, 1], constant[1] = x**2, x[0], 4
    c += x[1]
    d = 2 * np.ones(3)
    np.multiply(d, x, out=d)
    np.fill_diagonal(b, x[2])
    return np.hstack([a, np.linalg.det(b), c, d, np.unique(constant)])


@case
def indexes_by_traced_values(x):
    y, k = x[0] * TABLE, int(x[1] + 2)
    y[np.where(y < 0)] = 0
    y[np.nonzero(y > 1)[0]] *= 2
    y[k] = x[2]
    grid = np.outer(TABLE, x)
    grid[x[0] < TABLE, 1:] = 0
    looked_up = COSTS[k] + [(1, 2), (3, 4), (5, 6)][k][1] + {0: 1, 1: x[0], 2: 7}[k] + grid[k, 1]
    return y.sum() + TABLE[np.where(x[0] < TABLE)].sum() + TABLE[-k] + looked_up + grid.sum()


@case
def writes_to_the_chosen_object(x):
    a, b, c, d = np.zeros(2), np.ones(2), [1.0], [2.0]
    (a if x[2] > 1 else b)[1] = x[0]
    chosen = c if x[1] > 1 else d
    chosen[0] = x[1]
    return np.hstack([a, b, c, d])


@np.errstate(all="ignore")  # noqa: RET503
def without_else(v):
    if v < 0:
        return math.exp(v)
    if v >= 0:
        return 1 + v


Pair = namedtuple("Pair", "a b")
CASES += [
    lambda x: np.hstack([*np.modf(x), *np.divmod(x, 0.7)]),
    lambda x: sum(without_else(v) for v in np.outer(x, TABLE).ravel()),
    lambda x: without_else(x[0]),
    lambda x: len(TABLE[x[0] < TABLE]) * np.sum([v for v in np.outer(x, TABLE).ravel() if v > 1]),
    lambda x: (lambda v: v if v > 0 else -2 * v)(x[0]) + (lambda v: 1 if v > 0 else v)(x[1]),
    lambda x: (x[0] > 0 and x[1]) or x[2],
    lambda x: (Pair(x[0], 1) if x[1] > 0 else Pair(2, x[2])).b,
    lambda x: any(v > 1 for v in x) + 2 * all(v > -1 for v in x) + (not x[0] > 0),
    lambda x: (
        sorted(x, reverse=True)[0] + max(x, key=abs) + min((v, k) for k, v in enumerate(x))[1]
    ),
    lambda x: (
        (x[0].item() > 0) + (float(x[1]) > 0) + (math.sin(x[2]) > 0) + ((x[0] > 0) + (x[1] > 0))
    ),
    lambda x: int(x[0]) * math.floor(x[1]) + math.ceil(x[2]) + round(x[0]) + int(x[0] > 0),
    lambda x: math.hypot(*x) + math.fsum(x) + math.prod(x) + math.dist(x, TABLE[:3]),
    lambda x: math.atan2(x[0], x[1]) + math.log(3 + x[0], 4 + x[1]) + math.pow(x[0], x[2]),
    lambda x: math.erf(x[0]) + math.lgamma(x[1]) + math.acos(x[2]) + math.modf(x[0])[0],
    lambda x: sum(map(math.cos, x)) + np.float64(x[0]) + np.asarray(x, dtype=float).sum(),
    lambda x: x[0] * (isinstance(x[1], int | float) + (type(x) is np.ndarray) + (int is int)),
    lambda x: np.vectorize(lambda t, a: t * a if t > a else 0.0)(TABLE, x[0]),
]


@pytest.mark.parametrize("function", CASES)
def test_constructs(function):
    assert_agrees(function)


def piecewise(v):
    if v > 1:
        return v
    return v**2 if v > 0 else 0.0


def loop_with_branches(x):
    total = count = 0
    for v in x:
        assert v < 5
        if v > 1:
            total += v
            count += 1
        elif -1 < v < 0:
            total *= 0.9
    return total + count + sum(map(piecewise, x)) + sum(v * v for v in x if v > 0)


def loop_with_an_exit(x):
    total = 0
    for v in x:
        total += v
        if total > 6:
            return total * v
    return total


SOURCELESS = without_source("def f(v):\n if v > 0: return math.sqrt(v)\n return v")


@pytest.mark.parametrize(
    "function", [loop_with_branches, loop_with_an_exit, lambda x: sum(SOURCELESS.f(v) for v in x)]
)
def test_branches_in_a_long_loop_join_again(function):
    assert_agrees(function, n=100, count=6)
    assert len(ho.jit(function)._graph(100).graph.nodes) < 100 * 100


CLASSES = """
import abc, dataclasses, functools
class Base(abc.ABC):
    known = []
    def __init_subclass__(cls): Base.known.append(cls)
    def cost(self, v): return math.exp(v) if v < 0 else 1 + v
    @staticmethod
    def bend(v): return math.tanh(v)
class Part(Base):
    __slots__ = ("v",)
    def __init__(self, v): self.v = float(v)
    def __add__(self, other): return Part(math.hypot(self.v, other.v))
    def cost(self, v): return self.bend(super().cost(v) * self.size)
    @property
    def size(self): return max(self.v, math.sin(self.v))
class Twice(Part):
    def cost(self, v): return 2 * super(Twice, self).cost(v)
@dataclasses.dataclass(frozen=True)
class Machine:
    parts: list
    def __call__(self, x):
        from math import cos
        assert all(isinstance(part, Base) for part in self.parts)
        costs = [(part + Twice(x[0])).cost(x[1]) + part.cost(x[0]) for part in self.parts]
        return cos(x[2]) * sum(costs)
models = {"a": functools.partial(Machine([Part(1), Twice(2)]))}
"""


def test_helpers_however_they_are_reached_and_without_source():
    helpers = without_source(CLASSES)
    assert_agrees(lambda x: helpers.models["a"](x))
    assert helpers.Base.known == [helpers.Part, helpers.Twice]


@dataclass
class Parent:
    scale: float

    def cost(self, v):
        return v * self.scale


class Child(Parent):
    __limit = 0.5

    def cost(self, x, floor=-1.0, *, power=2):
        total = 0
        for v in x:
            if v > self.__limit:
                total += super().cost(v**power)
            elif v < floor:
                total -= v
        return total


def test_a_method_keeps_super_private_names_and_defaults():
    assert_agrees(Child(3.0).cost, n=40, count=3)


def test_a_notebook_cell(monkeypatch):
    text = "import math\nf = lambda x: sum(math.sin(v) if v > 0 else v for v in x)\n"
    monkeypatch.setitem(linecache.cache, "<cell-1>", (len(text), None, text.splitlines(True), ""))
    namespace = {}
    for statement in ast.parse(text).body:
        exec(compile(ast.Module([statement], []), "<cell-1>", "exec"), namespace)
    assert_agrees(namespace["f"], n=40, count=3)


def test_source_that_was_edited_since_the_import_is_not_used(tmp_path):
    text, namespace = "def f(x):\n    return x[0] + 1 if x[1] > 1.9 else x[2]\n", {}
    (tmp_path / "edited.py").write_text(text.replace("+", "-"))
    exec(compile(text, str(tmp_path / "edited.py"), "exec"), namespace)
    assert ho.jit(namespace["f"])._objective(3, ()).evaluate(np.array([5, 1.95, 0])) == 6


def test_a_search_avoids_the_points_that_raise():
    def cost(x):
        if not 100 < x[0] < 100.5:
            raise ValueError("outside the table")
        return (x[0] - 99) ** 2

    assert ho.minimize(ho.jit(cost), [(99, 101)], rng=0).x == pytest.approx([100], abs=1e-4)


def test_a_batch_branches_on_each_items_data():
    def cost(x, row):
        return (x[0] - row[0]) ** 2 if row[0] > 0 else (x[0] - 1) ** 2

    result = ho.minimize_batch(ho.jit(cost), [(-3, 3)], data=[[2.0], [-2.0]], rng=0)
    assert result.x[:, 0] == pytest.approx([2, 1], abs=1e-6)


def test_code_that_a_stand_in_upsets_is_traced_without_it():
    data = pytest.importorskip("xarray").DataArray(TABLE, dims="t")
    assert_agrees(lambda x: x[0] * float(data.mean()) if x[1] > 0 else math.sin(x[2]), count=4)
    assert_agrees(lambda x: x[0] * (COSTS[0].__class__ is float), count=4)


def scaled_unless_huge(v):
    if v[0] > 1e6:
        return v
    return 2 * v


def adds_to_the_returned_array(x):
    a = x + 0
    b = scaled_unless_huge(a)
    b += 1
    return a[1] + 10 * b[1]


def writes_through_a_view_of_a_choice(x):
    a = x + 0
    b = a if x[0] > 1e6 else 2 * a
    b[1:][0] += 1
    return a[1] + 10 * b[1]


@pytest.mark.parametrize("fun", [adds_to_the_returned_array, writes_through_a_view_of_a_choice])
def test_a_write_to_a_chosen_array_reaches_its_other_name(fun):
    compiled = ho.jit(fun)
    assert [compiled([x, 1.0]) for x in (0.0, 1e7)] == [31, 22]


def test_a_replaced_array_is_written_to_without_more_paths():
    def flipped(x, in_place):
        y = x + 0
        for k in range(6):
            if x[0] > k:
                y = -y
            if in_place:
                y += 1
            else:
                y = y + 1
        return np.exp(y).sum()

    compiled = ho.jit(flipped)
    assert compiled([2.5, 1.0], True) == pytest.approx(flipped(np.array([2.5, 1.0]), True))
    sizes = {len(compiled._graph(2, (in_place,)).graph.nodes) for in_place in (True, False)}
    assert len(sizes) == 1


def test_a_write_to_an_array_reaches_the_name_that_a_branch_gave_it():
    def overwritten(x):
        a = x + 0
        b = a if x[0] > 1e6 else 2 * a
        a[1] = 7
        return b[1]

    assert [ho.jit(overwritten)([x, 1.0]) for x in (0.0, 1e7)] == [2, 7]
