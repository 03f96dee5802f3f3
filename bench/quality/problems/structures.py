"""Structures of least weight. The weight is multiplied by a penalty for each exceeded limit."""

import numpy as np

from . import helper, objective


def _truss(nodes, bars, free_nodes):
    """Each bar's length, and its strain for a unit move of each free coordinate."""
    nodes = np.array(nodes, float)
    first, second = np.transpose(bars) - 1
    spans = nodes[second] - nodes[first]
    lengths = np.linalg.norm(spans, axis=1)
    strains = np.zeros((len(bars), *nodes.shape))
    strains[range(len(bars)), second] = spans / lengths[:, None] ** 2
    strains[range(len(bars)), first] = -spans / lengths[:, None] ** 2
    return lengths, strains[:, :free_nodes].reshape(len(bars), -1).copy()


@helper
def _solve(matrix, right):
    """Gaussian elimination in place, on the upper half of a positive definite matrix."""
    n = right.size
    for k in range(n):
        for i in range(k + 1, n):
            factor = matrix[k, i] / matrix[k, k]
            right[i] -= factor * right[k]
            for j in range(i, n):
                matrix[i, j] -= factor * matrix[k, j]
    for k in range(n - 1, -1, -1):
        for j in range(k + 1, n):
            right[k] -= matrix[k, j] * right[j]
        right[k] /= matrix[k, k]
    return right


@helper
def _truss_weight(areas, lengths, strains, loads, stress_limit, move_limit):
    """Aluminium, in inches, kips and pounds."""
    modulus, density, n = 1e4, 0.1, loads.size
    stiffness = np.zeros((n, n))
    for bar in range(areas.size):
        for i in range(n):
            if strains[bar, i] != 0:
                force = modulus * areas[bar] * lengths[bar] * strains[bar, i]
                for j in range(i, n):
                    stiffness[i, j] += force * strains[bar, j]
    moves = _solve(stiffness, loads.copy())
    excess = np.maximum(np.abs(moves) / move_limit - 1, 0).sum()
    for bar in range(areas.size):
        strain = 0.0
        for i in range(n):
            strain += strains[bar, i] * moves[i]
        excess += max(modulus * abs(strain) / stress_limit - 1, 0)
    return density * (areas * lengths).sum() * (1 + 2 * excess)


_TEN_LENGTHS, _TEN_STRAINS = _truss(
    [(720, 360), (720, 0), (360, 360), (360, 0), (0, 360), (0, 0)],
    [(5, 3), (3, 1), (6, 4), (4, 2), (3, 4), (1, 2), (5, 4), (6, 3), (3, 2), (4, 1)],
    free_nodes=4,
)
_TEN_LOADS = np.array([0, 0, 0, -100.0, 0, 0, 0, -100.0])


@objective
def ten_bar_truss(x):
    """Best known: 5060.85."""
    return _truss_weight(x, _TEN_LENGTHS, _TEN_STRAINS, _TEN_LOADS, 25.0, 2.0)


_TOWER_LENGTHS, _TOWER_STRAINS = _truss(
    [
        (-37.5, 0, 200), (37.5, 0, 200),
        (-37.5, 37.5, 100), (37.5, 37.5, 100), (37.5, -37.5, 100), (-37.5, -37.5, 100),
        (-100, 100, 0), (100, 100, 0), (100, -100, 0), (-100, -100, 0),
    ],
    [
        (1, 2), (1, 4), (2, 3), (1, 5), (2, 6), (2, 5), (2, 4), (1, 3), (1, 6), (3, 6), (4, 5),
        (3, 4), (5, 6), (3, 10), (6, 7), (4, 9), (5, 8), (3, 8), (4, 7), (6, 9), (5, 10),
        (3, 7), (4, 8), (5, 9), (6, 10),
    ],
    free_nodes=6,
)  # fmt: skip
_TOWER_GROUPS = np.repeat(range(8), [1, 4, 4, 2, 2, 4, 4, 4])
_TOWER_LOADS = np.array([1, -10, -10, 0, -10, -10, 0.5, 0, 0, 0, 0, 0, 0, 0, 0, 0.6, 0, 0])


@objective
def tower_truss(x):
    """The 25-bar transmission tower, its bars in 8 groups. Best known: 484.05."""
    return _truss_weight(x[_TOWER_GROUPS], _TOWER_LENGTHS, _TOWER_STRAINS, _TOWER_LOADS, 40.0, 0.35)


@objective
def stepped_beam(x):
    """Vanderplaats' cantilever, in cm and N: a width and a height for each segment."""
    load, modulus, segments = 5e4, 2e7, x.size // 2
    length = 500 / segments
    volume = deflection = excess = 0.0
    for k in range(segments):
        width, height, arm = x[2 * k], x[2 * k + 1], 500 - k * length
        volume += width * height * length
        deflection += 4 * load * (arm**3 - (arm - length) ** 3) / (modulus * width * height**3)
        excess += max(6 * load * arm / (width * height**2) / 14e3 - 1, 0)
        excess += max(height / (20 * width) - 1, 0)
    return volume * (1 + 4 * excess / segments + max(deflection / 2.5 - 1, 0))


PROBLEMS = {
    "ten_bar_truss": (ten_bar_truss, [(0.1, 35)] * 10),
    "tower_truss": (tower_truss, [(0.1, 3.4)] * 8),
    "stepped_beam": (stepped_beam, [(1, 5), (5, 100)] * 40),
}
