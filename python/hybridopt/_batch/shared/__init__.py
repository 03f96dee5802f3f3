"""A batch of fits with some parameters in common.

With the shared parameters held, the curves are independent again, and an ordinary batch fits the
rest: `passes`. What is left is a cost of the few shared values. `blocks` gives its slopes and the
errors, `search` looks for its lowest minimum, and `fitting` makes a result of that. Every step is a
loop over the curves, so time and memory are linear in their number.
"""

from hybridopt._batch.shared.fitting import check_shared, fit_shared

__all__ = ["check_shared", "fit_shared"]
