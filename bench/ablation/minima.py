"""Problems for `auto`. A case is a function of a seed, and returns its evaluations and success."""

from functools import cache, partial

import numpy as np

import hybridopt as ho

BUDGET = 30_000
RANDOM = np.random.default_rng(0)
CENTRE = RANDOM.uniform(-3, 3, 6)
ROTATION = np.linalg.qr(RANDOM.normal(size=(6, 6)))[0]
PITS = RANDOM.uniform(-4, 4, (20, 3))
TIMES = np.geomspace(1e-3, 1e2, 16)
BOX = [(-5, 5)] * 6

compiled = cache(ho.jit)


def turned(x):
    return ROTATION @ (x - CENTRE)


def ellipsoid(x):
    return np.logspace(0, 6, 6) @ turned(x) ** 2


def steps(x):
    return np.floor(3 * np.abs(turned(x))).sum()


def rough(x):
    return np.sum(turned(x) ** 2 * (1.5 + np.sin(3000 * x)))


def pits(x):
    """Many funnels, of which the deepest is the narrowest."""
    squares = np.sum((x - PITS) ** 2, axis=1)
    return np.min(np.linspace(0, 2, 20) + np.linspace(6, 1, 20) * squares)


def hidden(x):
    """One wide basin, and a lower one that takes a few in a hundred starts."""
    return np.minimum(1 + np.sum((x - 1) ** 2), 25 * np.sum((x + 3) ** 2))


def decays(x):
    curve = x[0] * np.exp(-x[1] * TIMES) + x[2] * np.exp(-x[3] * TIMES)
    return np.sum((curve - 2 * np.exp(-30 * TIMES) - 0.5 * np.exp(-0.05 * TIMES)) ** 2)


def resonance(x):
    return 1 - np.exp(-np.sum(np.log10(x / np.array([1e-3, 0.2, 40])) ** 4))


def valley(x):
    return 100 * (x[1] - x[0] ** 2) ** 2 + (x[0] - 3) ** 2


def staircase(x):
    return np.sum(np.cumsum(x - np.rint(CENTRE[: len(x)])) ** 2)


def crate(x):
    return np.sum((x - CENTRE) ** 2 + 10 * (1 - np.cos(2 * np.pi * (x - CENTRE))))


def spring(x):
    return 100 * (x[2] + 2) * x[1] * x[0] ** 2 - 1.266523


def spring_limits(x):
    wire, coil, turns = x
    shear = (4 * coil**2 - wire * coil) / (12566 * (coil * wire**3 - wire**4))
    deflection = coil**3 * turns / (71785 * wire**4) - 1
    surge = 140.45 * wire / (coil**2 * turns) - 1
    return np.stack([deflection, 1 - shear - 1 / (5108 * wire**2), surge, 1.5 - wire - coil])


def groove(x):
    """A long, winding and narrow way down, with a false minimum at one end."""
    return 1e4 * (x[1] - np.sin(8 * x[0])) ** 2 + np.minimum((x[0] - 4.5) ** 2, 1 + (x[0] + 4) ** 2)


def shell(x):
    return x @ x - CENTRE @ CENTRE


def islands(x):
    return np.cos(2 * (x - CENTRE)) - 0.5


def kink(x):
    return 1 - np.abs(turned(x)).sum()


def own(function, bounds, limits=None, kind="ineq", **keywords):
    """The minimum is zero."""
    if limits:
        keywords["constraints"] = {"type": kind, "fun": compiled(limits)}
    return compiled(function), bounds, 0, keywords


@cache
def classic(name, dimension=None, rotated=False):
    problem = ho.benchmarks.get(name, dimension).shifted(1)
    problem = problem.rotated(2) if rotated else problem
    return problem.fun, problem.bounds, problem.f_min, {}


FREE = {
    "ellipsoid": own(ellipsoid, BOX),
    "steps": own(steps, BOX),
    "rough": own(rough, BOX),
    "pits": own(pits, BOX[:3]),
    "decays": own(decays, [(1e-4, 1e4)] * 4),
    "resonance": own(resonance, [(1e-5, 1e5)] * 3),
    "huge box": own(valley, [(-1e12, 1e12)] * 2),
    "integers": own(staircase, [(-50, 50)] * 6, integrality=True),
    "rosenbrock": classic("rosenbrock", 10),
    "rastrigin": classic("rastrigin", 10),
    "rotated rastrigin": classic("rastrigin", 3, True),
    "rotated ackley": classic("ackley", 10, True),
    "griewank": classic("griewank", 3),
    "cosine wave": classic("inverted_cosine_wave", 5),
    "largest entry": classic("schwefel_2_21", 8, True),
    "kowalik": classic("kowalik"),
    "easom": classic("easom"),
    "cluster": classic("lennard_jones", 27),
}
CONSTRAINED = {
    "spring": own(spring, [(0.05, 2), (0.25, 1.3), (2, 15)], spring_limits),
    "crate on a shell": own(crate, BOX, shell, "eq"),
    "crate on islands": own(crate, BOX, islands),
    "ellipsoid in a diamond": own(ellipsoid, BOX, kink),
    "groove": own(groove, BOX[:2], lambda x: 30 - x @ x),
    "rough in a diamond": own(rough, BOX, kink),
}
SMALL = {
    "ellipsoid": FREE["ellipsoid"],
    "hidden basin": own(hidden, BOX[:2]),
    "pits": FREE["pits"],
    "few integers": own(staircase, [(-3, 3)] * 2, integrality=True),
    "camel": classic("six_hump_camel"),
}


def run(problem, gradients, seed, maxfev=None, aims=True):
    function, bounds, lowest, keywords = problem
    if not gradients:  # the core's own method is a plain callable, and the cheapest one
        function = function._objective(len(bounds), ()).evaluate
    goal = lowest + 1e-5
    target = goal if aims else None
    result = ho.minimize(function, bounds, maxfev=maxfev, target=target, rng=seed, **keywords)
    return result.nfev, result.success and result.fun <= goal


def cases(problems, gradients=False, **keywords):
    note = ", gradients" if gradients else ""
    return {name + note: partial(run, one, gradients, **keywords) for name, one in problems.items()}


TARGET = cases(FREE, maxfev=BUDGET) | cases(FREE, gradients=True, maxfev=BUDGET)
LIMITED = cases(CONSTRAINED, maxfev=BUDGET // 3)
# A small budget that is spent in full, and no budget at all.
SHORT = cases(FREE, maxfev=1500, aims=False)
STOPPING = cases(SMALL, aims=False)
