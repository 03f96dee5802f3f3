"""Families of noisy curves for the benchmarks of batches, each with a guess read off the data."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

X = np.linspace(0, 10, 64)
NOISE = 0.05


@dataclass(frozen=True)
class Family:
    """`formula(xp, x, *params)` is the model in the array library xp."""

    formula: Callable
    bounds: list
    ranges: list  # of the true parameters
    guess: Callable  # of a row of curves

    @property
    def model(self):
        formula = self.formula
        return lambda x, *params: formula(np, x, *params)

    def curves(self, count, seed=1):
        """Noisy curves, and their true parameters."""
        generator = np.random.default_rng(seed)
        truths = generator.uniform(*np.transpose(self.ranges), (count, len(self.ranges)))
        rows = self.model(X, *truths.T[..., None])
        return rows + NOISE * generator.normal(size=rows.shape), truths

    def guesses(self, rows):
        columns = np.broadcast_arrays(*self.guess(rows), rows[:, 0])[:-1]
        return np.clip(np.column_stack(columns), *np.transpose(self.bounds))


def decay(xp, x, a, k, c):
    return a * xp.exp(-k * x) + c


def peak(xp, x, a, centre, width, c):
    return a * xp.exp(-0.5 * ((x - centre) / width) ** 2) + c


def step(xp, x, a, centre, width, c):
    return a / (1 + xp.exp((centre - x) / width)) + c


def two_decays(xp, x, a, k, b, q):
    return a * xp.exp(-k * x) + b * xp.exp(-q * x)


def ringing(xp, x, a, k, w, phase, c):
    return a * xp.exp(-k * x) * xp.cos(w * x + phase) + c


def line_on_slope(xp, x, a, centre, width, b, c):
    return a / (1 + ((x - centre) / width) ** 2) + b * x + c


def two_peaks(xp, x, a, m, s, d, n, u, b, c):
    return peak(xp, x, a, m, s, c) + d * xp.exp(-0.5 * ((x - n) / u) ** 2) + b * x


def _top(y, part=slice(None)):
    """The height, place and width of the highest peak."""
    above = y[:, part] - np.median(y, axis=1, keepdims=True)
    height = above.max(axis=1)
    width = (above > height[:, None] / 2).sum(axis=1) * X[1] / 2.355
    return height, X[part][above.argmax(axis=1)], width


def _wave(y):
    """The frequency and the phase of the highest line of the spectrum."""
    spectrum = np.fft.rfft(y - y.mean(axis=1, keepdims=True), 512)
    line = np.abs(spectrum).argmax(axis=1)
    return 2 * np.pi * line / (512 * X[1]), np.angle(spectrum[np.arange(len(y)), line])


def _halfway(y):
    return X[np.abs(y - (y[:, :1] + y[:, -1:]) / 2).argmin(axis=1)]


_PEAK, _BASE = [(0, 10), (0, 10), (0.05, 5)], (-2, 2)
FAMILIES = {
    "decay": Family(
        decay,
        [(0, 10), (0, 10), _BASE],
        [(1, 5), (0.2, 3), (-1, 1)],
        lambda y: (y[:, 0] - y[:, -1], 1, y[:, -1]),
    ),
    "peak": Family(
        peak,
        [*_PEAK, _BASE],
        [(0.5, 5), (1, 9), (0.15, 1.5), (-1, 1)],
        lambda y: (*_top(y), np.median(y, axis=1)),
    ),
    "step": Family(
        step,
        [*_PEAK, _BASE],
        [(1, 5), (2, 8), (0.15, 1), (-1, 1)],
        lambda y: (y[:, -1] - y[:, 0], _halfway(y), 0.5, y[:, 0]),
    ),
    "two decays": Family(
        two_decays,
        [(0, 10)] * 4,
        [(1, 5), (1, 5), (0.5, 3), (0.05, 0.5)],
        lambda y: (0.6 * y[:, 0], 2, 0.4 * y[:, 0], 0.2),
    ),
    "ringing": Family(
        ringing,
        [(0, 10), (0, 2), (0.5, 15), (-np.pi, np.pi), _BASE],
        [(0.5, 5), (0, 0.6), (1.5, 10), (-np.pi, np.pi), (-1, 1)],
        lambda y: (np.ptp(y, axis=1) / 2, 0.3, *_wave(y), y.mean(axis=1)),
    ),
    "line on a slope": Family(
        line_on_slope,
        [*_PEAK, (-1, 1), _BASE],
        [(1, 5), (1, 9), (0.15, 1), (-0.05, 0.05), (-1, 1)],
        lambda y: (*_top(y), 0, np.median(y, axis=1)),
    ),
    "two peaks on a slope": Family(
        two_peaks,
        [*_PEAK, *_PEAK, (-1, 1), _BASE],
        [(1, 5), (1.5, 4), (0.2, 0.8), (1, 5), (6, 8.5), (0.2, 0.8), (-0.05, 0.05), (-1, 1)],
        lambda y: (*_top(y, slice(32)), *_top(y, slice(32, 64)), 0, np.median(y, axis=1)),
    ),
}
