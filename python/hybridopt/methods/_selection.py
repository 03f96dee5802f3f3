"""The schemes by which bees and bats choose a member."""

from collections.abc import Callable

import numpy as np

from hybridcore.population.selection import Ranked, Roulette, Selection, Tournament

SELECTIONS: dict[str, Callable[[int], Selection]] = {
    "roulette": Roulette,
    "tournament": Tournament,
    "linear-rank": lambda size: Ranked(np.linspace(1.5, 0.5, size)),
    "exponential-rank": lambda size: Ranked(0.9 ** np.minimum(np.arange(size), 1000)),
    "random": Selection,
}
