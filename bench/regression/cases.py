"""What is compared. A case is a function of a seed, and uses the public interface alone.

Both sides run the working tree's copy of this file, so nothing is built until a case runs.
"""

import time
from functools import cache, partial

import numpy as np

import hybridopt as ho

TIMES = np.linspace(0, 10, 64)
RINGING_BOX = [(0.5, 5), (0, 0.5), (0.5, 15), (-np.pi, np.pi)]
MISS = 10  # a run that misses its goal costs this many budgets


def ackley(x):
    z = x - 1.3
    return -20 * np.exp(-0.2 * np.sqrt(np.mean(z**2))) - np.exp(np.mean(np.cos(2 * np.pi * z)))


def ringing(t, a, k, w, phase):
    return a * np.exp(-k * t) * np.cos(w * t + phase)


def broyden(x):
    padded = np.concatenate([[0], x, [0]])
    return (3 - 2 * x) * x - padded[:-2] - 2 * padded[2:] + 1


def waves(x):
    return np.stack([np.sin(3 * x[0]) - x[1] / 3, np.cos(4 * x[1]) - x[0] / 4])


def kepler(x, orbit):
    return x - orbit[0] * np.sin(x) - orbit[1]


def tilted(x, slope):
    return np.sum(x**2 - np.cos(5 * x) + slope * x)


@cache
def compiled(function):
    return ho.jit(function)


@cache
def shifted(name, dimension, rotated=False):
    problem = ho.benchmarks.get(name, dimension).shifted(1)
    return problem.rotated(2) if rotated else problem


def curves(count, seed):
    """Noisy curves, and each one's sum of squares at its true parameters."""
    random = np.random.default_rng(seed)
    truths = random.uniform(*np.transpose(RINGING_BOX), (count, 4))
    noise = random.normal(0, 0.05, (count, TIMES.size))
    return ringing(TIMES, *truths.T[..., None]) + noise, np.sum(noise**2, axis=1)


def search(method, name, dimension, maxfev, seed):
    problem = shifted(name, dimension)
    ho.minimize(problem.fun, problem.bounds, method=method, maxfev=maxfev, rng=seed)


def descend(method, dimension, repeats, seed):
    problem = ho.benchmarks.get("rosenbrock", dimension)
    for x0 in np.random.default_rng(seed).uniform(-2, 2, (repeats, dimension)):
        ho.minimize(problem.fun, x0=x0, method=method, maxiter=100)


def call_python(seed):
    ho.minimize(lambda x: x[0], [(0, 1)] * 10, method="abc", maxfev=50_000, rng=seed)


def start_runs(seed):
    for _ in range(50):
        search("auto", "rastrigin", 2, 20, seed)


def compile_function(seed):
    for _ in range(5):
        ho.jit(ackley).grad(np.full(10, float(seed)))


def search_compiled(method, dimension, maxfev, seed):
    ho.minimize(compiled(ackley), [(-9, 9)] * dimension, method=method, maxfev=maxfev, rng=seed)


def solve_systems(seed):
    for k in range(10):
        ho.solve(compiled(broyden), [(-2, 2)] * 50, rng=[seed, k])


def find_roots(seed):
    return ho.find_roots(compiled(waves), [(-4, 4), (-3, 3)], rng=seed)


def fit_curves(seed):
    for y in curves(10, seed)[0]:
        ho.fit(compiled(ringing), TIMES, y, RINGING_BOX, rng=seed)


def fit_batch(seed):
    ho.fit_batch(compiled(ringing), TIMES, curves(20, seed)[0], RINGING_BOX, rng=seed)


def solve_batch(seed):
    orbits = np.random.default_rng(seed).uniform([0, 0], [0.99, np.pi], (3000, 2))
    ho.solve_batch(compiled(kepler), [(0, np.pi)], orbits, rng=seed)


def minimize_batch(seed):
    slopes = np.random.default_rng(seed).uniform(-1, 1, (50, 2))
    ho.minimize_batch(compiled(tilted), [(-3, 3)] * 2, slopes, maxfev=1000, rng=seed)


