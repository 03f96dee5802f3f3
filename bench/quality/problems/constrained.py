"""CEC 2006 g01 to g13, from pygmo, and three classic designs."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

SUITE_TOLERANCE = 1e-4  # CEC 2006 allows it in equalities and in the value
DESIGN_TOLERANCE = 1e-6  # relative, as the optima are published to seven digits


@dataclass(frozen=True)
class Problem:
    outputs: Callable  # the objective, then the constraints
    bounds: list
    lower: np.ndarray | float
    upper: np.ndarray | float
    best_known: float
    goal: float
    integrality: list | None = None

    def is_feasible(self, x, constraints):
        if self.integrality and np.any(x[self.integrality] % 1):
            return False
        return ((self.lower <= constraints) & (constraints <= self.upper)).all()


def _cec2006(number):
    import pygmo

    definition = pygmo.cec2006(number)
    problem = pygmo.problem(definition)
    counts = problem.get_nec(), problem.get_nic()
    lower = np.repeat([-SUITE_TOLERANCE, -np.inf], counts)
    upper = np.repeat([SUITE_TOLERANCE, 0], counts)
    best = problem.fitness(definition.best_known())[0]
    bounds = list(zip(*problem.get_bounds(), strict=True))
    return Problem(problem.fitness, bounds, lower, upper, best, best + SUITE_TOLERANCE)


def _welded_beam(x):
    weld, length, height, width = x.tolist()
    load, span, modulus, shear_modulus = 6000, 14, 30e6, 12e6
    direct = load / (2**0.5 * weld * length)
    radius = (length**2 / 4 + (weld + height) ** 2 / 4) ** 0.5
    inertia = 2 * 2**0.5 * weld * length * (length**2 / 12 + (weld + height) ** 2 / 4)
    torsion = load * (span + length / 2) * radius / inertia
    shear = (direct**2 + direct * torsion * length / radius + torsion**2) ** 0.5
    buckling = 4.013 * modulus * height * width**3 / (6 * span**2)
    buckling *= 1 - height / (2 * span) * (modulus / (4 * shear_modulus)) ** 0.5
    bar_cost = 0.04811 * height * width * (span + length)
    return np.array([
        1.10471 * weld**2 * length + bar_cost,
        shear - 13600,
        6 * load * span / (width * height**2) - 30000,
        weld - width,
        0.10471 * weld**2 + bar_cost - 5,
        0.125 - weld,
        4 * load * span**3 / (modulus * height**3 * width) - 0.25,
        load - buckling,
    ])  # fmt: skip


def _spring(x):
    wire, coil, turns = x
    return np.array([
        (turns + 2) * coil * wire**2,
        1 - coil**3 * turns / (71785 * wire**4),
        (4 * coil**2 - wire * coil) / (12566 * (coil * wire**3 - wire**4))
        + 1 / (5108 * wire**2) - 1,
        1 - 140.45 * wire / (coil**2 * turns),
        (wire + coil) / 1.5 - 1,
    ])  # fmt: skip


def _pressure_vessel(x):
    """The plates come in sixteenths of an inch."""
    shell, head, radius, length = (x * [0.0625, 0.0625, 1, 1]).tolist()
    return np.array([
        0.6224 * shell * radius * length + 1.7781 * head * radius**2
        + 3.1661 * shell**2 * length + 19.84 * shell**2 * radius,
        0.0193 * radius - shell,
        0.00954 * radius - head,
        1296000 - np.pi * radius**2 * (length + 4 / 3 * radius),
    ])  # fmt: skip


def _design(outputs, bounds, best, integrality=None):
    return Problem(outputs, bounds, -np.inf, 0, best, best * (1 + DESIGN_TOLERANCE), integrality)


_DESIGNS = {
    "welded_beam": _design(_welded_beam, [(0.1, 2), (0.1, 10), (0.1, 10), (0.1, 2)], 1.724852),
    "spring": _design(_spring, [(0.05, 2), (0.25, 1.3), (2, 15)], 0.01266523),
    "pressure_vessel": _design(
        _pressure_vessel, [(1, 99)] * 2 + [(10, 200)] * 2, 6059.714, [True, True, False, False]
    ),
}
NAMES = [*(f"g{number:02}" for number in range(1, 14)), *_DESIGNS]


def get(name):
    return _DESIGNS[name] if name in _DESIGNS else _cec2006(int(name[1:]))
