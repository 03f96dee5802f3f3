"""Problems for `fit` and `fit_batch`. A run succeeds if no fit from the truth is lower."""

import runpy
from functools import cache, partial
from pathlib import Path

import numpy as np

import hybridopt as ho

from ..families import FAMILIES, X

# By its path, since some libraries install a package named `tests`.
CASES = runpy.run_path(str(Path(__file__).parents[2] / "tests/fit/curves.py"))["CASES"]
compiled = cache(ho.jit)


def one(case, bounds, seed):
    y = case.data(seed)
    result = ho.fit(compiled(case.model), case.x, y, bounds, rng=seed)
    return result.nfev, result.rss <= case.reference(y) * (1 + 1e-6) + 1e-26


def batch(model, family, seed):
    rows, truths = family.curves(100, seed)
    rows += np.random.default_rng(seed).normal(0, 0.3, rows.shape)  # faint signals have rivals
    fit = partial(ho.fit_batch, model, X, rows, family.bounds, rng=seed)
    found, local = fit(), fit(x0=truths, maxiter=1)
    return found.nfev.sum(), np.all(found.rss <= local.rss * (1 + 1e-4))


ONE = {name: partial(one, case, case.bounds) for name, case in CASES.items()}
ONE |= {f"{name}, no bounds": partial(one, case, None) for name, case in CASES.items()}
BATCH = {name: partial(batch, ho.jit(each.model), each) for name, each in FAMILIES.items()}
