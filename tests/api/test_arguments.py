"""What `minimize` accepts, and how it refuses the rest."""

import dataclasses
import pickle
import weakref
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeResult

import hybridopt as ho
from support import Q_BEST, Q_BOUNDS, Recorder, q, same_run


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"bounds": None}, "bounds is missing"),
        ({"bounds": (-5, 5)}, r"bounds\[0\] must be a \(low, high\) pair"),
        ({"bounds": [(0, 1, 2)]}, r"bounds\[0\]"),
        ({"bounds": []}, "one or more variables"),
        ({"bounds": [("a", "b")]}, "real numbers"),
        ({"bounds": {"a": (0, 1)}}, "variables have names"),
        ({"x0": [0, 0, 0]}, "x0 has 3 values, but bounds has 2"),
        ({"x0": [0, 9]}, r"x0\[1\] is 9.0, outside"),
        ({"x0": [np.nan, 0]}, r"x0\[0\] must be finite"),
        ({"x0": [1j, 0]}, "x0 must be an array of real"),
        ({"x0": [0.5, 0], "integrality": True}, r"x0\[0\] must be an integer"),
        ({"bounds": [(0.2, 0.8)], "integrality": [1]}, "holds no integer"),
        ({"integrality": [True] * 3}, "integrality must be"),
        ({"method": "lbfgs"}, "needs x0"),
        ({"method": "cg", "x0": [0, 0], "integrality": [1, 0]}, "integer variables"),
        ({"method": "cg", "x0": [0, 0], "constraints": Bounds(0, 1)}, "takes no constraints"),
        ({"method": "abc-gc"}, "did you mean 'abc-cg'"),
        ({"method": ho.methods.ABC}, r"write ABC\(\)"),
        ({"method": "abc", "options": {"limt": 3}}, "did you mean 'limit'"),
        ({"method": "abc", "options": {"population_size": 1}}, "population_size must be"),
        ({"method": "abc-cg", "options": {"beta": "xx"}}, "beta must be one of"),
        ({"method": "abc", "vectorized": True}, "'updating': 'deferred'"),
        ({"options": {"maxiter": 3}}, "pass it as a keyword"),
        ({"bounds": np.broadcast_to([0, 1], (10**9, 2))}, "over 10,000,000"),
        ({"bounds": [(0, 1)] * 999, "method": ho.methods.DE(population_size=1e6)}, "at most 50,"),
        ({"bounds": [(0, 1)] * 9999, "method": ho.methods.CMAES(diagonal=False)}, "at most 2,000"),
        ({"maxfev": 0}, "maxfev must be a whole number, at least 1"),
        ({"maxfev": 10.5}, "maxfev"),
        ({"maxiter": True}, "maxiter"),
        ({"maxtime": -1}, "maxtime"),
        ({"target": np.nan}, "target must be a finite number"),
        ({"rng": -1}, "rng must be"),
        ({"rng": "seed"}, "rng must be"),
        ({"jac": "cs"}, "jac must be"),
        ({"method": "L-BFGS-B"}, "nearest one here is 'lbfgs'"),
        ({"bounds": [1.0, 2.0]}, "a start as x0="),
        ({"bounds": None, "x0": [1, 2], "method": "de"}, "bounds is missing or open"),
        ({"callback": lambda x, convergence: 0}, r"one argument.*\(x, convergence\)"),
        ({"constraints": {"type": "eq", "fun": lambda x: x[0] == 1}}, "True or False"),
        ({"constraints": NonlinearConstraint(lambda x: x[0] <= 1, 0, np.inf)}, "True or False"),
        ({"callback": 3}, "callback must be"),
        ({"progress": "yes"}, "progress must be True or False"),
        ({"constraints": [q]}, r"constraints\[0\] must be"),
        ({"constraints": {"type": "le", "fun": q}}, "'ineq', 'eq'"),
        ({"constraints": LinearConstraint([[1, 2, 3]], 0, 1)}, "2 columns"),
        ({"constraints": NonlinearConstraint(q, [0, 0], 1)}, "gives 1 values"),
        ({"constraints": NonlinearConstraint(q, 2, 1)}, "lb <= ub"),
    ],
)
def test_bad_input_is_refused_before_any_evaluation(keywords, message):
    fun = Recorder(q)
    with pytest.raises((TypeError, ValueError), match=message):
        ho.minimize(fun, **{"bounds": Q_BOUNDS, **keywords})
    assert fun.calls == 0


@pytest.mark.parametrize(
    "wrap",
    [np.array, lambda v: np.array([v]), lambda v: [[v]], np.longdouble, Fraction, np.ma.array],
)
def test_any_one_real_value_may_be_returned(wrap):
    result = ho.minimize(lambda x: wrap(q(x)), Q_BOUNDS, rng=0, maxfev=200)
    assert same_run(result, ho.minimize(q, Q_BOUNDS, rng=0, maxfev=200))


