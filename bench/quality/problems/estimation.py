"""Parameter estimation."""

import numpy as np

from . import helper, objective


def _noisy(values, sigma, seed):
    return values + sigma * np.random.default_rng(seed).standard_normal(values.shape)


@helper
def _predator_prey(x):
    """Lotka-Volterra in logarithms, by the leapfrog rule: 4 rates and 2 first populations."""
    growth, predation, death, conversion = x[0], x[1], x[2], x[3]
    prey, predators, step = np.log(x[4]), np.log(x[5]), 0.125
    path = np.empty((40, 2))
    for i in range(40):
        for _ in range(3):
            prey += step * (growth - predation * np.exp(min(predators, 6.0)))
            predators += step * (conversion * np.exp(min(prey, 6.0)) - death)
        path[i, 0], path[i, 1] = prey, predators
    return path


_POPULATIONS = _noisy(_predator_prey(np.array([1.5, 1.0, 3.0, 1.1, 1.2, 0.8])), 0.1, 1)


@objective
def predator_prey(x):
    return np.sqrt(np.mean((_predator_prey(x) - _POPULATIONS) ** 2))


@helper
def _neuron(x):
    """FitzHugh-Nagumo by the midpoint rule: a, b, c and the first state."""
    a, b, c, v, r = x[0], x[1], x[2], x[3], x[4]
    step = 0.08
    voltages = np.empty(60)
    for i in range(60):
        for _ in range(5):
            v_half = v + step / 2 * c * (v - v**3 / 3 + r)
            r_half = r - step / 2 * (v - a + b * r) / c
            v = min(max(v + step * c * (v_half - v_half**3 / 3 + r_half), -4.0), 4.0)
            r -= step * (v_half - a + b * r_half) / c
        voltages[i] = v
    return voltages


_VOLTAGES = _noisy(_neuron(np.array([0.2, 0.2, 3.0, -1.0, 1.0])), 0.1, 2)


@objective
def neuron(x):
    return np.sqrt(np.mean((_neuron(x) - _VOLTAGES) ** 2))


# The RTC France silicon cell at 33 C, measured by Easwarakhanthan et al. (1986).
_CELL_VOLTS = np.array([
    -0.2057, -0.1291, -0.0588, 0.0057, 0.0646, 0.1185, 0.1678, 0.2132, 0.2545, 0.2924, 0.3269,
    0.3585, 0.3873, 0.4137, 0.4373, 0.4590, 0.4784, 0.4960, 0.5119, 0.5265, 0.5398, 0.5521,
    0.5633, 0.5736, 0.5833, 0.5900,
])  # fmt: skip
_CELL_AMPERES = np.array([
    0.7640, 0.7620, 0.7605, 0.7605, 0.7600, 0.7590, 0.7570, 0.7570, 0.7555, 0.7540, 0.7505,
    0.7465, 0.7385, 0.7280, 0.7065, 0.6755, 0.6320, 0.5730, 0.4990, 0.4130, 0.3165, 0.2120,
    0.1035, -0.0100, -0.1230, -0.2100,
])  # fmt: skip
_THERMAL_VOLTS = 1.3806503e-23 * 306.15 / 1.60217646e-19


@objective
def double_diode(x):
    """Photocurrent, series and shunt resistance, and two diodes. Best known: 9.8248e-4."""
    junction = _CELL_VOLTS + x[1] * _CELL_AMPERES
    diodes = x[3] * np.expm1(junction / (x[4] * _THERMAL_VOLTS))
    diodes += x[5] * np.expm1(junction / (x[6] * _THERMAL_VOLTS))
    return np.sqrt(np.mean((x[0] - diodes - junction / x[2] - _CELL_AMPERES) ** 2))


_LOG_FREQUENCIES = np.linspace(np.log(0.05), np.log(1e5), 30)


@helper
def _impedance(x):
    """A resistor in series with two arcs, each a resistor beside a constant-phase element."""
    total = np.full(_LOG_FREQUENCIES.size, x[0] + 0j)
    for k in (1, 4):
        resistance, admittance, power = x[k], x[k + 1], x[k + 2]
        phase = np.exp(0.5j * np.pi * power)
        total += resistance / (
            1 + resistance * admittance * phase * np.exp(power * _LOG_FREQUENCIES)
        )
    return total


_IMPEDANCES = _impedance(np.array([12.0, 85.0, 2e-5, 0.88, 640.0, 1.5e-3, 0.72]))
_IMPEDANCES *= _noisy(np.ones(30), 0.01, 3)


@objective
def impedance(x):
    error = _impedance(x) / _IMPEDANCES - 1
    return np.sqrt(np.mean(error.real**2 + error.imag**2))


_CHANNELS = np.linspace(0, 10, 120)


@helper
def _spectrum(x):
    """Lorentzian lines, each a height, a centre and a width."""
    counts = np.zeros(_CHANNELS.size)
    for k in range(0, x.size, 3):
        for i in range(_CHANNELS.size):
            counts[i] += x[k] / (1 + ((_CHANNELS[i] - x[k + 1]) / x[k + 2]) ** 2)
    return counts


_LINES = [3, 1.4, 0.2, 1, 2.1, 0.3, 4.2, 4.6, 0.5, 1.6, 5.3, 0.15, 0.6, 7.2, 0.12, 2.2, 8.6, 0.35]
_COUNTS = _noisy(_spectrum(np.array(_LINES)), 0.03, 4)


@objective
def spectrum(x):
    return np.sqrt(np.mean((_spectrum(x) - _COUNTS) ** 2))


PROBLEMS = {
    "predator_prey": (predator_prey, [(0.1, 6)] * 6),
    "neuron": (neuron, [(-1, 1), (-1, 1), (0.3, 7), (-3, 3), (-3, 3)]),
    "double_diode": (double_diode, [(0, 1), (0, 0.5), (1e-3, 100), *[(0, 1e-6), (1, 2)] * 2]),
    "impedance": (impedance, [(0, 100), *[(1, 5000), (1e-7, 1e-2), (0.4, 1)] * 2]),
    "spectrum": (spectrum, [(0, 6), (0, 10), (0.05, 2)] * 6),
}
