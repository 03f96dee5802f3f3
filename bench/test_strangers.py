"""How many functions of four other packages compile when a user's objective calls them."""

import contextlib
import importlib
import inspect
import io
import pkgutil
import sys
import types
import warnings
from importlib import resources

import numpy as np
import pytest

import hybridopt as ho

T = np.linspace(0.1, 4, 30)


def lmfit_objectives():
    """Every line shape, in all of its numerical parameters."""
    lineshapes = pytest.importorskip("lmfit.lineshapes")
    for name in lineshapes.functions:
        shape = getattr(lineshapes, name)
        parameters = list(inspect.signature(shape).parameters.values())[1:]
        n = sum(not isinstance(parameter.default, str) for parameter in parameters)
        yield name, lambda p, shape=shape: np.sum((shape(T, *p) - 1) ** 2), [(0.6, 2)] * n


def deap_objectives():
    """Every function of a real vector; those of several objectives as their sum."""
    benchmarks = pytest.importorskip("deap.benchmarks")
    extras = {"obj": 3, "n_objs": 3, "alpha": 100, "a": [[0.5] * 6, [0.2] * 6], "c": [0.1, 0.2]}
    for name, function in inspect.getmembers(benchmarks, inspect.isfunction):
        keywords = {k: extras[k] for k in inspect.signature(function).parameters if k in extras}
        yield name, lambda x, f=function, k=keywords: sum(f(x, **k)), [(0, 1)] * 6


def _instances(package, base):
    """Of every subclass in the package that can be made with default or the usual arguments."""
    for found in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        try:
            module = importlib.import_module(found.name)
        except ImportError:
            continue
        for name, kind in inspect.getmembers(module, inspect.isclass):
            if issubclass(kind, base) and kind.__module__ == module.__name__:
                for keywords in ({}, {"n_var": 10, "n_obj": 3}, {"difficulty": 1}):
                    with contextlib.suppress(Exception):
                        yield name, kind(**keywords)
                        break


def pymoo_objectives():
    """Every problem over real variables, as the sum of its objectives and constraints."""
    problems = pytest.importorskip("pymoo.problems")
    for name, problem in _instances(
        problems, importlib.import_module("pymoo.core.problem").Problem
    ):
        if isinstance(problem.xl, np.ndarray) and problem.vtype in (None, float):

            def objective(x, problem=problem):
                return sum(map(np.sum, problem.evaluate(x, return_as_dictionary=True).values()))

            yield name, objective, np.column_stack(problem.bounds())


def opfunu_objectives():
    """Every named function and every one of the CEC competitions."""
    # opfunu finds its data through a module that setuptools no longer has.
    finder = types.ModuleType("pkg_resources")
    finder.resource_filename = lambda package, name: str(resources.files(package) / name)
    sys.modules.setdefault("pkg_resources", finder)
    opfunu = pytest.importorskip("opfunu")
    for name, problem in _instances(opfunu, importlib.import_module("opfunu.benchmark").Benchmark):
        if problem.bounds is not None:
            yield name, lambda x, problem=problem: problem.evaluate(x), problem.bounds


def _slope_agrees(objective, x, direction, slope):
    """With a central difference of some length. A fractal such as Weierstrass's function needs one
    so short that it takes extended precision."""
    for dtype in (np.float64, np.longdouble):
        for step in 10.0 ** -np.arange(3, 17):
            move = step * direction.astype(dtype)
            try:
                difference = (objective(x + move) - objective(x - move)) / (2 * step)
            except TypeError:  # it takes float64 only
                return False
            if abs(difference - slope) <= 1e-4 * abs(slope) and (slope or step >= 1e-8):
                return True
    return False


def fault_of(objective, box):
    """Why it does not count; "" if it does; None if it does not even run without ho.jit."""
    rng, (low, high) = np.random.default_rng(1), np.array(box, float).T
    points = rng.uniform(low, high, (5, len(low)))
    try:
        values = [np.asarray(objective(x.copy()), float).item() for x in points]
    except Exception:
        return None
    if not np.isfinite(values).any():
        return None
    compiled = ho.jit(objective)
    try:
        ho.minimize(compiled, box, method="de", maxfev=50, rng=0)
    except ho.CompileError as error:
        return " ".join(str(error).split())
    for x, value in zip(points, values, strict=True):
        if not np.allclose(compiled(x), value, 1e-8, 0, equal_nan=True):
            return f"the value is {compiled(x)} for {value}"
        direction = rng.uniform(-1, 1, len(x)) * (high - low)
        slope = np.sum(compiled.grad(x) * direction)
        if np.isfinite(value) and not _slope_agrees(objective, x, direction, slope):
            return "differences do not confirm the gradient"
    return ""


def faults_of(objectives):
    with warnings.catch_warnings(action="ignore"), contextlib.redirect_stdout(io.StringIO()):
        faults = {name: fault_of(objective, box) for name, objective, box in objectives()}
    return {name: fault for name, fault in faults.items() if fault is not None}


@pytest.mark.parametrize("package", ["lmfit", "deap", "pymoo", "opfunu"])
def test_strangers_functions_compile_and_agree(race, benchmark, package):
    faults = benchmark.pedantic(faults_of, (globals()[f"{package}_objectives"],))
    missed = {name: fault for name, fault in faults.items() if fault}
    for name, fault in missed.items():
        print(f"{name}: {fault}")
    taken = len(faults) - len(missed)
    race.require(
        f"{package}: % that compile and agree in value and gradient",
        100 * taken / len(faults),
        at_least=90,
        detail=f"{taken} of {len(faults)}",
    )
