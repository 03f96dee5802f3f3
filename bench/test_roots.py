"""Luqman's three systems, and published systems whose roots are counted."""

import numpy as np
import pytest

import hybridopt as ho
from roots.systems import PUBLISHED

RUNS = 31

# These figures are counts, so nothing is raced.
pytestmark = pytest.mark.filterwarnings("ignore:Benchmark fixture was not used")


def reproduces(found, known):
    """Whether the two lists of roots are the same to nine digits."""
    return len(found) == len(known) and all(
        np.any(np.all(np.abs(found - root) <= 1e-9 * np.abs(root), axis=1)) for root in known
    )


@pytest.mark.parametrize("kind", ["Python", "compiled"])
@pytest.mark.parametrize("name", ["economics_5", "chemical_equilibrium", "girder_section"])
@pytest.mark.parametrize("entry", ["solve", "find_roots"])
def test_luqman(race, entry, name, kind):
    system = ho.benchmarks.get(name)
    residuals = ho.jit(system.residuals) if kind == "compiled" else lambda x: system.residuals(x)
    known = system.roots[:1] if system.constraints else system.roots
    right, calls = 0, []
    for seed in range(RUNS):
        result = getattr(ho, entry)(
            residuals, system.bounds, constraints=system.constraints, rng=seed
        )
        calls.append(result.nfev)
        if entry == "solve":
            right += result.success and any(reproduces(result.x[None], [root]) for root in known)
        else:
            right += reproduces(result.x, known)
    what = f"{entry}, {name}, {kind}"
    race.report(f"{what}: runs of {RUNS} right", right, at_least=RUNS)
    race.report(
        f"{what}: most calls per root",
        max(calls) / (1 if entry == "solve" else len(known)),
        at_most=7500,
        detail=f"median {np.median(calls):,.0f} per run",
    )


def test_published_counts(race):
    for name, (residuals, bounds, count) in PUBLISHED.items():
        compiled = ho.jit(residuals)
        results = [ho.find_roots(compiled, bounds, rng=seed) for seed in range(10)]
        race.report(
            f"find_roots, {name} ({len(bounds)} variables, {count} roots): complete of 10",
            sum(len(result.x) == count for result in results),
            at_least=10,
            detail=f"median {np.median([result.nfev for result in results]):,.0f} calls",
        )
