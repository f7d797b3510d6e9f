"""Analyses the record of a finished simulation: its pair numbers (mean contacts), its g(r) and its Jacobian.

Usage: python examples/offline_analysis.py RUN.h5
"""

import sys

import numpy as np

from xlanalysis import analyze

analysis = analyze(sys.argv[1], hnc=True)
print(analysis.to_dataframe().round(3).to_string(index=False, max_rows=60))
print(analysis.demixing, *analysis.notices, sep="\n")

# Take the pair with the most contacts. The Jacobian gives the derivative of its pair number by its well depth.
pair_index = int(np.argmax(analysis.pair_numbers.mean))
[(a, b)] = analysis.mixture.pair_names([pair_index])
rdf = analysis.rdfs[pair_index]
print(f"g(r) of {a}–{b} peaks at {rdf.x[rdf.mean.argmax()]:.2f} nm.")
print(f"A well deeper by 0.1 kT would add {0.1 * analysis.jacobian_of([pair_index]).item():.2f} such pairs.")
