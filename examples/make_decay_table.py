"""Writes two simulated tables.

decay.csv has three samples of a * exp(-k * time) + c, with noise. counts.csv has the counts of a
decaying parent and of its stable daughter.
"""

from pathlib import Path

import numpy as np

SAMPLES = {"A": (2400, 0.8, 35), "B": (1500, 0.35, 20), "C": (3100, 1.6, -10)}

generator = np.random.default_rng(1)
lines = ["# Simulated by make_decay_table.py", "sample,time (s),signal (mV),error (mV)"]
for sample, (a, k, c) in SAMPLES.items():
    for time in np.arange(0, 8, 0.5):
        exact = a * np.exp(-k * time) + c
        error = 10 + 0.02 * abs(exact)
        lines.append(f"{sample},{time},{generator.normal(exact, error):.1f},{error:.1f}")
Path(__file__).with_name("decay.csv").write_text("\n".join(lines) + "\n")

lines = ["! Simulated by make_decay_table.py", "time/s,parent,daughter"]
for time in np.arange(0, 12, 0.25):
    left = np.exp(-0.45 * time)
    lines.append(f"{time},{generator.poisson(20 * left)},{generator.poisson(20 * (1 - left))}")
Path(__file__).with_name("counts.csv").write_text("\n".join(lines) + "\n")
