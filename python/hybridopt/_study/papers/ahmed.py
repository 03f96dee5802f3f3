"""Ahmed's two comparisons. The paper names neither set of problems, so these are others."""

import numpy as np

from hybridopt import benchmarks, methods
from hybridopt._result import Status
from hybridopt._study import plots, statistics
from hybridopt._study.papers.reproduction import Claim, Lab, Picture, Reproduction
from hybridopt._study.papers.verdicts import Sheet
from hybridopt._study.study import Study
from hybridopt._tables.table import Table
from hybridopt._tables.text import shown

CITATION = (
    'Ahmed, Hamed and Chilmeran (2020), "A modified bat algorithm with conjugate gradient method '
    'for global optimization".'
)
RUNS, MAXFEV, MOST_ITERATIONS, GTOL = 51, 15_050, 20_000, 1e-6
RULES = {"New": "new-spectral", "SS": "ss", "HS": "hs"}
# Table 1's totals as printed, in the order of RULES, and the medians of its rows' ratios.
TOTALS = {"iterations": (15_420, 67_795, 146_559), "evaluations": (35_425, 66_455, 894_217)}
MEDIAN_RATIOS = {"SS": 0.83, "HS": 0.74}
SWARMS = {"CG-BAT": "cg-bat", "BA": "bat", "FA": "firefly", "CS": "cuckoo", "PSO": "pso"}
RANKS = (1.86, 2.42, 3.00, 3.29, 4.43)
RANKS_AGAINST_CG_BAT = (1.72, 1.76, 1.76, 1.90)
FUNCTIONS = (
    *("sphere", "schwefel_1_2", "rosenbrock", "rastrigin", "ackley", "griewank"),
    *("schwefel_2_21", "schwefel_2_22", "alpine", "salomon"),
)

_UNNAMED = "The paper does not name its problems, so ours are others."
_TOTALS = (
    "The published totals come mostly from a few unnamed problems, and those of evaluations are "
    "not the sums of their rows, which are 36,316, 1,600,264 and 1,526,762."
)


def run(lab: Lab) -> Reproduction:
    rules = lab.compare(
        "rules",
        {name: methods.CG(beta=beta, gtol=GTOL) for name, beta in RULES.items()},
        benchmarks.suite("andrei", 1000),
        runs=1,
        maxiter=MOST_ITERATIONS,
        stop_when_solved=False,
    )
    shifted = {name: benchmarks.get(name, 30).shifted(k) for k, name in enumerate(FUNCTIONS)}
    swarms = lab.compare("swarms", SWARMS, shifted, maxfev=MAXFEV, stop_when_solved=False)

    savings, claims, counts = _rules(rules)
    best = swarms.error.min(axis=2).clip(swarms._runs.tolerance)
    ranks = Sheet("Tables 6 and 7: Friedman's mean ranks of the best runs")
    for name, theirs, ours in zip(SWARMS, RANKS, statistics.friedman(best)[0], strict=True):
        ranks.add_plain("all", f"{name} among the five", theirs, ours, _UNNAMED)
    for m, theirs in enumerate(RANKS_AGAINST_CG_BAT, 1):
        ours = statistics.friedman(best[[0, m]])[0][1]
        ranks.add_plain("all", f"{swarms.methods[m]} against CG-BAT", theirs, ours, _UNNAMED)
    for row in swarms.signed_rank("CG-BAT", by="error"):
        found = (
            f"ahead on {row['ahead']} of {len(FUNCTIONS)}; "
            f"signed-rank p = {shown(row['p (Holm)'], 2)} after Holm"
        )
        claims.append(Claim(f"CG-BAT beats {row['versus']}", found, row["better"] == "CG-BAT"))
    setup = (
        "The CG rules run once on each of 30 of Andrei's functions in 1,000 variables, until no "
        f"component of the gradient is above {GTOL:g}. The swarms run on {len(FUNCTIONS)} shifted "
        f"functions in 30 variables, with {MAXFEV:,} evaluations. An exact gradient costs CG-BAT "
        "nothing, which favours it. As printed it has no random step after the start; ours refines "
        "each bat's trial point."
    )
    picture = Picture("Final errors of the swarms", swarms._drawing(plots.boxes, range(6)))
    further = [counts, swarms.summary("error")]
    return Reproduction(lab, CITATION, setup, claims, [savings, ranks], picture, further)


def _rules(study: Study) -> tuple[Sheet, list[Claim], Table]:
    ends = [[study.result(m, p, 0).status for p in study.problems] for m in study.methods]
    converged = np.array(ends) == Status.CONVERGED
    shared = converged.all(axis=0)
    costs = {"iterations": study.nit[:, shared, 0], "evaluations": study.nfev[:, shared, 0]}
    note = f"Ours are over the {shared.sum()} problems on which all three rules converge."
    sheet = Sheet("Table 1: the cost of the new rule, over that of the others", [note], 3)
    claims = []
    for m, rival in enumerate(study.methods[1:], 1):
        for what, totals in TOTALS.items():
            ours = costs[what][0].sum() / costs[what][m].sum()
            sheet.add_plain(
                "all", f"total {what}, New / {rival}", totals[0] / totals[m], ours, _TOTALS
            )
        ratios = costs["evaluations"][0] / costs["evaluations"][m]
        median, pvalue = statistics.median(ratios), statistics.signed_rank(np.log(ratios))
        figure = f"median of evaluations, New / {rival}"
        sheet.add_plain("all", figure, MEDIAN_RATIOS[rival], median, _UNNAMED)
        fewer, more = np.sum(ratios < 1), np.sum(ratios > 1)
        found = f"fewer on {fewer}, more on {more}; signed-rank p = {shown(pvalue, 2)}"
        holds = bool(fewer > more and pvalue <= 0.05)
        claims.append(Claim(f"New needs fewer evaluations than {rival}", found, holds))
    rows = [
        [
            problem,
            *(int(count[m, p, 0]) for count in (study.nit, study.nfev) for m in range(len(RULES))),
            ", ".join(np.array(study.methods)[~converged[:, p]]),
        ]
        for p, problem in enumerate(study.problems)
    ]
    columns = [f"{count} {rule}" for count in ("nit", "nfev") for rule in RULES]
    counts = Table("The rules on each problem", ("problem", *columns, "stopped short"), rows)
    return sheet, claims, counts
