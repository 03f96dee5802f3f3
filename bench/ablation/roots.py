"""Problems for `solve` and `find_roots`, each with the number of roots in its box."""

import math
import runpy
from functools import partial
from pathlib import Path

import numpy as np

import hybridopt as ho

# By its path, since some libraries install a package named `tests`.
PUBLISHED = runpy.run_path(str(Path(__file__).parents[2] / "tests/roots/systems.py"))["PUBLISHED"]


def flow(drop):
    return np.sign(drop) * np.sqrt(np.abs(drop))


def pipes(h):
    return np.stack([flow(h[0] - h[1]) + flow(h[0] - 2), flow(h[1] - 2) - flow(h[0] - h[1])])


def tails(x):
    return np.stack([x[0] + x[1] - 3, x[0] - x[1]]) * np.exp(-(x @ x) / 30)


def batches(x):
    return np.stack([x[0] * x[1] - 19797.5, x[0] + x[1] ** 2 - 7925.25])


def ripples(x):
    """Each equation has false minima on the way to its zero."""
    z = x - np.linspace(-2, 3, len(x))
    return z + 1.6 * np.sin(2 * z) + 0.05 * np.sum(z)


def broyden(x):
    padded = np.concatenate([[0], x, [0]])
    return (3 - 2 * x) * x - padded[:-2] - 2 * padded[2:] + 1


def luqman(name):
    system = ho.benchmarks.get(name)
    return system.residuals, system.bounds, len(system.roots)


SYSTEMS = {
    **{name: PUBLISHED[name] for name in ("Effati, large box", "reactors", "Brown 9", "cyclic 5")},
    **{name: PUBLISHED[name] for name in ("Chebyquad 5", "Katsura 7", "diodes 10", "Wilkinson")},
    "equilibrium": luqman("chemical_equilibrium"),
    "girder": luqman("girder_section"),
    "ripples": (ripples, [(-6, 6)] * 8, 1),
    "fading": (tails, [(-90, 90)] * 2, 1),
    "beside a tail": (lambda x: (x - 1) * np.exp(-(x**2)), [(-50, 50)], 1),
    "between plateaus": (lambda x: np.tanh(1e6 * (x - 0.7)), [(-3, 3)], 1),
    "infinite slope": (lambda x: np.cbrt(x * x - 2), [(-3, 3)], 2),
    "pipes": (pipes, [(0, 5)] * 2, 1),
    "poles": (lambda x: np.tan(x), [(-5, 5)], 3),
    "triple": (lambda x: x**3 - 3.3 * x**2 + 3.63 * x - 1.331, [(0, 3)], 1),
    "sixfold": (lambda x: np.polyval(np.poly([1.1] * 6), x), [(0, 3)], 1),
    "close three": (lambda x: (x - 1) * ((x - 1) ** 2 - 1e-8), [(0, 5)], 3),
    "cluster": (lambda x: np.sin(1 / x), [(0.004, 1)], 79),
    "expanded": (lambda x: np.polyval(np.poly(np.arange(1.0, 14)), x), [(0, 14)], 13),
    "at zero": (lambda x: np.stack([x[0] ** 2 - x[1] ** 2, x[0] * x[1]]), [(-1, 2)] * 2, 1),
    "sum of squares": (lambda x: (x[0] - 1) ** 2 + (x[1] - 0.3) ** 2, [(-3, 3)] * 2, 1),
    "circle": (lambda x: x @ x - 1, [(-2, 2)] * 2, math.inf),
    "steep floor": (lambda x: np.cosh(x - 300), [(0, 600)], 0),
    "jump": (lambda x: x - 1.1 + np.where(x > 1.1, 1e-5, -1e-5), [(0, 3)], 0),
    "underflow": (lambda x: np.exp(-(x**2)), [(-50, 50)], 0),
    "long underflow": (lambda x: np.exp(-x), [(0, 1e7)], 0),
    "tail to a bound": (lambda x: np.exp(-x), [(0, 600)], 0),
    "pole": (lambda x: np.tan(x), [(1, 2)], 0, {"x0": [np.pi / 2]}),
    "wide integer": (batches, [(0, 1e5), (0, 10)], 1, {"integrality": [1, 0]}),
    "surplus": (lambda x: np.append(x - 1, 2 * (x - 1.001)), [(0, 2)], 1, {"tol": 9e-4}),
}


def run(entry, residuals, seed, *, bounds, count, root=None, **keywords):
    result = entry(residuals, bounds, rng=seed, **keywords)
    if entry is ho.solve:
        is_there = root is None or np.allclose(result.x, root)
        return result.nfev, result.success == (count > 0) and is_there
    return result.nfev, count == (math.inf if result.continuum else len(result.x))


ONE, ALL = {}, {}
for name, (function, bounds, count, *others) in SYSTEMS.items():
    compiled, problem = ho.jit(function), dict(*others, bounds=bounds, count=count)
    if not count:  # giving up is most of this suite's time
        problem["options"] = {"effort": 0.1}
    plain = compiled._vector_function(len(bounds), ()).evaluate
    ONE[name] = partial(run, ho.solve, compiled, **problem)
    ONE[f"{name}, differences"] = partial(run, ho.solve, plain, **problem)
    ALL[name] = partial(run, ho.find_roots, compiled, **problem)
ONE["Broyden"] = partial(run, ho.solve, ho.jit(broyden), bounds=[(-2, 2)] * 30, count=1)
# The tails pass this tolerance too, but the root is the better answer.
ONE["tails within tol"] = partial(ONE["beside a tail"], bounds=[(-5, 5)], tol=1e-6, root=1)
