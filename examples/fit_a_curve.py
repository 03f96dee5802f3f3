"""Two spectral lines on a background, with cosmic-ray hits and no starting guess.

Give a file name, such as fit.png, to save the plot.
"""

import sys

import numpy as np

import hybridopt as ho


@ho.jit
def spectrum(wavelength, height1, centre1, height2, centre2, width, background):
    def line(centre):
        return np.exp(-0.5 * ((wavelength - centre) / width) ** 2)

    return height1 * line(centre1) + height2 * line(centre2) + background


generator = np.random.default_rng(0)
wavelength = np.linspace(587, 592, 150)
counts = generator.normal(spectrum(wavelength, 400, 589.0, 200, 589.6, 0.12, 50), 8)
counts[generator.choice(150, 5)] += 250

bounds = {
    "height1": (0, 1e4),
    "centre1": (587, 592),
    "height2": (0, 1e4),
    "centre2": (587, 592),
    "width": (0.01, 2),
    "background": (0, 1e3),
}
result = ho.fit(spectrum, wavelength, counts, bounds, sigma=8, loss="soft_l1", rng=0)
print(result)
if len(sys.argv) > 1:
    result.plot().savefig(sys.argv[1])
