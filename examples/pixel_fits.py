"""Fit a damped oscillation to each pixel of an image stack on disk, with a store."""

import tempfile
from pathlib import Path

import numpy as np

import hybridopt as ho


def ringing(t, amplitude, decay, frequency):
    return amplitude * np.exp(-decay * t) * np.cos(frequency * t)


t = np.linspace(0, 10, 64)
rows, columns = np.mgrid[-1:1:48j, -1:1:48j]
frequency = 2 + 6 * np.exp(-3 * (rows**2 + columns**2))
stack = ringing(t, 2, 0.3, frequency[..., None])
stack += np.random.default_rng(0).normal(0, 0.05, stack.shape)
stack[5, 7] = np.nan  # a dead pixel

with tempfile.TemporaryDirectory() as folder:
    np.save(Path(folder, "stack.npy"), stack.astype(np.float32))
    curves = np.load(Path(folder, "stack.npy"), mmap_mode="r").reshape(-1, t.size)
    bounds = {"amplitude": (0, 5), "decay": (0, 1), "frequency": (0.5, 10)}
    # If this call is interrupted, the same call goes on from the store.
    store = Path(folder, "fits.db")
    fits = ho.fit_batch(ho.jit(ringing), t, curves, bounds, workers=-1, store=store, progress=True)
    del curves  # Windows cannot delete a file that is still mapped

print(fits)
errors = np.abs(fits.params["frequency"].reshape(frequency.shape) - frequency)
print(f"largest error in the map of frequencies: {np.nanmax(errors):.3f}")
