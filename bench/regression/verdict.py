"""Whether paired costs differ by more than their own scatter explains."""

from typing import NamedTuple

import numpy as np
from scipy import stats

FALSE_ALARMS = 0.01  # the chance that a run fails when nothing is worse, over all its cases


class Change(NamedTuple):
    """The geometric mean of new cost / base cost, and the factor by which it may be off."""

    ratio: float
    noise: float

    def is_worse(self, tolerance):
        return not self.ratio / self.noise <= 1 + tolerance  # NaN is worse too

    def is_better(self, tolerance):
        return self.ratio * self.noise < 1 / (1 + tolerance)


def change(base, new, cases):
    """A one-sided paired t bound on the log ratios, with Bonferroni's share for one of `cases`."""
    logs = np.log(new) - np.log(base)
    t = stats.t.isf(FALSE_ALARMS / cases, logs.size - 1)
    return Change(np.exp(logs.mean()), np.exp(t * logs.std(ddof=1) / np.sqrt(logs.size)))