@pytest.mark.parametrize("value", [None, 1j, np.complex128(1), "1.0", [1, 2], np.zeros(0), {}])
def test_other_results_are_refused(value):
    with pytest.raises((TypeError, ValueError), match="fun must return"):
        ho.minimize(lambda x: value, Q_BOUNDS)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda x, kept: x.resize(1, 2, refcheck=False),
        lambda x, kept: x.resize(5, refcheck=False),
        lambda x, kept: x.setflags(write=False),
        lambda x, kept: kept.append((x[:], x.copy())),
        lambda x, kept: kept.append((memoryview(x), x.copy())),
        lambda x, kept: kept.append((weakref.ref(x), None)),
    ],
)
def test_nothing_done_to_x_shows_in_a_later_call(spoil):
    kept = []

    def fun(*arguments):
        (x,) = arguments
        assert (x.shape, x.flags.writeable, weakref.getweakrefcount(x)) == ((2,), True, 0)
        value = q(x)
        spoil(x, kept)
        return value

    result = ho.minimize(fun, Q_BOUNDS, rng=0, maxfev=100)
    assert same_run(result, ho.minimize(q, Q_BOUNDS, rng=0, maxfev=100))
    assert all(copy is None or np.array_equal(view, copy) for view, copy in kept)


def test_a_masked_value_is_not_zero():
    result = ho.minimize(lambda x: np.ma.masked if x[0] < 0 else 1 + q(x), Q_BOUNDS, rng=0)
    assert result.fun == pytest.approx(1)


@pytest.mark.parametrize(
    "bounds", [np.array(Q_BOUNDS), Bounds([-5, -5], [5, 5]), Bounds(-5, 5), iter(Q_BOUNDS)]
)
def test_forms_of_bounds(bounds):
    keywords = {"x0": [0, 0], "rng": 0, "maxfev": 2e2}
    assert same_run(ho.minimize(q, bounds, **keywords), ho.minimize(q, Q_BOUNDS, **keywords))


@pytest.mark.parametrize("make", [np.random.default_rng, np.random.SeedSequence, lambda s: [s, s]])
def test_forms_of_rng(make):
    first = ho.minimize(q, Q_BOUNDS, rng=make(5), maxfev=50)
    assert same_run(first, ho.minimize(q, Q_BOUNDS, rng=make(5), maxfev=50))
    assert same_run(first, ho.minimize(q, Q_BOUNDS, rng=first.seed, maxfev=50))


def test_args_reach_fun_and_jac():
    result = ho.minimize(
        lambda x, c: np.sum((x - c) ** 2),
        Q_BOUNDS,
        jac=lambda x, c: 2 * (x - c),
        args=Q_BEST,
        rng=0,
    )
    assert result.x == pytest.approx(Q_BEST)


def test_a_name_stands_for_frozen_settings():
    settings = ho.methods.get("ABC-CG", beta="FR", population_size=8)
    assert (settings.local.beta, settings.population.population_size) == ("fr", 8)
    assert pickle.loads(pickle.dumps(settings)) == settings
    with pytest.raises(dataclasses.FrozenInstanceError):
        settings.local.beta = "hs"
    options = {"beta": "fr", "population_size": 8}
    assert same_run(
        ho.minimize(q, Q_BOUNDS, method=settings, rng=0, maxfev=300),
        ho.minimize(q, Q_BOUNDS, method="abc_cg", options=options, rng=0, maxfev=300),
    )


def test_the_result_is_scipys_and_prints_briefly():
    result = ho.minimize(lambda x: x @ x, [(-1, 2)] * 200, method="abc", rng=0, maxfev=20_000)
    assert isinstance(result, OptimizeResult)
    assert same_run(pickle.loads(pickle.dumps(result)), result)
    assert len(repr(result).splitlines()) < 10
    assert "maxfev" in str(result)
    assert len(result.history) < 250


def test_progress_shows_a_bar_and_changes_nothing(capsys):
    result = ho.minimize(q, Q_BOUNDS, rng=0, maxfev=1000, progress=True)
    out, err = capsys.readouterr()
    assert out == ""
    assert "1,000 calls" in err
    assert same_run(result, ho.minimize(q, Q_BOUNDS, rng=0, maxfev=1000))


def test_maximize_refuses_unknown_keywords():
    with pytest.raises(TypeError, match="'seed'"):
        ho.maximize(q, Q_BOUNDS, seed=1)


@pytest.mark.parametrize("condition", [lambda x: x[0] < 0, lambda x: x < 0])
def test_an_inequality_that_returns_a_truth_value_is_refused(condition):
    with pytest.raises(TypeError, match=r"constraints\[0\] returns True or False"):
        ho.minimize(pytest.fail, [(-1, 1)] * 2, constraints={"type": "ineq", "fun": condition})


def test_a_truth_value_may_be_required_to_be_one():
    allowed = NonlinearConstraint(lambda x: x[0] <= 0, 1, 1)
    result = ho.minimize(q, Q_BOUNDS, constraints=allowed, maxfev=2000, rng=0)
    assert result.success and result.x == pytest.approx([0, -2], abs=0.05)


def test_a_formula_constraint_must_list_its_variables_as_the_objective_does():
    swapped = {"type": "ineq", "fun": ho.formula("b - a", ["b", "a"])}
    with pytest.raises(ValueError, match="in the order a, b"):
        ho.minimize(ho.formula("a^2 + b^2", ["a", "b"]), Q_BOUNDS, constraints=swapped)


@pytest.mark.parametrize("name", ["2-point", "3-point"])
def test_scipys_names_for_differences(name):
    named, plain = (ho.minimize(q, x0=[0, 0], method="cg", jac=jac) for jac in (name, None))
    assert same_run(named, plain)


def test_a_pair_without_jac_is_pointed_out():
    with pytest.raises(TypeError, match="pass jac=True"):
        ho.minimize(lambda x: (q(x), 2 * x), Q_BOUNDS)