def seconds(work, seed):
    started = time.process_time()
    work(seed)
    return time.process_time() - started


def price(result, reached, budget):
    return result.nfev + result.njev if reached else MISS * budget


def reach_minimum(method, name, dimension, budget, seed, rotated=False):
    problem = shifted(name, dimension, rotated)
    goal = problem.f_min + 1e-5
    result = ho.minimize(
        problem.fun, problem.bounds, method=method, target=goal, maxfev=budget, rng=seed
    )
    return price(result, problem.fun(result.x) <= goal, budget)


def reach_root(seed):
    result = ho.solve(compiled(broyden), [(-2, 2)] * 20, maxfev=5000, rng=seed)
    return price(result, np.abs(broyden(result.x)).max() < 1e-7, 5000)


def reach_roots(seed):
    """Each root that is missed doubles the cost."""
    roots = find_roots(seed)
    return (roots.nfev + roots.njev) / 2.0 ** np.sum(np.abs(waves(roots.x.T)).max(axis=0) < 1e-7)


def reach_fit(seed):
    (y,), (rss,) = curves(1, seed)
    result = ho.fit(compiled(ringing), TIMES, y, RINGING_BOX, maxfev=20_000, rng=seed)
    return price(result, np.sum((ringing(TIMES, *result.x) - y) ** 2) <= rss, 20_000)


def batch_misses(seed):
    rows, rss = curves(5, seed)
    fits = ho.fit_batch(compiled(ringing), TIMES, rows, RINGING_BOX, rng=seed)
    found = np.sum((ringing(TIMES, *fits.x.T[..., None]) - rows) ** 2, axis=1)
    return 1 + MISS * np.sum(~(found <= rss))


WORK = {
    "engine: abc, cheap objective": partial(search, "abc", "sphere", 10, 200_000),
    "engine: Python objective": call_python,
    "engine: starting a run": start_runs,
    "engine: de": partial(search, "de", "rastrigin", 30, 40_000),
    "engine: cma-es": partial(search, "cma-es", "rastrigin", 30, 8000),
    "engine: cg": partial(descend, "cg", 1000, 10),
    "engine: lbfgs": partial(descend, "lbfgs", 1000, 5),
    "kernels: rastrigin": partial(search, "abc", "rastrigin", 300, 20_000),
    "kernels: lennard_jones": partial(search, "abc", "lennard_jones", 114, 8000),
    "jit: compiling": compile_function,
    "jit: values": partial(search_compiled, "abc", 100, 40_000),
    "jit: gradients": partial(search_compiled, "abc-cg", 100, 15_000),
    "auto: 5 variables": partial(search, "auto", "rastrigin", 5, 30_000),
    "auto: 30 variables": partial(search, "auto", "rastrigin", 30, 20_000),
    "solve": solve_systems,
    "find_roots": find_roots,
    "fit": fit_curves,
    "fit_batch": fit_batch,
    "solve_batch": solve_batch,
    "minimize_batch": minimize_batch,
}
SPEED = {name: partial(seconds, work) for name, work in WORK.items()}
QUALITY = {
    "auto: rastrigin": partial(reach_minimum, "auto", "rastrigin", 10, 50_000),
    "auto: rotated ackley": partial(reach_minimum, "auto", "ackley", 10, 50_000, rotated=True),
    "auto: rosenbrock": partial(reach_minimum, "auto", "rosenbrock", 10, 50_000),
    "auto: lennard_jones": partial(reach_minimum, "auto", "lennard_jones", 39, 50_000),
    "abc: rastrigin": partial(reach_minimum, "abc", "rastrigin", 10, 50_000),
    "de: rastrigin": partial(reach_minimum, "de", "rastrigin", 5, 50_000),
    "cma-es: rotated ackley": partial(reach_minimum, "cma-es", "ackley", 10, 50_000, rotated=True),
    "solve: broyden": reach_root,
    "find_roots: waves": reach_roots,
    "fit: ringing": reach_fit,
    "fit_batch: ringing": batch_misses,
}
