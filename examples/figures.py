"""Draws three of the report's plots of a fit into one matplotlib figure of your own.

Usage:
    xlpot demo -o demo
    python examples/figures.py demo demo.png
"""

import sys

from matplotlib.figure import Figure
from PIL import Image

from xlanalysis import analyze, read_fit
from xlanalysis.report import plot_epsilon_matrix, plot_predictions, plot_snapshot

folder, picture = sys.argv[1:]
result = read_fit(folder)

figure = Figure(figsize=(14, 4.4), layout="constrained")
left, middle, right = figure.subplots(1, 3, gridspec_kw={"wspace": 0.08})
plot_epsilon_matrix(left, result.model.mixture, result.status)
plot_predictions(middle, result)
if result.record is None:  # a fit with the HNC engine runs no simulation, so it has no snapshot
    right.remove()
else:
    plot_snapshot(right, analyze(result.record))
figure.savefig(picture, dpi=110)

# A palette of 256 colours makes the file smaller.
Image.open(picture).convert("RGB").quantize(method=Image.Quantize.FASTOCTREE).save(picture, optimize=True)
