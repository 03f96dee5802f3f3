"""Draw the pictures of compare.md, analysis.md and reproductions.md, beside this file.

python docs/images/draw_studies.py [folder that keeps the papers' runs]
"""

import io
import sys
from pathlib import Path

import numpy as np
from PIL import Image

import hybridopt as ho
from hybridopt._study.papers import PAPERS, bansal


def save(name, figure):
    drawn = io.BytesIO()
    figure.savefig(drawn, dpi=80)
    few_colours = Image.open(drawn).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
    few_colours.save(Path(__file__).with_name(f"{name}.png"), optimize=True)


save("analysis-region", ho.analysis.plot_region())
moves = ho.analysis.plot_trajectory(np.sin, bansal.PHI, bansal.PARTNERS, reverse=True)
save("analysis-trajectory", moves)

problems = [ho.benchmarks.get(name, 5).shifted(1) for name in ("sphere", "ackley", "rastrigin")]
study = ho.compare(["abc", "woa", "cma-es", "de"], problems, runs=11, maxfev=10_000, rng=0)
save("compare-convergence", study.plot_convergence())
save("compare-ecdf", study.plot_ecdf())

for paper in PAPERS:
    store = Path(sys.argv[1], f"{paper}.db") if sys.argv[1:] else None
    save(f"reproduction-{paper}", ho.reproduce(paper, workers=-1, store=store).plot())
