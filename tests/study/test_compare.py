import contextlib
import copy
import ctypes
import pickle
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import ioh
import numpy as np
import pytest
from scipy import optimize

import hybridopt as ho

SPHERE = ho.benchmarks.get("sphere", 2)
BOX = [(-5, 5), (-5, 5)]


def bowl(x):
    return float((x[0] - 1) ** 2 + (x[1] + 2) ** 2)


def sampler(fun, bounds, rng):
    generator = np.random.default_rng(rng)
    while True:
        fun(generator.uniform(*np.transpose(bounds)))


def spied(calls, function=bowl):
    return lambda x: calls.append(x.copy()) or function(x)


def test_a_run_is_the_minimize_call_with_its_seed():
    problem = ho.benchmarks.get("rastrigin", 3)
    study = ho.compare(["abc", "cma-es"], problem, 3, maxfev=800, tolerance=1e-3, rng=1)
    for m, method in enumerate(study.methods):
        run = study.result(method, "rastrigin", 2)
        alone = ho.minimize(
            problem.fun, problem.bounds, method=method, maxfev=800, target=1e-3, rng=run.seed
        )
        assert (run.fun, run.nfev, run.success) == (alone.fun, alone.nfev, alone.success)
        assert study.fun[m, 0, 2] == run.fun == problem.fun(run.x)
    assert len(set(study.fun[0, 0])) == 3


@pytest.mark.parametrize("workers", [2, map, "threads"])
def test_results_do_not_depend_on_workers(workers):
    def own(fun, bounds, seed):
        for x in np.random.default_rng(seed).uniform(-5, 5, (99, 2)):
            fun(x)

    problems = [SPHERE, ioh.get_problem(3, 1, 2), (lambda x: abs(x).sum(), BOX)]
    call = partial(ho.compare, ["abc", own], problems, 2, maxfev=60, shifted=True, rng=4)
    with ThreadPoolExecutor(2) as threads:
        assert (
            call(workers=threads if workers == "threads" else workers).to_csv() == call().to_csv()
        )


def test_compiled_problems_run_in_threads_with_the_same_results():
    call = partial(ho.compare, ["abc", "woa"], ["beale", "booth"], 4, maxfev=300, rng=0)
    assert call(workers=3).to_csv() == call().to_csv()


def test_a_c_function_stays_in_the_process():
    kind = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int, ctypes.POINTER(ctypes.c_double))
    pointer = kind(lambda n, x: bowl(x))
    call = partial(ho.compare, ["de", sampler], runs=2, maxfev=50, rng=0)
    assert np.array_equal(call({"p": (pointer, BOX)}, workers=2).fun, call({"p": (bowl, BOX)}).fun)


def test_other_entries_change_no_run():
    few = ho.compare("abc", "booth", 2, maxfev=200, rng=3)
    many = ho.compare(["de", "abc"], ["beale", "booth"], 3, maxfev=200, rng=3)
    assert np.array_equal(few.fun[0, 0], many.fun[1, 1, :2])


def test_a_fresh_seed_repeats_the_study():
    first = ho.compare("abc", SPHERE, 2, maxfev=100)
    assert np.array_equal(first.fun, ho.compare("abc", SPHERE, 2, maxfev=100, rng=first.seed).fun)


def test_names_are_found_and_made_distinct():
    methods = ["abc", ho.methods.get("gabc"), ho.methods.ABC(limit=3), sampler, "abc"]
    problems = [SPHERE, ho.benchmarks.get("sphere", 3), (bowl, BOX), (bowl, BOX)]
    study = ho.compare(methods, problems, 1, maxfev=5)
    assert study.methods == ("abc", "gabc", "ABC", "sampler", "abc #2")
    assert study.problems == ("sphere (2-D)", "sphere (3-D)", "bowl", "bowl #2")
    assert len(ho.compare("abc", "khaleel", 1, maxfev=1).problems) == 10


