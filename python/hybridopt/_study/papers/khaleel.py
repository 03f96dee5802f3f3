"""Khaleel's Tables 3 to 5: the whale algorithm with and without modified conjugate gradients."""

import numpy as np

from hybridopt import benchmarks, methods
from hybridopt._study import plots
from hybridopt._study.papers.reproduction import Claim, Lab, Picture, Reproduction, wins
from hybridopt._study.papers.verdicts import PRINTED_PRECISION, Sheet, verdict
from hybridopt._study.study import Study

CITATION = (
    'Khaleel and Mitras (2020), "Hybrid whale optimization algorithm with modified conjugate '
    'gradient method to solve global optimization problems".'
)
RUNS, ITERATIONS, TOLERANCE = 30, 500, 1e-12
TITLES = {5: "Table 3", 10: "Table 4", 15: "Table 5 (a)", 30: "Table 5 (b)"}
# By method and number of whales: F1 to F10, to five digits.
PUBLISHED = {
    ("WOA", 5): "2.5640e-24 2.8328e-21 1.2652e5 67.424 28.865 6.6123 5.1498e-12 1.1102e-17 "
    "0.0021558 -1.0316",
    ("WOA-MCG", 5): "1.0956e-219 5.8882e-120 1.1530e-193 7.3606e-98 29 0 8.8818e-16 0 "
    "0.14841 -4.9336e-63",
    ("WOA", 10): "6.0650e-43 1.1899e-35 9.3291e4 58.732 28.670 2.2737e-14 3.0198e-15 0.041301 "
    "0.0024030 -1.0316",
    ("WOA-MCG", 10): "5.7301e-238 2.3914e-135 9.4601e-194 6.9841e-98 29 0 8.8818e-16 0 "
    "0.14841 -0.72122",
    ("WOA", 15): "8.6521e-57 8.3350e-44 6.2508e4 70.443 28.532 1.1369e-14 5.8620e-15 0 "
    "0.0015595 -1.0316",
    ("WOA-MCG", 15): "4.3899e-245 1.3109e-139 7.1166e-194 6.4020e-98 29 0 8.8818e-16 0 0.14841 -1",
    ("WOA", 30): "6.9084e-73 1.3295e-51 4.2785e4 52.284 28.007 5.6843e-15 4.4409e-15 0 "
    "7.2889e-4 -1.0316",
    ("WOA-MCG", 30): "1.2787e-269 9.2844e-147 4.2336e-194 6.7265e-98 29 0 8.8818e-16 0 0.14841 -1",
}

_AT_ORIGIN = (
    "The published value is the function's value at the origin, where the method as described "
    "does not end."
)
_ON_AXIS = "The published value lies between those at the origin and at the best point with x1 = 0."
_FEW_RUNS = (
    "The paper does not say how many runs it averages, and a few poor runs can decide such a mean."
)


def run(lab: Lab) -> Reproduction:
    problems = benchmarks.suite("khaleel")
    solvers = {
        f"{name}, {size} whales": methods.get(name, population_size=size)
        for name, size in PUBLISHED
    }
    settings = {"maxiter": ITERATIONS, "tolerance": TOLERANCE, "stop_when_solved": False}
    study = lab.compare("whales", solvers, problems, **settings)
    sheets = {size: Sheet(f"{title}: {size} whales", digits=5) for size, title in TITLES.items()}
    for p, problem in enumerate(problems):
        at_origin = problem.fun(np.zeros(problem.dimension))
        for m, ((name, size), column) in enumerate(PUBLISHED.items()):
            published, sample, why = float(column.split()[p]), study.fun[m, p], _FEW_RUNS
            if name == "WOA-MCG":
                same = abs(published - at_origin) <= PRINTED_PRECISION * at_origin + TOLERANCE
                why = _AT_ORIGIN if same else _ON_AXIS
            found = verdict(published, sample, f_min=study.f_min[p], tolerance=TOLERANCE)
            sheets[size].add(problem.name, name, published, sample.mean(), found, why)

    plain, hybrid = study.methods[-2:]
    largest = {name: solvers[name] for name in (plain, hybrid)}
    moved = lab.compare(
        "shifted", largest, problems[:8], runs=lab.few_runs, shifted=True, **settings
    )
    always = {plain: solvers[plain], "refined always": methods.get("woa-mcg", mode="each")}
    other = lab.compare("other reading", always, problems, runs=lab.few_runs, **settings)
    claims = [
        _improves(study, hybrid, plain, "once"),
        _improves(other, "refined always", plain, "always"),
    ]
    setup = (
        f"{ITERATIONS} iterations. WOA-MCG refines each whale once, at the start, with exact "
        "gradients; one sentence of the paper has it refine always, which the second claim tries. "
        "The claims are for 30 whales. The paper gives no number of runs."
    )
    picture = Picture(
        "With the minimum at the origin, and away",
        moved._drawing(plots.convergence, (0, 1, 10, 11)),
    )
    return Reproduction(
        lab, CITATION, setup, claims, list(sheets.values()), picture, [moved.origin_pull()]
    )


def _improves(study: Study, hybrid: str, plain: str, when: str) -> Claim:
    """Functions that both solve alike leave no room to improve, and do not count."""
    pair = [study.methods.index(name) for name in (hybrid, plain)]
    by_both = np.compress((study.solved[pair].mean(axis=2) > 0.5).all(axis=0), study.problems)
    level = [
        row["problem"]
        for row in study.wilcoxon(hybrid, by="error")
        if row["versus"] == plain and row["p"] > 0.05
    ]
    room = len(study.problems) - len(set(by_both) & set(level))
    better, worse = wins(study, hybrid, plain), wins(study, plain, hybrid)
    found = f"better on {better}, worse on {worse}, of {room} with room to differ"
    return Claim(f"WOA-MCG mostly beats WOA (refining {when})", found, 2 * better > room)
