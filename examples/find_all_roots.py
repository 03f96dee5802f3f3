"""The steady states of two stirred reactors in series, with 96% of the outflow recycled."""

import numpy as np

import hybridopt as ho


@ho.jit
def balances(temperatures, recycle):
    first, second = temperatures
    rates = (1 - recycle) * np.exp(10 * temperatures / (1 + temperatures / 100))
    return np.stack(
        [
            (22 / 30 - first) * rates[0] - first,
            first - 3 * second + (2.2 - 2 * first - 3 * second) * rates[1],
        ]
    )


print(ho.find_roots(balances, [(0, 1), (0, 1)], args=0.96, rng=0))