def test_a_cluster_counts_as_solved_though_its_energy_is_rounded():
    clusters = [ho.benchmarks.get("lennard_jones", 3 * atoms) for atoms in (5, 7)]
    study = ho.compare("auto", clusters, 1, maxfev=5000, stop_when_solved=False, rng=0)
    assert study.solved.all() and not study.incidents()


def test_budgets():
    problems = [SPHERE, ho.benchmarks.get("sphere", 3)]
    spent = partial(ho.compare, "woa", problems, 1, stop_when_solved=False)
    assert spent().nfev.ravel().tolist() == [20_000, 30_000]
    assert spent(maxfev=lambda n: 7 * n).nfev.ravel().tolist() == [14, 21]
    assert spent(maxiter=4).nit.ravel().tolist() == [4, 4]


def test_local_methods_share_their_random_starts():
    calls = []
    methods = ["lbfgs", lambda fun, bounds, x0: fun(x0)]
    ho.compare(methods, (spied(calls), BOX), 2, maxfev=1, rng=0)
    assert np.array_equal(calls[0], calls[1])
    assert not np.array_equal(calls[0], calls[2])


def test_gradients_can_be_hidden():
    free, paid = (ho.compare("lbfgs", "beale", 2, gradients=g, rng=0) for g in (True, False))
    assert free.njev.all()
    assert not paid.njev.any()
    assert "Exact gradients" in str(free)
    assert "Exact gradients" not in str(paid)


def test_constraints_and_integers():
    above = {"type": "ineq", "fun": lambda x: x[0] - 2}
    never = {"type": "ineq", "fun": lambda x: x[0] - 9}
    problems = {
        "above": {"fun": bowl, "bounds": BOX, "constraints": above, "f_min": 1, "tolerance": 0.01},
        "never": {"fun": bowl, "bounds": BOX, "constraints": never},
    }
    study = ho.compare("de", problems, 1, maxfev=3000, rng=0)
    assert study.solved.ravel().tolist() == [True, False]
    assert study.fun[0, 0, 0] >= 1
    assert study.fun[0, 1, 0] == np.inf
    calls, whole = [], {"bounds": BOX, "integrality": [True, False]}
    ho.compare(["de", sampler], {"fun": spied(calls), **whole}, 1, maxfev=30, shifted=True)
    assert all(x[0] == round(x[0]) for x in calls)


def test_ioh_problems_are_copied_and_maxima_turned():
    sphere, peaks = ioh.get_problem(1, 3, 2), ioh.get_problem(1101, 1, 1, ioh.ProblemClass.CEC2013)
    bits = ioh.get_problem(1, 1, 6, ioh.ProblemClass.PBO)
    cec = ioh.get_problem(1001, 1, 2, ioh.ProblemClass.CEC2022)
    study = ho.compare("de", [sphere, peaks, bits, cec], 1, maxfev=4000, tolerance=1e-2, rng=0)
    assert study.f_min.tolist() == [sphere.optimum.y, -200, -6, 300]
    assert study.solved.all()
    assert sphere.state.evaluations == 0
    sphere.invert()
    with pytest.raises(ValueError, match="cannot make Sphere again"):
        ho.compare("de", sphere)


def stubborn(fun, bounds):
    for k in range(50):
        with contextlib.suppress(BaseException):
            fun([5 - k / 10, -2])
    return [1, -2]


def translating(fun, bounds):
    try:
        for k in range(50):
            copy.deepcopy(fun)([5 - k / 10, -2])
    except BaseException:
        raise RuntimeError("error in the callback") from None


@pytest.mark.parametrize("solver", [stubborn, translating])
def test_nothing_past_the_budget_counts(solver):
    calls = []
    study = ho.compare(solver, (spied(calls), BOX), 1, maxfev=11)
    assert len(calls) == study.nfev.item() == 11
    assert study.fun.item() == 9
    assert not study.incidents()


