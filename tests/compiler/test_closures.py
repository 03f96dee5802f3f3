"""Whose code a function is, and that the compiler and the store agree on it."""

import importlib.util
import itertools
import os
import statistics
import sysconfig

import numpy as np
import pytest
import scipy.optimize

import hybridopt as ho
from hybridopt._closures import Origin, origin_of
from hybridopt._store.fingerprint import fingerprint

SOURCE = """
import numpy as np
SHIFT = 1.0
def helper(x): return np.sum(np.asarray(x, dtype=float) - SHIFT)
"""


def module_in(folder, name="model"):
    spec = importlib.util.spec_from_file_location(name, os.path.join(folder, f"{name}.py"))
    module = importlib.util.module_from_spec(spec)
    exec(compile(SOURCE, spec.origin, "exec"), vars(module))
    return module


@pytest.mark.parametrize(
    ("code", "origin"),
    [
        (module_in, Origin.USER),
        (eval("lambda: 0", {}), Origin.USER),
        (pytest.approx, Origin.INSTALLED),
        (ho.minimize, Origin.INSTALLED),
        (np, Origin.NUMERICAL),
        (scipy.optimize.rosen, Origin.NUMERICAL),
        (statistics.mean, Origin.STANDARD),
        (os.path.join, Origin.STANDARD),
        (itertools, Origin.STANDARD),
        (dict, Origin.STANDARD),
    ],
)
def test_origins(code, origin):
    assert origin_of(code) is origin


@pytest.mark.parametrize(
    ("folder", "name"),
    [
        ("my-packages", "model"),
        ("site-packages", "model"),  # not on sys.path
        (sysconfig.get_path("stdlib") + "-work", "model"),
        ("project", "statistics"),
        ("project", "numpy_tools"),
    ],
)
def test_no_name_makes_the_users_code_a_library(tmp_path, folder, name):
    module = module_in(tmp_path / folder, name)
    helper = module.helper
    assert origin_of(module) is origin_of(helper) is Origin.USER
    compiled, before = ho.jit(lambda x: helper(x)), fingerprint(helper)
    assert compiled._objective(2, ()).evaluate(np.ones(2)) == 0
    module.SHIFT = 2.0
    assert compiled._objective(2, ()).evaluate(np.ones(2)) == -2
    assert fingerprint(helper) != before


def test_an_installed_package_counts_by_value_in_a_store_and_in_a_trace(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path / "site-packages")
    module = module_in(tmp_path / "site-packages")
    compiled, before = ho.jit(module.helper), fingerprint(module.helper)
    assert compiled._objective(2, ()).evaluate(np.ones(2)) == 0
    module.SHIFT = 2.0
    assert compiled._objective(2, ()).evaluate(np.ones(2)) == -2
    assert fingerprint(module.helper) != before


def test_a_solver_sees_a_changed_attribute_of_the_function():
    def function(x):
        return x[0] - function.shift

    compiled = ho.jit(function)
    for function.shift in (1.0, 2.0):
        assert compiled._objective(1, ()).evaluate(np.zeros(1)) == -function.shift
