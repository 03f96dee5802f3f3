"""Bansal's Tables 2 to 5: the advection model, and colonies inside and outside region A1."""

from collections.abc import Sequence

import numpy as np

from hybridopt import analysis, benchmarks, methods
from hybridopt._study import plots, statistics
from hybridopt._study.papers import cec2015
from hybridopt._study.papers.reproduction import Claim, Lab, Picture, Reproduction, wins
from hybridopt._study.papers.verdicts import AGREES, DIFFERS, LEFT_OUT, Sheet, verdict
from hybridopt._study.study import By, Study

CITATION = (
    'Bansal, Gopal and Nagar (2018), "Analysing convergence, consistency, and trajectory of '
    'artificial bee colony algorithm".'
)
RUNS, MAXFEV, CEC_MAXFEV = 51, 200_000, 300_000
# Table 2. The first two have an entry for each move, the others also one for the start.
PHI = (-0.45, 0.22, -0.67, -0.89, 0.36, 0.98, -0.23, 0.95, -0.71)
PARTNERS = (0.77027, -0.85826, 1.05796, 1.25168, -0.63818, 0.88709, 2.59738, -0.26859, -1.88736)
MOVED = (0.84147, 0.87351, 0.49252, 0.11367, -0.89916, -0.80521, 0.85325, 0.4521, -0.23256, 0.94235)
PDE = (0.84147, 0.99271, 0.53118, 0.13121, -0.98841, -0.71735, 0.98598, 0.5069, -0.31154, 0.89427)
# Mean evaluations in A1 and A2 (Table 3), mean errors (Table 4), and the test's sign (Table 5).
PUBLISHED = {
    "ackley_30": ((22_698, 198_610), (8.42e-6, 2.72e-5), "+"),
    "alpine_30": ((27_900, 200_026), (7.48e-6, 0.127836), "+"),
    "salomon_30": ((198_305, 200_030), (0.57, 1.61), "+"),
    "pathological_30": ((156_353, 200_028), (0.097, 13.837), "+"),
    "inverted_cosine_wave_10": ((14_538, 199_371), (6.17e-6, 0.348546), "+"),
    "shifted_rosenbrock_10": ((75, 75), (8.32e5, 1.04e6), "+"),
    "de_jong_quartic_30": ((5_022, 27_805), (4.47e-6, 4.72e-6), "="),
    "axis_parallel_hyperellipsoid_30": ((28_573, 200_025), (8.6e-16, 2.04e-13), "+"),
    cec2015.UNEVEN_MINIMA: ((261_833, 300_050), (2117.71, 2509.26), "+"),
    cec2015.COMPOSITION: ((168_729, 299_221), (325.47, 360.76), "+"),
}
CEC_TOLERANCES = {cec2015.UNEVEN_MINIMA: 1913.0, cec2015.COMPOSITION: 325.0}
OFF_CENTRE = "shifted_rosenbrock_10"

_VIRTUES: dict[str, By] = {"quicker": "evaluations", "more accurate": "error"}
_SAMPLING = (
    "The paper says neither how psi and phi are drawn nor how far A2 reaches; ours are uniform, "
    "with A2 inside [-5, 5]."
)
_ONE_CYCLE = "75 evaluations are one cycle, so the published runs ended far from the target."
_NO_DATA = "It needs the official CEC 2015 multi-niche data files; name their folder as data."


