"""Hard fits with made-up data: models of the kinds that NIST certifies, and others from the lab."""

from dataclasses import dataclass

import numpy as np
from numpy import cos, exp, pi, sin
from scipy.optimize import least_squares


@dataclass
class Case:
    model: object
    x: np.ndarray
    truth: tuple
    noise: float
    box: list | None = None

    @property
    def bounds(self):
        """By default from zero to ten times the true value."""
        return self.box or [sorted((0, 10 * value)) for value in self.truth]

    def data(self, seed=0):
        clean = self.model(self.x, *self.truth)
        return clean + self.noise * np.random.default_rng(seed).normal(size=clean.shape)

    def reference(self, y):
        """SciPy's sum of squares from the true parameters."""
        with np.errstate(all="ignore"):
            local = least_squares(
                lambda p: self.model(self.x, *p) - y,
                self.truth,
                bounds=np.transpose(self.bounds),
                x_scale=np.abs(self.truth),
                **dict.fromkeys(("ftol", "xtol", "gtol"), 1e-15),
            )
        return 2 * local.cost


def oscillation(t, a, k, w, p):
    return a * exp(-k * t) * cos(w * t + p)


def peak(x, a, centre, width, c):
    return a * exp(-0.5 * ((x - centre) / width) ** 2) + c


def two_exponentials(t, a, k, b, q):
    return a * exp(-k * t) + b * exp(-q * t)


def three_exponentials(t, a, k, b, q, c, r):
    return a * exp(-k * t) + b * exp(-q * t) + c * exp(-r * t)


def two_peaks(x, a, k, b, m, s, c, n, u):
    return a * exp(-k * x) + b * exp(-(((x - m) / s) ** 2)) + c * exp(-(((x - n) / u) ** 2))


def three_lines(x, a, m, s, b, n, u, c, o, v):
    return (
        a / (1 + ((x - m) / s) ** 2) + b / (1 + ((x - n) / u) ** 2) + c / (1 + ((x - o) / v) ** 2)
    )


def cubic_ratio(x, a, b, c, d, e, f, g):
    return (a + b * x + c * x**2 + d * x**3) / (1 + e * x + f * x**2 + g * x**3)


def cycles(t, c, a, b, p, d, e, q, f, g):
    def wave(period, u, v):
        return u * cos(2 * pi * t / period) + v * sin(2 * pi * t / period)

    return c + wave(12, a, b) + wave(p, d, e) + wave(q, f, g)


line = np.linspace
_AGEING = np.array(
    [np.repeat([1.0, 2, 4, 8, 16, 32, 48, 64], 16), np.tile([180.0, 225, 250, 275], 32)]
)

CASES = {
    "enzyme ratio": Case(
        lambda x, a, b, c, d: a * (x**2 + b * x) / (x**2 + c * x + d),
        1 / np.array([0.25, 0.5, 1, 2, 4, 6, 8, 10, 12, 14, 16]),
        (0.19, 0.19, 0.12, 0.14),
        0.005,
    ),
    "opposed exponentials": Case(
        lambda t, c, a, b, k, q: c + a * exp(-k * t) + b * exp(-q * t),
        line(0, 320, 33),
        (0.38, 1.9, -1.5, 0.013, 0.022),
        0.0014,
    ),
    "shifted power": Case(
        lambda x, a, b, c: a * (b + x) ** (-1 / c), line(7.4, 12.3, 154), (-2500, 47, 0.93), 0.002
    ),
    "expansion": Case(
        cubic_ratio,
        line(14, 850, 236),
        (1.08, -0.123, 4.09e-3, -1.43e-6, -5.76e-3, 2.41e-4, -1.23e-7),
        0.08,
    ),
    "mobility": Case(cubic_ratio, line(-3, 2.2, 37), (1290, 1490, 583, 75, 0.97, 0.4, 0.05), 14),
    "ageing": Case(
        lambda x, a, b, c: a - b * x[0] * exp(-c * x[1]), _AGEING, (2.6, 5.6e-9, -0.058), 0.17
    ),
    "arctangent": Case(
        lambda x, a, b, c, d: a - b * x - np.arctan(c / (x - d)) / pi,
        line(-4870, -460, 25),
        (0.2, -6.2e-6, 1200, -180),
        0.005,
    ),
    "near peaks": Case(two_peaks, line(1, 250, 250), (99, 0.011, 102, 107, 24, 72, 153, 20), 2.5),
    "blended peaks": Case(
        two_peaks, line(1, 250, 250), (99, 0.011, 101, 112, 23, 74, 148, 20), 2.5
    ),
    "three decays": Case(three_exponentials, line(0, 1.15, 24), (0.095, 1, 0.86, 3, 1.56, 5), 1e-6),
    "three exact decays": Case(
        three_exponentials, line(0, 1.15, 24), (0.095, 1, 0.86, 3, 1.56, 5), 1e-13
    ),
    "growth": Case(
        lambda t, a, b, c, d: a / (1 + exp(b - c * t)) ** (1 / d),
        line(1, 15, 15),
        (700, 5.3, 0.76, 1.3),
        28,
    ),
    "thermistor": Case(
        lambda t, a, b, c: a * exp(b / (t + c)), line(50, 125, 16), (0.0056, 6200, 345), 2.6
    ),
    "narrow peak": Case(peak, line(400, 500, 35), (0.4, 451, 4, 0.01), 0.007),
    "cycles": Case(cycles, line(1, 168, 168), (10, 3, 0.5, 44, -1.6, 0.5, 27, 0.2, 1.5), 2.2),
    "three lines": Case(
        three_lines,
        line(0, 100, 300),
        (5, 20, 1, 2, 55, 3, 1, 62, 0.8),
        0.05,
        [(0, 20), (0, 100), (0.1, 20)] * 3,
    ),
    "fast sine": Case(
        lambda t, a, w, p, c: a * sin(w * t + p) + c,
        line(0, 10, 400),
        (1, 37.3, 1, 0.5),
        0.3,
        [(0, 10), (0, 100), (-pi, pi), (-5, 5)],
    ),
    "beats": Case(
        lambda t, a, w, p, b, v, q: a * sin(w * t + p) + b * sin(v * t + q),
        line(0, 20, 200),
        (1, 3.1, 1, 0.4, 7.7, -2),
        0.1,
        [(0, 5), (0, 15), (-pi, pi)] * 2,
    ),
    "dose response": Case(
        lambda c, low, high, half, n: low + (high - low) / (1 + (c / half) ** n),
        np.geomspace(1e-10, 1e-4, 12),
        (5, 95, 3e-8, 1.2),
        2,
        [(-50, 200), (-50, 200), (1e-13, 1), (0.1, 10)],
    ),
    "nanoseconds": Case(
        lambda t, a, tau, c: a * exp(-t / tau) + c,
        line(0, 1e-8, 50),
        (2e6, 3e-9, 1e4),
        1e4,
        [(0, 1e9), (0, 1), (-1e9, 1e9)],
    ),
    "timestamps": Case(
        peak,
        1.7e9 + line(0, 100, 101),
        (3, 1.7e9 + 37, 2, 1),
        0.05,
        [(0, 10), (1.7e9, 1.7e9 + 100), (0.1, 50), (-5, 5)],
    ),
    "threshold": Case(
        lambda x, a, edge, n: a * (x - edge) ** n,
        line(2, 10, 40),
        (2, 1.9, 0.4),
        0.02,
        [(0, 10), (-10, 10), (0, 3)],
    ),
}
