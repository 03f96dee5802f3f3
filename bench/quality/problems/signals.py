"""Filters, antennas and optics."""

import numpy as np

from . import objective

_FIR_BANDS = np.pi * np.concatenate([np.linspace(0, 0.3, 40), np.linspace(0.4, 1, 80)])
_FIR_COSINES = np.cos(np.outer(np.arange(20), _FIR_BANDS))
_FIR_WANTED = np.repeat([1.0, 0.0], [40, 80])


@objective
def fir_filter(x):
    """The largest ripple of a linear-phase low-pass filter of 39 taps."""
    error = -_FIR_WANTED
    for k in range(x.size):
        for i in range(error.size):
            error[i] += x[k] * _FIR_COSINES[k, i]
    return np.abs(error).max()


_IIR_BANDS = np.pi * np.concatenate(
    [np.linspace(0, 0.25, 25), np.linspace(0.35, 0.55, 25), np.linspace(0.65, 1, 35)]
)
_IIR_COS, _IIR_COS2 = np.cos(_IIR_BANDS), np.cos(2 * _IIR_BANDS)
_IIR_WANTED = 1.0 * (np.abs(_IIR_BANDS / np.pi - 0.45) < 0.15)


@objective
def iir_filter(x):
    """The magnitude error of a band-pass of three biquads, stable by their lattice form."""
    power = np.full(_IIR_BANDS.size, x[0] ** 2)
    for k in range(1, x.size, 4):
        b1, b2, a1, a2 = x[k], x[k + 1], x[k + 2] * (1 + x[k + 3]), x[k + 3]
        for i in range(power.size):
            zeros = 1 + b1**2 + b2**2 + 2 * b1 * (1 + b2) * _IIR_COS[i] + 2 * b2 * _IIR_COS2[i]
            poles = 1 + a1**2 + a2**2 + 2 * a1 * (1 + a2) * _IIR_COS[i] + 2 * a2 * _IIR_COS2[i]
            power[i] *= abs(zeros / poles)
    return np.sqrt(np.mean((np.sqrt(power) - _IIR_WANTED) ** 2))


@objective
def antenna_array(x):
    """The peak side lobe in dB of a symmetric linear array; x holds the gaps in wavelengths."""
    first, step = 0.06, 0.94 / 159
    pattern = np.zeros(160)
    position = -x[0] / 2
    for gap in x:
        position += gap
        wave = 2 * np.pi * position
        # cos(a + b) = 2 cos(b) cos(a) - cos(a - b)
        twice = 2 * np.cos(wave * step)
        before, now = np.cos(wave * (first - step)), np.cos(wave * first)
        for i in range(pattern.size):
            pattern[i] += now
            before, now = now, twice * now - before
    return 20 * np.log10(np.abs(pattern).max() / x.size)


_WAVENUMBERS = 2 * np.pi / np.linspace(7.7, 12.3, 12)


@objective
def coating(x):
    """The RMS reflectance in percent of ZnS and Ge layers on germanium; x in micrometres."""
    total = 0.0
    for wavenumber in _WAVENUMBERS:
        electric, magnetic = 1.0 + 0j, 4.0 + 0j
        for k in range(x.size):
            index = 2.2 if k % 2 else 4.2
            phase = wavenumber * index * x[k]
            cos, sin = np.cos(phase), 1j * np.sin(phase)
            electric, magnetic = (
                cos * electric + sin * magnetic * (1 / index),
                cos * magnetic + sin * electric * index,
            )
        total += abs((electric - magnetic) / (electric + magnetic)) ** 4
    return 100 * np.sqrt(total / _WAVENUMBERS.size)


PROBLEMS = {
    "fir_filter": (fir_filter, [(-0.5, 1)] * 20),
    "iir_filter": (iir_filter, [(0, 1), *[(-2, 2), (-1, 1), (-0.99, 0.99), (-0.99, 0.99)] * 3]),
    "antenna_array": (antenna_array, [(0.25, 1)] * 16),
    "coating": (coating, [(0, 1.5)] * 16),
}