def run(lab: Lab) -> Reproduction:
    cec = {} if lab.data is None else cec2015.problems(lab.data)
    problems = benchmarks.suite("bansal")
    regions = {region: methods.get("psi-abc", region=region) for region in ("A1", "A2")}
    studies = [lab.compare("regions", regions, problems, maxfev=MAXFEV)]
    if cec:
        cec = {name: problem | {"tolerance": CEC_TOLERANCES[name]} for name, problem in cec.items()}
        studies.append(lab.compare("cec2015", regions, cec, maxfev=CEC_MAXFEV))
    centred = [problem for problem in problems if problem.name != OFF_CENTRE]
    solvers = regions | {"ordinary ABC": methods.ABC()}
    moved = lab.compare("shifted", solvers, centred, runs=lab.few_runs, maxfev=MAXFEV, shifted=True)

    at_origin, shifted = [problem.name for problem in centred], moved.problems[1::2]
    claims = [
        _better(f"A1 is {virtue} than A2, minimum {where}", study, names, by)
        for where, study, names in (("at 0", studies[0], at_origin), ("shifted", moved, shifted))
        for virtue, by in _VIRTUES.items()
    ]
    setup = (
        f"25 food sources. A run stops at the paper's acceptable error or at {MAXFEV:,} "
        f"evaluations ({CEC_MAXFEV:,} on the CEC 2015 functions), as Table 3 implies."
    )
    picture = Picture(
        "With the minimum at the origin, and away", moved._drawing(plots.convergence, range(4))
    )
    sheets = [_table_2(), *_tables_3_to_5(studies)]
    return Reproduction(lab, CITATION, setup, claims, sheets, picture, [moved.origin_pull()])


def _better(statement: str, study: Study, problems: Sequence[str], by: By) -> Claim:
    ahead, behind = wins(study, "A1", "A2", problems, by), wins(study, "A2", "A1", problems, by)
    found = f"A1 on {ahead}, A2 on {behind}, neither on {len(problems) - ahead - behind}"
    return Claim(statement, found, 2 * ahead > len(problems))


def _table_2() -> Sheet:
    notes = [
        "The ABC column follows x + phi (partner - x), the reverse of the paper's equation 40. The "
        "partners are free inputs, so the likeness of the two columns does not test the model. "
        "Here a figure agrees within 0.00005."
    ]
    sheet = Sheet("Table 2: the move and the advection solution", notes, 5)
    carried = analysis.advection(np.sin, PHI)
    moved = analysis.trajectory(carried[0], PHI, PARTNERS, reverse=True)
    for figure, published, ours in (("ABC", MOVED, moved), ("PDE", PDE, carried)):
        for t, (theirs, value) in enumerate(zip(published, ours, strict=True), 1):
            found = AGREES if abs(theirs - value) <= 5e-5 else DIFFERS
            sheet.add(f"t = {t}", figure, theirs, value, found, "The inputs are rounded.")
    return sheet


def _tables_3_to_5(studies: list[Study]) -> list[Sheet]:
    evaluations, errors = Sheet("Table 3: mean evaluations"), Sheet("Table 4: mean errors")
    meaning = "+ means that A1 is lower at the level 0.05, reversed that A2 is, and = neither."
    signs = Sheet("Table 5: Wilcoxon's signed-rank test of the errors", [meaning])
    places = {name: (study, p) for study in studies for p, name in enumerate(study.problems)}
    for name, (counts, means, sign) in PUBLISHED.items():
        study, p = places.get(name, (None, 0))
        why = _ONE_CYCLE if name == OFF_CENTRE else _SAMPLING
        for m, region in enumerate(("A1", "A2")):
            for sheet, theirs, what in (
                (evaluations, counts[m], "nfev"),
                (errors, means[m], "error"),
            ):
                if study is None:
                    sheet.add(name, region, theirs, None, LEFT_OUT, _NO_DATA)
                else:
                    sample = getattr(study, what)[m, p]
                    sheet.add(name, region, theirs, sample.mean(), verdict(theirs, sample), why)
        if study is None:
            signs.add(name, "A1 against A2", sign, None, LEFT_OUT, _NO_DATA)
            continue
        differences = study.error[1, p] - study.error[0, p]
        ours = "+" if statistics.lead(differences) > 0 else "reversed"
        ours = ours if statistics.signed_rank(differences) <= 0.05 else "="
        signs.add(name, "A1 against A2", sign, ours, AGREES if ours == sign else DIFFERS, why)
    return [evaluations, errors, signs]
