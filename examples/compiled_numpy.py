"""Find the best arrangement of 13 atoms, with an energy written in NumPy and compiled by ho.jit."""

import time

import numpy as np

import hybridopt as ho

ATOMS = 13
FIRST, SECOND = np.triu_indices(ATOMS, 1)


def energy(x):
    """The Lennard-Jones energy. Its least value for 13 atoms is -44.326801."""
    positions = x.reshape(ATOMS, 3)
    distances = np.linalg.norm(positions[FIRST] - positions[SECOND], axis=1)
    return 4 * np.sum(distances**-12 - distances**-6)


bounds = [(-2, 2)] * (3 * ATOMS)
for name, function in (("plain", energy), ("compiled", ho.jit(energy))):
    started = time.perf_counter()
    with np.errstate(all="ignore"):  # atoms may meet in a corner of the box
        result = ho.minimize(function, bounds, maxfev=30_000, rng=0)
    seconds = time.perf_counter() - started
    print(f"{name:>8}: energy {result.fun:.6f} after {result.nfev} evaluations in {seconds:.2f} s")
