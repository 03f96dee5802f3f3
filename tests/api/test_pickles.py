"""Users pickle results and settings, and a pickle names the private modules of their classes."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import hybridopt as ho
from support import Q_BOUNDS, q


@pytest.fixture(scope="module")
def old():
    """Never write the file anew: it stands for the pickles that users have."""
    return pickle.loads(Path(__file__).with_name("format_1.pickle").read_bytes())


def test_minima_and_roots(old):
    assert old["minimize"].x == pytest.approx([1])
    assert old["minimize"].status is ho.Status.MAXFEV
    assert isinstance(old["solve"], ho.SolveResult) and old["solve"].x == pytest.approx([2])
    assert old["find_roots"].x.ravel() == pytest.approx([-2, 2])
    assert all("success: True" in repr(old[name]) for name in ("minimize", "solve", "find_roots"))


def test_fits(old):
    assert old["fit"].params == pytest.approx({"a": 1.98, "b": 1.04})
    assert old["fit"].predict(np.array([10.0])) == pytest.approx([20.84])
    assert old["fit_batch"].to_pandas()["a"].tolist() == pytest.approx([1.98, 3.96])


def test_a_study_and_benchmarks(old):
    assert "sphere" in old["compare"].to_markdown()
    for problem in old["benchmarks"]:
        assert problem.fun(problem.x_min) == pytest.approx(problem.f_min)


def test_settings(old):
    assert old["methods"]["abc-cg"].local.beta == "hs"
    for method in [*old["methods"].values(), old["hybrid"], *old["searches"]]:
        assert ho.minimize(q, Q_BOUNDS, x0=[4, 4], method=method, maxfev=200, rng=0).fun < q([4, 4])
