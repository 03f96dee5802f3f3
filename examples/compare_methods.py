"""Compare four methods and a solver of your own, and find out which lean on the origin.

python examples/compare_methods.py [report.html]
"""

import sys

import numpy as np

import hybridopt as ho


def random_search(fun, bounds, maxfev, rng):
    for x in np.random.default_rng(rng).uniform(*np.transpose(bounds), (maxfev, len(bounds))):
        fun(x)


study = ho.compare(
    ["abc", "woa", "cma-es", "de", random_search],
    [ho.benchmarks.get(name, 5) for name in ("sphere", "ackley", "griewank")],
    runs=11,
    maxfev=3000,
    shifted=True,
    rng=0,
)
print(study.summary(), study.friedman(), study.origin_pull(), sep="\n\n")
if len(sys.argv) > 1:
    study.to_html(sys.argv[1])
