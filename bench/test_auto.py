"""What `auto` itself costs per evaluation, beside the compiled CMA-ES implementations.

All call one cheap Python function, whose cost in a bare loop is subtracted. The budget of 2,000
evaluations per variable is long enough for restarts.
"""

from contextlib import suppress
from functools import partial

import numba
import numpy as np
import pytest
from modcma import c_maes

from .quality.solvers import spend
from .quality.tally import Finished, Tally

LIBRARIES = ["fcmaes/cma", "minionpy/bipop"]


@numba.njit("float64(float64[:])")
def egg_crate(x):
    """Rastrigin's landscape from a quartic, which is cheaper than a cosine."""
    total = 0.0
    for j in range(x.size):
        z = x[j] - 1.3 + 2.1 * (j % 2)
        wave = z - np.rint(z)
        total += z * z + 160 * wave * wave * (1 - 2 * wave * wave)
    return total


def modcma(matrix_adaptation, tally):
    settings = c_maes.settings_from_dict(
        tally.lower.size,
        lb=tally.lower,
        ub=tally.upper,
        budget=tally.budget,
        restart_strategy="IPOP",
        bound_correction="SATURATE",
        matrix_adaptation=matrix_adaptation,
    )
    c_maes.utils.set_seed(1)
    c_maes.ModularCMAES(settings)(tally.objective)


def bare_loop(tally):
    objective, x = tally.objective, tally.upper / 3
    for _ in range(tally.budget):
        objective(x)


@pytest.mark.parametrize("n", [10, 30])
def test_cost_per_evaluation(race, n):
    budget = 2000 * n
    solvers = {name: partial(spend, name, seed=1) for name in ["auto", *LIBRARIES]}
    solvers["modcma"] = partial(modcma, "COVARIANCE")
    solvers["MA-ES"] = partial(modcma, "MATRIX")
    used = {}

    def run(name, solver):
        tally = Tally(egg_crate, [(-5, 5)] * n, budget, confined=False)
        with suppress(Finished):
            solver(tally)
        used[name] = tally.used()

    contenders = solvers | {"objective": bare_loop}
    seconds = race({name: partial(run, name, each) for name, each in contenders.items()}, rounds=3)
    assert min(used.values()) > 0.9 * budget
    own = {
        name: 1e9 * (seconds[name] / used[name] - seconds["objective"] / budget) for name in solvers
    }
    ours, relative = own.pop("auto"), own.pop("MA-ES")
    race.report(
        f"auto's cost per evaluation over the fastest compiled CMA-ES's, D = {n}",
        ours / min(own.values()),
        at_most=1 / 3,
        detail=f"ns: auto {ours:.0f}; " + "; ".join(f"{name} {ns:.0f}" for name, ns in own.items()),
    )
    race.report(
        f"the same over modcma's MA-ES, which keeps no covariance, D = {n}",
        ours / relative,
        detail=f"ns: MA-ES {relative:.0f}",
    )
