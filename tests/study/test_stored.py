import numpy as np
import pytest

import hybridopt as ho

BOX = [(-5, 5), (-5, 5)]


class Bowl:
    def __init__(self, centre=1, last=None):
        self.centre, self.last, self.calls = centre, last, 0

    def __call__(self, x):
        if self.calls == self.last:
            raise KeyboardInterrupt
        self.calls += 1
        return float(np.sum((x - self.centre) ** 2))


def sampler(scale):
    def solver(fun, bounds, rng):
        for x in np.random.default_rng(rng).uniform(-scale, scale, (10, 2)):
            fun(x)

    return solver


@pytest.fixture
def file(tmp_path):
    return tmp_path / "study.db"


def study(fun, store=None, methods=("abc", "de"), runs=3, bounds=BOX, **keywords):
    return ho.compare(methods, {"p": (fun, bounds)}, runs, store=store, **{"maxfev": 10} | keywords)


def test_an_interrupted_study_resumes_and_loads(file):
    bowl = Bowl(last=30)
    with pytest.raises(KeyboardInterrupt):
        study(bowl, file, shifted=True)
    assert np.isfinite(ho.load(file).fun).sum() == 3
    bowl.last = None
    resumed = study(bowl, file, shifted=True)
    assert bowl.calls == 120 + 3  # the changed function is tried at the stored results
    unbroken = study(Bowl(), shifted=True, rng=resumed.seed)
    assert resumed.to_csv() == unbroken.to_csv() == ho.load(file).to_csv()
    stored, fresh = (each.result("de", "p (shifted)", 2) for each in (ho.load(file), unbroken))
    assert np.array_equal(stored.x, fresh.x)
    assert np.array_equal(stored.history, fresh.history)


def test_a_study_grows_without_evaluating_anything_twice(file):
    bowl, methods = Bowl(), {"new": sampler(5), "de": "de", "abc": "abc"}
    study(bowl, file, rng=5)
    grown = study(bowl, file, methods, runs=4)
    study(bowl, file, "abc", runs=1)
    study(bowl, file, methods, runs=4)
    assert bowl.calls == 3 * 4 * 10
    assert grown.to_csv() == study(Bowl(), None, methods, runs=4, rng=5).to_csv()


def test_a_mended_solver_is_run_again(file):
    assert study(Bowl(), file, {"abc": "abc", "mine": lambda fun, bounds: 1 / 0}).incidents()
    assert ho.load(file).incidents()[0]["runs"] == 3
    assert not study(Bowl(), file, {"abc": "abc", "mine": sampler(5)}).incidents()


def test_a_solver_that_only_looks_different_is_accepted(file):
    first = study(Bowl(), file, {"mine": sampler(5)})
    assert study(Bowl(), file, {"mine": sampler(5.0)}).to_csv() == first.to_csv()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"fun": Bowl(2)}, "problem named 'p'.*other results"),
        ({"bounds": [(-4, 5)] * 2}, "bounds"),
        ({"maxfev": 11}, "maxfev"),
        ({"maxiter": 1}, "maxiter"),
        ({"methods": {"own": ho.methods.ABC(limit=2)}}, "method named 'own'.*settings"),
        ({"methods": {"mine": sampler(4)}}, "method named 'mine'.*other results"),
        ({"rng": 2}, "seed"),
    ],
)
def test_other_runs_under_the_same_name_are_refused(file, changes, words):
    call = {"fun": Bowl(), "store": file, "methods": {"own": "abc", "mine": sampler(5)}, "rng": 1}
    study(**call)
    before = file.read_bytes()
    with pytest.raises(ho.StoreError, match=words):
        study(**call | changes)
    assert file.read_bytes() == before


def test_another_constraint_under_the_same_name_is_refused(file):
    def constrained(least):
        above = {"type": "ineq", "fun": lambda x: x[0] - least}
        problem = {"fun": lambda x: x @ x, "bounds": BOX, "constraints": above}
        return ho.compare("de", {"p": problem}, 2, maxfev=50, rng=0, store=file)

    assert constrained(1).to_csv() == constrained(1.0).to_csv()
    with pytest.raises(ho.StoreError, match="other results"):
        constrained(3)


def test_a_function_that_only_rounds_differently_is_accepted(file):
    first = study(lambda x: 2 - np.cos(x[0]) - np.cos(x[1]), file, "lbfgs", maxfev=300, rng=0)
    again = study(lambda x: np.sum(2 * np.sin(x / 2) ** 2), file, "lbfgs", maxfev=300, rng=0)
    assert again.to_csv() == first.to_csv()


def test_a_function_that_gave_only_nan_does_not_pass_for_another(file):
    study(lambda x: np.nan, file)
    with pytest.raises(ho.StoreError, match="other results"):
        study(Bowl(), file)


def test_a_benchmark_with_another_shift_is_refused(file):
    first, second = (ho.benchmarks.get("sphere", 2).shifted(seed) for seed in (1, 2))
    ho.compare("abc", first, 1, maxfev=9, store=file)
    with pytest.raises(ho.StoreError, match="other results"):
        ho.compare("abc", second, 1, maxfev=9, store=file)
