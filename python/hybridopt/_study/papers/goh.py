"""Goh's Table 5.2: the bee colony with five conjugate gradient rules."""

import numpy as np

from hybridopt import benchmarks, methods
from hybridopt._study import plots
from hybridopt._study.papers.reproduction import Claim, Lab, Picture, Reproduction
from hybridopt._study.papers.verdicts import AGREES, DIFFERS, Sheet, verdict
from hybridopt._study.study import Study

CITATION = (
    'Goh, Dasril and Othman, "A class of ABCED conjugate gradient method in solving general global '
    'optimization problems".'
)
RUNS, MAXFEV, TOLERANCE = 20, 500_000, 1e-6
RULES = ("DY", "CD", "FR", "PR", "HS")
SOLVED = (16, 14, 17, 7, 16)
# Mean values. None stands for the table's "Fail": no run found the minimum.
MEANS: dict[str, tuple[float | None, ...]] = {
    "griewank_5": (0.03169107, 0.01299987, 0.01899957, 0.07204749, 0.004241837),
    "sphere_5": (4.130516e-12, 1.534866e-12, 2.167668e-12, 1.037357, 1.339346e-12),
    "rosenbrock_5": (5.289350e-7, 0.01534409, 2.073671e-6, 2.207111, None),
    "rastrigin_5": (4.521959, 5.621514, 6.865650, 11.26486, 5.024540),
    "rastrigin_2": (1.072989e-9, 9.949591e-2, 5.771485e-2, 8.337036e-1, 9.949591e-2),
    "ackley_2": (2.934435e-4, 4.976581e-3, 6.544239e-2, 5.390010e-1, 6.146079e-6),
    "beale": (3.306578e-11, 3.292605e-4, 2.892012e-10, 4.361799e-3, None),
    "goldstein_price": (3.0, 3.0, 3.0, 3.098475, None),
    "booth": (0.15, 2.075949e-10, 1.557476e-11, 2.964338e-2, 2.140854e-11),
    "matyas": (7.5e-3, 4.528473e-6, 3.579961e-12, 1.373807e-9, 1.842513e-10),
    "levi_13": (3.956416e-10, 5.923011e-6, 7.659820e-5, 3.411834e-2, 3.686733e-9),
    "three_hump_camel": (2.251716e-11, 2.961625e-7, 3.560178e-12, 1.039893e-2, 1.112625e-11),
    "easom": (-1.0, -1.0, -1.0, -0.9983190, None),
    "adjiman": (-4.951813, -5.053946, -4.814400, -4.896541, -5.004011),
    "bird": (-107.0121, -107.0172, -106.7645, -105.5517, -106.7645),
    "bohachevsky_1": (5.946584e-11, 1.407258e-10, 4.315649e-9, 9.405638e-2, 1.016121e-10),
    "bohachevsky_2": (0.18, 0.18, 0.18, 0.2579728, 0.18),
    "bohachevsky_3": (0.009, 0.009001557, 5.219617e-10, 0.03441181, 1.061773e-10),
    "branin_1": (0.3978874, 0.3983374, 0.3978874, 0.4412183, 0.3978874),
    "branin_2": (-9.538853, -9.558770, -9.558770, -9.235987, -9.558770),
    "bukin_2": (-412.8628, -369.9772, -370.8660, -371.2948, -424.1500),
}

_UNSTATED = "The paper gives no box, colony size, limit, tolerance or budget, so those are ours."
_CARRIED = "The published mean is the minimum plus a twentieth of the mean in the row above it."
_OTHER_FORM = (
    "0.18 is the minimum of a form that multiplies both cosine terms; ours is the usual one, with "
    "the minimum 0, and the printed one has -0.4."
)


def run(lab: Lab) -> Reproduction:
    problems = {
        each.name: {"fun": each.fun, "bounds": [(-5, 5)] * each.dimension, "f_min": each.f_min}
        for each in benchmarks.suite("goh")
    }
    solvers = {rule: methods.get("abc-cg", mode="paper", beta=rule) for rule in RULES}
    study = lab.compare("rules", solvers, problems, maxfev=MAXFEV, tolerance=TOLERANCE)

    solved = np.sum(study.solved.mean(axis=2) >= 0.9, axis=1).tolist()
    totals = Sheet(
        "Table 5.2, last row: problems solved, of 21", ["Solved means in 90% of the runs."]
    )
    for rule, theirs, ours in zip(RULES, SOLVED, solved, strict=True):
        totals.add_plain("all", rule, theirs, ours, _UNSTATED)
    counts = dict(zip(RULES, solved, strict=True))
    listing = ", ".join(f"{rule} {count}" for rule, count in counts.items())
    _, *others = sorted(solved)
    claims = [
        Claim("FR solves the most problems", listing, counts["FR"] > sorted(solved)[-2]),
        Claim("PR solves by far the fewest", listing, counts["PR"] + 2 < min(others)),
    ]
    setup = (
        "The method as printed, with Armijo's search, on the box [-5, 5] that gives the table's "
        f"minima. A run stops within {TOLERANCE:g} of the minimum or at {MAXFEV:,} evaluations."
    )
    picture = Picture("Progress on all 21 problems", study._drawing(plots.ecdf))
    return Reproduction(lab, CITATION, setup, claims, [totals, _means(study)], picture)


def _means(study: Study) -> Sheet:
    sheet = Sheet("Table 5.2: mean values", ["Fail means that no run found the minimum."], 7)
    for p, m in np.ndindex(len(study.problems), len(RULES)):
        name, sample, f_min = study.problems[p], study.fun[m, p], float(study.f_min[p])
        published, why = MEANS[name][m], _UNSTATED
        if published is None:
            found = DIFFERS if study.solved[m, p].any() else AGREES
            sheet.add(name, RULES[m], "Fail", sample.mean(), found, why)
            continue
        above = MEANS[study.problems[p - 1]][m] if p else None
        if above and abs(published - f_min - above / 20) <= 5e-3 * abs(above / 20):
            why = _CARRIED
        elif name == "bohachevsky_2":
            why = _OTHER_FORM
        found = verdict(published, sample, f_min=f_min, tolerance=TOLERANCE)
        sheet.add(name, RULES[m], published, sample.mean(), found, why)
    return sheet
