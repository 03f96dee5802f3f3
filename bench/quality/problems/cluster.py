"""The Lennard-Jones energy, with its gradient from the same call."""

import numba
import numpy as np


@numba.njit("Tuple((float64, float64[::1]))(float64[::1])", cache=True, error_model="numpy")
def energy_and_gradient(x):
    energy, gradient = 0.0, np.zeros(x.size)
    for i in range(0, x.size, 3):
        for j in range(0, i, 3):
            gap = x[i] - x[j], x[i + 1] - x[j + 1], x[i + 2] - x[j + 2]
            # A box can press two atoms into one corner, where the energy must stay finite.
            inverse = 1 / max(gap[0] ** 2 + gap[1] ** 2 + gap[2] ** 2, 1e-12)
            sixth = inverse**3
            energy += 4 * sixth * (sixth - 1)
            force = 24 * sixth * (1 - 2 * sixth) * inverse
            for k in range(3):
                gradient[i + k] += force * gap[k]
                gradient[j + k] -= force * gap[k]
    return energy, gradient
