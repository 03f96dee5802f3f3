"""Published systems, each with a box and the number of real roots in it."""

import numpy as np
from numpy import cos, exp, pi, sin

import hybridopt as ho


def himmelblau(v):
    """The stationary points of Himmelblau's function (Maranas and Floudas 1995)."""
    x, y = v
    return np.stack(
        [
            4 * x**3 + 4 * x * y + 2 * y**2 - 42 * x - 14,
            4 * y**3 + 2 * x**2 + 4 * x * y - 26 * y - 22,
        ]
    )


def merlet(v):
    x, y = v
    return np.stack(
        [-sin(x) * cos(y) - 2 * cos(x) * sin(y), -cos(x) * sin(y) - 2 * sin(x) * cos(y)]
    )


def effati(v):
    """Effati and Nazemi (2005)."""
    x, y = v
    return np.stack([cos(2 * x) - cos(2 * y) - 0.4, 2 * (y - x) + sin(2 * y) - sin(2 * x) - 1.2])


def ferraris(v):
    """Ferraris and Tronconi (1986)."""
    x, y = v
    return np.stack(
        [
            0.5 * sin(x * y) - 0.25 * y / pi - 0.5 * x,
            (1 - 0.25 / pi) * (exp(2 * x) - np.e) + np.e * y / pi - 2 * np.e * x,
        ]
    )


def reactors(v, recycle=0.96):
    """Two stirred tanks in series (Kubicek et al. 1980)."""
    x, y = v
    first, second = (exp(10 * t / (1 + t / 100)) for t in (x, y))
    return np.stack(
        [
            (1 - recycle) * (22 / 30 - x) * first - x,
            x - 3 * y + (1 - recycle) * (2.2 - 2 * x - 3 * y) * second,
        ]
    )


def robot(v):
    """The inverse kinematics of an arm (Tsai and Morgan 1985)."""
    a, b, c, d, _, f, g, h = v
    return np.stack(
        [
            0.004731 * a * c - 0.3578 * b * c - 0.1238 * a + g - 0.001637 * b - 0.9338 * d - 0.3571,
            0.2238 * a * c + 0.7623 * b * c + 0.2638 * a - g - 0.07745 * b - 0.6734 * d - 0.6022,
            f * h + 0.3578 * a + 0.004731 * b,
            -0.7623 * a + 0.2238 * b + 0.3461,
            *(v[0::2] ** 2 + v[1::2] ** 2 - 1),
        ]
    )


def brown(x):
    """Brown's almost linear function (More, Garbow and Hillstrom 1981)."""
    return np.stack([*(x[:-1] + np.sum(x) - (len(x) + 1)), np.prod(x) - 1])


def chebyquad(x):
    """The nodes of Chebyshev's quadrature, in any order (Fletcher 1965)."""
    z = 2 * x - 1
    before, now, rows = 1, z, []
    for degree in range(1, len(x) + 1):
        rows.append(np.mean(now) + (0 if degree % 2 else 1 / (degree**2 - 1)))
        before, now = now, 2 * z * now - before
    return np.stack(rows)


def katsura(u):
    """A spin glass (Katsura 1990)."""
    n = len(u)
    both = np.concatenate([u[:0:-1], u])
    sums = [np.sum(both[k:] * both[: 2 * n - 1 - k]) - u[k] for k in range(n - 1)]
    return np.stack([*sums, np.sum(both) - 1])


def cyclic(x):
    """Cyclic n-roots (Bjorck and Froberg 1991)."""
    products, rows = x, []
    for k in range(1, len(x)):
        rows.append(np.sum(products))
        products = products * np.concatenate([x[k:], x[:k]])
    return np.stack([*rows, products[0] - 1])


def diodes(x):
    """A circuit of tunnel diodes (Yamamura, Kawata and Tokue 1998)."""
    return 2.5 * x**3 - 10.5 * x**2 + 11.8 * x + np.sum(x) - np.arange(1, len(x) + 1)


def circle_and_wave(v):
    """Song et al. (2015), F4."""
    x, y = v
    return np.stack([x - cos(4 * pi * y), x**2 + y**2 - 1])


def wilkinson(x):
    return np.prod(x[0] - np.arange(1.0, 21))


PUBLISHED = {
    "Himmelblau": (himmelblau, [(-5, 5)] * 2, 9),
    "Merlet": (merlet, [(0, 2 * pi)] * 2, 13),
    "Effati, small box": (effati, [(-10, 10)] * 2, 13),
    "Effati, large box": (effati, [(-100, 100)] * 2, 127),
    "Ferraris": (ferraris, [(0.25, 1), (1.5, 2 * pi)], 2),
    "reactors": (reactors, [(0, 1)] * 2, 7),
    "circle and wave": (circle_and_wave, [(-1, 1)] * 2, 15),
    "Wilkinson": (wilkinson, [(0, 21)], 20),
    "economics": (ho.benchmarks.get("economics_5").residuals, [(-10, 10)] * 5, 4),
    "robot": (robot, [(-1, 1)] * 8, 16),
    "Brown 9": (brown, [(-20, 20)] * 9, 3),
    "Chebyquad 5": (chebyquad, [(0, 1)] * 5, 120),
    "cyclic 5": (cyclic, [(-10, 10)] * 5, 10),
    "cyclic 6": (cyclic, [(-10, 10)] * 6, 24),
    "Katsura 7": (katsura, [(-1, 1)] * 8, 44),
    "Katsura 8": (katsura, [(-1, 1)] * 9, 84),
    "diodes 10": (diodes, [(-10, 10)] * 10, 9),
}