def test_points_outside_the_box_are_moved_counted_and_reported():
    calls, answers = [], []

    def wild(fun, bounds):
        answers.extend(map(fun, ([9, -2], [np.nan, 0], [-np.inf, 0], [5, 5])))

    study = ho.compare(wild, (spied(calls), BOX), 1)
    assert np.array_equal(calls, [[5, -2], [5, 5]])
    assert answers == [16, np.inf, np.inf, 65]
    assert (study.table()[0]["nfev"], study.table()[0]["outside"]) == (4, 3)
    assert "outside the box" in study.incidents()[0]["what happened"]


def test_scipy_solvers_run_as_they_are_and_stop_when_solved():
    def bfgs(fun, bounds, x0, jac):
        optimize.minimize(fun, x0, jac=jac, bounds=bounds)

    methods = [optimize.differential_evolution, optimize.dual_annealing, optimize.direct, bfgs]
    call = partial(ho.compare, methods, "booth", 1, maxfev=900, tolerance=0.1, rng=0)
    study = call()
    assert set(study.table()["status"]) == {"target"}
    assert study.njev.ravel().astype(bool).tolist() == [False, False, False, True]
    assert study.to_csv() == call().to_csv()


def test_an_outside_solver_has_the_books_of_our_own():
    def wrapped(fun, bounds, maxfev, rng):
        ho.minimize(fun, bounds, method="abc", maxfev=maxfev, rng=rng)

    study = ho.compare(["abc", wrapped], SPHERE, 1, maxfev=3000, rng=0)
    own, outside = (study.result(name, "sphere", 0) for name in study.methods)
    assert (own.nfev, own.fun, own.status) == (outside.nfev, outside.fun, outside.status)
    assert np.array_equal(own.history, outside.history)


