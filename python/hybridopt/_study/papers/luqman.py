"""Luqman's Table 1: ABC-MASH and four bee colonies on three systems of equations."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hybridopt import methods
from hybridopt._study import plots, statistics
from hybridopt._study.papers.reproduction import Claim, Lab, Picture, Reproduction, wins
from hybridopt._study.papers.verdicts import Sheet, verdict
from hybridopt._study.study import Study
from hybridopt._tables.text import counted

CITATION = (
    'Luqman, Saeed and Ali, "On solution of nonlinear models: a hybrid algorithm of artificial bee '
    'colony algorithm and artificial showering algorithm".'
)
RUNS, CYCLES, TOLERANCE = 31, 1000, 1e-15
HYBRID = "ABC-MASH"
# For each system, rows of best, mean, median, worst and standard deviation; a column a method.
PUBLISHED = {
    "economics_5": (
        (0.002269015, 0.00118973, 0.0028915, 0.001267795, 3.84593e-17),
        (0.0065726, 0.0052515, 0.0057262, 0.0045747, 1.658e-16),
        (0.0065579, 0.0057699, 0.0055676, 0.004111, 1.4218e-16),
        (0.010312, 0.0075661, 0.0089928, 0.0078411, 8.7925e-16),
        (0.0023313, 0.0017807, 0.0017871, 0.0019264, 1.5504e-16),
    ),
    "chemical_equilibrium": (
        (1.4366e-10, 8.4862e-10, 3.721e-9, 6.4829e-9, 5.2033e-18),
        (4.1915e-9, 3.1199e-9, 1.294e-7, 8.2251e-8, 2.1602e-17),
        (4.284e-9, 2.7911e-9, 1.2033e-7, 8.2701e-8, 2.3806e-17),
        (9.4142e-9, 6.8031e-9, 2.7036e-7, 1.7906e-7, 3.3142e-17),
        (2.4756e-9, 1.7933e-9, 7.2534e-8, 5.1844e-8, 8.1569e-18),
    ),
    "girder_section": (
        (48.9855, 18.6334, 9.32468, 4.25397, 4.22406e-19),
        (355.3181, 239.9425, 69.00217, 49.54725, 5.6671e-18),
        (390.9069, 227.8435, 61.27662, 41.10099, 4.65991e-18),
        (660.0262, 459.7189, 170.2906, 110.1735, 1.37581e-17),
        (160.1559, 133.5222, 40.38766, 34.80927, 3.67464e-18),
    ),
}
RANKS = (2.6, 1.8, 2.4, 1.6, 1.0)
AS_PRINTED = "chemical_equilibrium_as_printed"

# The paper's penalty turns away a trial outside the box, in the colonies as in the hybrid.
_COLONY = {"limit": 100, "boundary": "reject"}
_STATISTICS: dict[str, Callable[..., Any]] = {
    "best": np.min,
    "mean": np.mean,
    "median": np.median,
    "worst": np.max,
    "std": lambda sample, axis: np.std(sample, axis, ddof=min(1, len(sample) - 1)),
}
_NO_BOX = "The paper gives no box, on which these figures depend."
_MISPRINTED = (
    "Two of the printed equations differ from Meintjes and Morgan's and allow no physical root; "
    "ours are theirs, in a box of our choice."
)
_FIFTHS = (
    "The colonies' published ranks are sums of three ranks divided by 5; divided by 3 they are "
    "4.33, 3, 4 and 2.67."
)


def run(lab: Lab) -> Reproduction:
    solvers = {
        f"{name.upper()}{number}": methods.get(name, population_size=size, **_COLONY, **options)
        for name, options in (("abc", {}), ("gabc", {"guidance": 1}))
        for number, size in ((1, 50), (2, 75))
    } | {HYBRID: methods.get("abc-mash")}
    settings = {"maxiter": CYCLES, "tolerance": TOLERANCE, "stop_when_solved": False}
    study = lab.compare("systems", solvers, [*PUBLISHED, AS_PRINTED], **settings)

    table = Sheet("Table 1: the mean squared residual", ["CPU times are not compared."])
    for p, (name, rows) in enumerate(PUBLISHED.items()):
        for figure, row in zip(_STATISTICS, rows, strict=True):
            _add(table, study, p, figure, row, _MISPRINTED if "chemical" in name else _NO_BOX)
    _add(table, study, len(PUBLISHED), "mean", PUBLISHED["chemical_equilibrium"][1], _NO_BOX)
    ranks = Sheet("Table 1: overall ranks of the means")
    ours = statistics.friedman(study.fun[:, : len(PUBLISHED)].mean(axis=2))[0]
    for method, theirs, rank in zip(study.methods, RANKS, ours, strict=True):
        ranks.add_plain("all", method, theirs, rank, _NO_BOX if method == HYBRID else _FIFTHS)

    claims = []
    for p, name in enumerate(PUBLISHED):
        beaten = sum(wins(study, HYBRID, rival, [name]) for rival in study.methods[:-1])
        solved = int(study.solved[-1, p].sum())
        found = f"{solved} of {counted(study.runs, 'run')} reach {TOLERANCE:g}"
        claims += [
            Claim(f"{HYBRID} beats the colonies on {name}", f"it beats {beaten} of 4", beaten == 4),
            Claim(f"{HYBRID} solves {name}", found, 2 * solved > study.runs),
        ]
    setup = (
        f"{CYCLES:,} cycles; ABC1 and GABC1 have 50 food sources, ABC2 and GABC2 75. {HYBRID} does "
        "500 cycles of ABC1 and then 500 of MASH."
    )
    picture = Picture("Convergence", study._drawing(plots.convergence))
    return Reproduction(lab, CITATION, setup, claims, [table, ranks], picture)


def _add(sheet: Sheet, study: Study, p: int, figure: str, row: tuple[float, ...], why: str) -> None:
    statistic = _STATISTICS[figure]
    for method, published, sample in zip(study.methods, row, study.fun[:, p], strict=True):
        found = verdict(published, sample, statistic, tolerance=TOLERANCE)
        ours = statistic(sample, axis=0)
        sheet.add(study.problems[p], f"{figure} of {method}", published, ours, found, why)
