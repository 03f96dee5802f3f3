"""CEC 2006 g01 to g13 and three designs: feasible and at the best known value, in most runs.

An evaluation is one point, at which a solver may ask for the objective and the constraints.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import NonlinearConstraint

from .problems.constrained import NAMES, get
from .report import goal, ours_and_peers, table
from .runner import chosen, collect
from .solvers import spend
from .tally import Tally

PEERS = ["scipy/de-tight"]
BUDGET = 100_000


@dataclass(frozen=True)
class Case:
    name: str

    @property
    def key(self):
        return f"{self.name}-{BUDGET}"

    def measure(self, solver, seed):
        """The evaluations used, and the lowest feasible value."""
        problem = get(self.name)
        point = outputs = None

        def feasible_value(x):
            nonlocal outputs
            outputs = problem.outputs(x)
            return outputs[0] if problem.is_feasible(x, outputs[1:]) else np.inf

        tally = Tally(feasible_value, problem.bounds, BUDGET, problem.goal)
        count = tally.objective

        def at(x):
            nonlocal point
            if x.tobytes() != point:
                count(x)
                point = x.tobytes()
            return outputs

        tally.objective = lambda x: at(x)[0]
        limits = NonlinearConstraint(lambda x: at(x)[1:], problem.lower, problem.upper)
        spend(solver, tally, seed, constraints=limits, integrality=problem.integrality)
        return [tally.used(), tally.best]


def run(options):
    names = chosen(options, NAMES, NAMES)
    results = collect(options, PEERS, [Case(name) for name in names], default_seeds=5)
    rows, missed = [], {solver: [] for solver in results}
    for k, name in enumerate(names):
        problem = get(name)
        rows.append([name, f"{problem.best_known:.9g}"])
        for solver, runs in results.items():
            used, values = np.transpose(runs[k])
            reached = values <= problem.goal
            if reached.mean() > 0.5:
                detail = f"{np.median(np.where(reached, used, np.inf)):,.0f}"
            else:
                detail = f"off by {np.median(values) - problem.best_known:.2g}"
                missed[solver].append(name)
            rows[-1] += [f"{reached.sum()} of {reached.size}", detail]
    header = [column for solver in results for column in (solver, "median evaluations")]
    title = f"Runs that reach the best known value in {BUDGET:,} evaluations"
    table(title, ["problem", "best known", *header], rows)
    return [
        goal(
            not missed[solver],
            f"{solver}: solves {len(names) - len(missed[solver])} of {len(names)} in most runs",
        )
        for solver in ours_and_peers(results)[0]
    ]
