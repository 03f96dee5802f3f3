import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import NonlinearConstraint

import hybridopt as ho
from hybridopt._compiler import names_in
from hybridopt._problem.compiled import PerItem


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("(a - 2)^2 + sin(b)", math.sin(3)),
        ("-a^2", -4),
        ("a^b^2", 512),
        ("a**-1 * 4", 2),
        ("2^-a^2", 1 / 16),
        ("a - b - 1", -2),
        ("12 / a / b * +2", 4),
        ("a * -b % 4", 2),
        ("1e1 + .5 + 2. + 1E-1", 12.6),
        ("ln(e) + cos(pi) + log10(100)", 2),
        ("max(a, b, 1) + min(a, b) + abs(-a)", 7),
        ("atan2(a, b) + erf(a) + gamma(b)", math.atan2(2, 3) + math.erf(2) + 2),
        ("where(a < b, a, sqrt(-1)) + (a <= 2) + (b > 1)", 4),
        ("a^2 = b + 2", -1),
        ("9^9^9^9 + 1/0", math.inf),
        ("\ta\n+ `b`", 5),
        ("+".join(["a"] * 2000), 4000),
    ],
    ids=lambda value: str(value)[:30],
)
def test_value(text, value):
    assert ho.formula(text, ["a", "b"])([2, 3]) == pytest.approx(value)


def test_names_and_gradient():
    function = ho.formula("e * gamma + θ^2 + `flow rate`", ["gamma", "e", "θ", "flow rate"])
    assert function._variable_names == ("gamma", "e", "θ", "flow rate")
    assert list(function.grad([2, 3, 4, 5])) == [3, 2, 8, 1]
    assert names_in(["a*exp(-k*time) + pi", "a = `c d`"]) == ["a", "k", "time", "c d"]


def test_system():
    system = ho.formula(["x^2 + y^2 = r", "x*y == 2"], "x, y", data=["r"])
    values, jacobian = system._vector_function(2, (5,)).evaluate_with_jacobian(np.array([1.0, 3]))
    assert values.tolist() == [5, 1]
    assert jacobian.tolist() == [[2, 6], [3, 1]]


def test_model_with_data_columns():
    t, u, p = np.arange(4.0), np.arange(4.0) ** 2, np.array([2.0, 3.0])
    line = ho.formula("a*t + b", ["a", "b"], data=["t"])
    assert list(line(p, [0, 1, 2, 3])) == list(line._model(2, t).evaluate(p)) == [3, 5, 7, 9]
    plane = ho.formula("a*t + b*u", ["a", "b"], data=["t", "u"])
    assert plane._variable_names == ("a", "b")
    for xdata in ((t, u), np.array([t, u]), {"u": u, "other": None, "t": t}):
        assert list(plane._model(2, xdata, t).evaluate(p)) == list(t + 3 * u)
    for xdata in (t, {"t": t}):
        assert list(plane._model(2, xdata, args=(5.0,)).evaluate(p)) == list(2 * t + 15)
    per_item = plane._model(2, PerItem((2, 4)), t)
    per_item.bind_row(np.concatenate([t, u]))
    assert list(per_item.evaluate(p)) == list(t + 3 * u)
    with pytest.raises(ValueError, match="no column 'u'"):
        plane._model(2, {"t": t})
    with pytest.raises(ValueError, match=r"row for each of \['t', 'u'\].*\(4, 2\); transpose"):
        plane._model(2, np.column_stack([t, u]))


@pytest.mark.parametrize(
    "condition",
    [ho.formula("a <= 1", "a"), ho.formula(["a", "(a > 1)"], "a"), ho.jit(lambda x: x < 1)],
)
def test_a_comparison_is_no_constraint(condition):
    for constraint in (
        {"type": "ineq", "fun": condition},
        {"type": "eq", "fun": condition},
        NonlinearConstraint(condition, 0, np.inf),
    ):
        with pytest.raises((TypeError, ValueError), match="True or False"):
            ho.minimize(np.sum, [(-5, 5)], constraints=constraint)


def test_a_comparison_inside_a_constraint_is_a_number():
    for fun in (ho.formula("(a < 9) * a - 1", "a"), ho.jit(lambda x: (x < 9) * x - 1)):
        constraint = {"type": "ineq", "fun": fun}
        result = ho.minimize(np.sum, [(-5, 5)], constraints=constraint, maxfev=500, rng=0)
        assert result.x == pytest.approx([1])


def test_an_equation_is_no_objective_or_model():
    with pytest.raises(ho.CompileError, match=r"ho\.solve"):
        ho.minimize(ho.formula("a^2 = 2", "a"), [(-3, 3)])
    t = np.arange(4.0)
    with pytest.raises(ValueError, match="is an equation"):
        ho.fit(ho.formula("y = a*t", "a", data="t y"), {"t": t, "y": t}, t, {"a": (0, 5)})
    step = ho.formula("a * (`t=` >= 2)", "a", data=["t="])
    assert list(step._model(1, t).evaluate(np.ones(1))) == [0, 0, 1, 1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2 * alpah", "unknown name 'alpah' at position 5; did you mean 'alpha'"),
        ("sine(b)", "unknown function 'sine' at position 1; did you mean 'sin"),
        ("b * t", "columns and constants in `data`"),
        ("b if b else 1", "write where"),
        ("PI", "did you mean 'pi'"),
        ("np.sin(b)", "without a prefix"),
        ("__import__('os').getcwd()", "unknown function '__import__'"),
        ("b.real", "expected an operator but found '.' at position 2"),
        ("2b", r"position 2; write \* to multiply"),
        ("b(2)", r"write \* to multiply"),
        ("(b", r"expected '\)' but found the end"),
        ("b +", "found the end"),
        ("", "found the end"),
        ("sin", "lacks"),
        ("hypot(b)", "takes 2 arguments, not 1"),
        ("b = 1 = 2", "found '='"),
        ("0 < b < 1", "second comparison"),
        ("(" * 5000 + "b" + ")" * 5000, "nested more than 100 deep"),
        ("-" * 5000 + "b", "nested"),
        ("b^" * 5000 + "b", "nested"),
        ("b+" * 200_000 + "b", "over the limit of 200,000"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_text(text, message):
    with pytest.raises(ho.CompileError, match=message):
        ho.formula(text, ["alpha", "b"])


def test_bad_arguments():
    with pytest.raises(TypeError, match="text must be"):
        ho.formula(None, ["a"])
    with pytest.raises(TypeError, match="names must be"):
        ho.formula("a", {"a", "b"})
    with pytest.raises(ValueError, match="'a' is given more than once"):
        ho.formula("a", ["a"], data=["a"])
    with pytest.raises(ValueError, match=r"shape \(1,\), for a, and has shape \(2,\)"):
        ho.formula("a", ["a"])([1, 2])


PIECES = [*"ab()+-*/^,=<.`2 ", "**", "sin(", "max(", "1e", "pi", "\0", "é", "²"]


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(st.lists(st.sampled_from(PIECES), max_size=8).map("".join))
def test_any_text_is_a_number_or_a_compile_error(text):
    try:
        function = ho.formula(text, ["a", "b"])
    except ho.CompileError as error:
        assert "position" in str(error)
    else:
        assert isinstance(function([0.5, 2]), float)
