"""From `rng` to the integer that repeats a run, and on to the core's generator."""

from numbers import Integral

import numpy as np

from hybridopt._types import RngLike


def check_seed(rng: RngLike) -> int:
    """An integer is its own seed; anything else that NumPy takes gives one."""
    message = f"rng must be None, an integer from 0 up, a SeedSequence or a Generator; got {rng!r}"
    if isinstance(rng, Integral):
        if int(rng) < 0:
            raise ValueError(message)
        return int(rng)
    try:
        # Under 2^53, so that the seed survives JSON and spreadsheets.
        return int(np.random.default_rng(rng).integers(2**53))
    except (TypeError, ValueError):
        raise TypeError(message) from None


def core_key(seed: int) -> int:
    return int(np.random.SeedSequence(seed).generate_state(1, np.uint64)[0])
