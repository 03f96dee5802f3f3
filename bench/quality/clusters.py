"""Lennard-Jones clusters with gradients: how often, and how soon, the known minimum is reached.

Every solver gets the same function for the energy and its gradient: once a Python function, and
once the benchmark's compiled kernel, which we call directly and a peer through Python. The cost of
a success is the cost of all runs, failed ones too, over the number of successes.
"""

import time
from dataclasses import dataclass

import numpy as np

import hybridopt as ho

from .problems.cluster import energy_and_gradient
from .report import goal, ours_and_peers, table
from .runner import collect
from .solvers import our_method, spend
from .tally import Tally

PEERS = ["scipy/basinhopping"]
BUDGET = 500_000
TOLERANCE = 1e-4  # the next lowest minimum is over 0.1 higher at each size
JUDGED = (13, 19, 26)
SUCCESS_GOAL, SPEED_GOAL = 0.9, 10


@dataclass(frozen=True)
class Case:
    atoms: int
    compiled: bool

    @property
    def name(self):
        return f"lennard-jones-{self.atoms}"

    @property
    def key(self):
        return f"{self.name}-{BUDGET}-{self.compiled}"

    def measure(self, solver, seed):
        """Whether the minimum was reached, the evaluations, and the processor seconds."""
        problem = ho.benchmarks.get("lennard_jones", 3 * self.atoms)
        level = problem.f_min + TOLERANCE
        fun = problem.fun._build().evaluate_with_gradient if self.compiled else energy_and_gradient
        warm_up, tally = (
            Tally(fun, problem.bounds, budget, level, gradient=True, confined=False)
            for budget in (10, BUDGET)
        )
        spend(solver, warm_up, seed)
        started = time.process_time()
        if self.compiled and solver not in PEERS:
            settings = {"method": our_method(solver), "maxfev": BUDGET, "target": level}
            result = ho.minimize(problem.fun, problem.bounds, rng=seed, **settings)
            return [result.success, result.nfev, time.process_time() - started]
        spend(solver, tally, seed)
        return [tally.best <= level, tally.used(), time.process_time() - started]


def run(options):
    return [verdict for compiled in (True, False) for verdict in _run(options, compiled)]


def _run(options, compiled):
    cases = [Case(atoms, compiled) for atoms in options.atoms]
    results = collect(options, PEERS, cases, default_seeds=10)
    kind = "compiled" if compiled else "Python"
    rows, scores = [], {}
    for k, atoms in enumerate(options.atoms):
        for solver, runs in results.items():
            successes, *totals = np.sum(runs[k], axis=0)
            evaluations, seconds = np.divide(totals, max(successes, 1))
            scores[atoms, solver] = successes / len(runs[k]), evaluations, seconds
            over = "" if successes else "over "
            costs = f"{over}{evaluations:,.0f}", f"{over}{seconds:.3g}"
            rows.append([atoms, solver, f"{successes:.0f} of {len(runs[k])}", *costs])
    header = ["atoms", "solver", "reached", "evaluations per success", "seconds per success"]
    table(f"Lennard-Jones clusters in {BUDGET:,} evaluations, {kind} function", header, rows)
    return _judge(scores, kind, *ours_and_peers(results))


def _judge(scores, kind, ours, peers):
    for (atoms, solver), (share, evaluations, seconds) in scores.items():
        if atoms not in JUDGED or solver not in ours:
            continue
        label = f"{solver}, {atoms} atoms, {kind}"
        yield goal(share >= SUCCESS_GOAL, f"{label}: {share:.0%} of runs (goal {SUCCESS_GOAL:.0%})")
        for peer in peers:
            _, their_evaluations, their_seconds = scores[atoms, peer]
            yield goal(
                share > 0 and their_seconds >= SPEED_GOAL * seconds,
                f"{label}: {their_seconds / seconds:.1f} times sooner than {peer} "
                f"(goal {SPEED_GOAL}), {their_evaluations / evaluations:.1f} times in evaluations",
            )
