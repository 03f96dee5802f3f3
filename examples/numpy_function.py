"""Minimise a plain NumPy function: where to stand, given noisy distances to five beacons."""

import numpy as np

import hybridopt as ho

beacons = np.array([[0, 0], [10, 0.5], [4, 1], [7, -0.8], [-3, 0.4]])
distances = np.array([7.83, 7.41, 5.12, 7.06, 9.77])


def misfit(position):
    return np.sum((np.linalg.norm(beacons - position, axis=1) - distances) ** 2)


# The beacons nearly line up, so there is a false minimum on their other side.
print(ho.minimize(misfit, [(-20, 20), (-20, 20)], rng=1))
