"""The width, height and wall of a hollow girder with a given area, stiffness and torsion."""

import numpy as np
from scipy.optimize import LinearConstraint

import hybridopt as ho


def residuals(x):
    width, height, wall = x
    inner_width, inner_height = width - 2 * wall, height - 2 * wall
    area = width * height - inner_width * inner_height
    second_moment = (width * height**3 - inner_width * inner_height**3) / 12
    torsion = 2 * wall * ((width - wall) * (height - wall)) ** 2 / (width + height - 2 * wall)
    return np.array([area - 165, second_moment - 9369, torsion - 6835])


# wall <= width <= height
in_order = LinearConstraint([[1, 0, -1], [-1, 1, 0]], lb=0)
print(ho.solve(residuals, [(0, 30)] * 3, constraints=in_order, rng=0))