def test_a_failure_costs_no_other_run():
    def crashes(fun, bounds):
        fun([0, 0])
        raise ZeroDivisionError("oops")

    methods = {
        "abc": "abc",
        "crashes": crashes,
        "exits": lambda fun, bounds: exit(3),
        "idle": lambda fun, bounds: None,
        "exports": lambda fun, bounds: pickle.dumps(fun),
        "columns": lambda fun, bounds: fun(np.zeros((2, 3))),
    }
    problems = {"good": (bowl, BOX), "bad": (lambda x: 1 // 0, BOX), "nan": (lambda x: np.nan, BOX)}
    study = ho.compare(methods, problems, 2, maxfev=50, rng=0)
    alone = ho.compare("abc", {"good": (bowl, BOX)}, 2, maxfev=50, rng=0)
    assert np.array_equal(study.fun[0, 0], alone.fun[0, 0])
    assert study.fun[1:, 0, 0].tolist() == [5, np.inf, np.inf, np.inf, np.inf]
    assert not study.solved[:, 1:].any()
    told = {(row["problem"], row["method"]): row["what happened"] for row in study.incidents()}
    assert ("good", "abc") not in told
    assert told["good", "crashes"] == "ZeroDivisionError: oops"
    assert "without calling" in told["good", "idle"]
    assert "would not be counted" in told["good", "exports"]
    assert "by zero" in told["bad", "abc"] == told["bad", "crashes"]
    assert "no finite" in told["nan", "abc"]
    assert "Incidents" in str(study)


def test_errors_are_raised_on_request_or_when_every_run_fails():
    with pytest.raises(ZeroDivisionError, match="run 0 of 'abc' on 'bad'"):
        ho.compare("abc", {"good": SPHERE, "bad": (lambda x: 1 // 0, BOX)}, errors="raise")
    with pytest.raises(ZeroDivisionError):
        ho.compare("abc", (lambda x: 1 // 0, BOX), 2)


@pytest.mark.parametrize("method", ["abc", stubborn])
def test_ctrl_c_keeps_the_finished_runs(method):
    calls = []

    def fun(x):
        if len(calls) == 25:
            raise KeyboardInterrupt
        return bowl(x)

    with pytest.raises(KeyboardInterrupt) as caught:
        ho.compare([method, "de"], (spied(calls, fun), BOX), 3, maxfev=10)
    study = caught.value.partial_result
    assert np.isfinite(study.fun).sum() == 2
    assert study.summary()["runs"] == [1, 1]
    assert "Not run" in str(study)


def test_only_a_method_that_leans_on_the_origin_shows_a_pull():
    methods = {
        "woa": "woa",
        "abc": "abc",
        "corner": lambda fun, bounds: fun(np.array(bounds)[:, 1]),
    }
    problems = [ho.benchmarks.get(name, 10) for name in ("sphere", "ackley", "rosenbrock")]
    woa, abc, corner = ho.compare(
        methods, problems, 11, maxfev=3000, shifted=True, rng=0
    ).origin_pull()
    assert woa["pull"] > 0.9
    assert woa["worse shifted"] == 3
    assert woa["digits lost"] > 3
    assert abs(abc["pull"]) < 0.4
    assert abc["worse shifted"] == abc["better shifted"] == 0
    assert corner["pull"] == corner["digits lost"] == 0


def test_a_moved_problem_is_never_called_outside_its_own_box():
    calls, box = [], [(0.1, 0.3), (1e-3, 7.7), (0.7, 0.7)]

    def corners(fun, bounds):
        for x in np.transpose(bounds):
            fun(x)

    for seed in range(20):
        ho.compare(corners, (spied(calls), box), 1, shifted=True, rng=seed)
    assert np.array_equal(np.clip(calls, *np.transpose(box)), calls)


@pytest.mark.parametrize(
    ("changes", "error", "words"),
    [
        ({"methods": []}, ValueError, "at least one"),
        ({"methods": ["abc", "acb"]}, ValueError, r"methods\[1\].*did you mean"),
        ({"methods": [3]}, TypeError, r"methods\[0\]: a method must be"),
        ({"methods": {"abc", "de"}}, TypeError, "no order"),
        ({"methods": {1: "abc"}}, TypeError, "keys of methods"),
        ({"methods": ho.methods.ABC}, TypeError, "instance"),
        ({"methods": lambda f, b, budget: 0}, TypeError, "maxfev, rng.*budget"),
        ({"methods": sampler, "maxiter": 5}, ValueError, "needs maxfev"),
        ({"problems": bowl}, TypeError, "a problem must be"),
        ({"problems": "spere"}, ValueError, "Did you mean"),
        ({"problems": {"fun": bowl, "bounds": BOX, "fmin": 0}}, ValueError, "'f_min'"),
        ({"problems": {"fun": bowl, "bounds": BOX, "x_min": [0]}}, ValueError, "x_min must be 2"),
        ({"problems": {"p": (bowl, [(1, 0)])}}, ValueError, r"problems\['p'\]: bounds\[0\]"),
        ({"problems": "raydan_1"}, ValueError, "'abc' cannot run on 'raydan_1'"),
        ({"runs": 10**6, "methods": ["de"] * 11}, ValueError, "at most 10,000,000"),
        ({"runs": 0}, ValueError, "runs"),
        ({"maxfev": lambda n: -n}, ValueError, "maxfev"),
        ({"tolerance": -1}, ValueError, "tolerance"),
        ({"shifted": 1}, TypeError, "shifted"),
        ({"workers": 0}, ValueError, "workers"),
    ],
)
def test_bad_input_is_refused_before_any_evaluation(changes, error, words):
    calls = []
    with pytest.raises(error, match=words):
        ho.compare(**{"methods": "abc", "problems": (spied(calls), BOX)} | changes)
    assert not calls


def test_only_progress_prints(capsys):
    ho.compare("abc", SPHERE, 2, maxfev=10)
    assert capsys.readouterr() == ("", "")
    ho.compare("abc", SPHERE, 2, maxfev=10, progress=True)
    assert "2 of 2" in capsys.readouterr().err
