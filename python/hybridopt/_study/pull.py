"""The pull to the origin, from a study whose problems come in centred and shifted pairs."""

from typing import TYPE_CHECKING

import numpy as np

from hybridopt._study import statistics
from hybridopt._study.table import Table

if TYPE_CHECKING:
    from hybridopt._study.study import Study

_COLUMNS = (
    *("method", "success centred", "success shifted", "digits lost", "pull"),
    *("worse shifted", "better shifted"),
)


def origin_pull(study: "Study", alpha: float) -> Table:
    in_pairs = len(study.methods), -1, 2, study.runs
    # A shift changes the last digits of every value, which must not pass for a difference.
    mantissas, exponents = np.frexp(np.maximum(study.error, study._tolerance[:, None]))
    errors = np.ldexp(mantissas.round(7), exponents).reshape(in_pairs)
    evaluations = study._evaluations().reshape(in_pairs)
    solved = np.where(np.isnan(study.fun), np.nan, study.solved).reshape(in_pairs)
    medians = np.apply_along_axis(statistics.median, 3, errors).clip(np.finfo(float).tiny)
    rows = []
    for m, method in enumerate(study.methods):
        pairs = list(map(statistics.joint_ranks, evaluations[m], errors[m]))
        chances = np.array([statistics.superiority(*pair) for pair in pairs])
        differs = statistics.holm([statistics.rank_sum(*pair) for pair in pairs]) <= alpha
        with np.errstate(invalid="ignore"):
            digits = np.diff(np.log10(medians[m])).ravel()
        means = solved[m, :, 0].ravel(), solved[m, :, 1].ravel(), digits, 2 * chances - 1
        counts = np.sum(differs & (chances > 0.5)), np.sum(differs & (chances < 0.5))
        rows.append([method, *map(statistics.mean, means), *counts])
    note = (
        "Digits lost is log10 of the shifted median error over the centred one. Pull is 1 if every "
        "centred run beats every shifted one, and near 0 if the shift makes no difference. Both "
        "are means over the problems. The last columns count problems, by rank-sum tests at the "
        f"level {alpha:g} with Holm's correction."
    )
    return Table("Pull to the origin", _COLUMNS, rows, [note], {"digits lost": 3, "pull": 2})
