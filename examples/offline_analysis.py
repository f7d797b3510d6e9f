"""Analyse a record after the run: python examples/offline_analysis.py RUN.h5"""

import sys

import numpy as np

from xlanalysis import analyze

analysis = analyze(sys.argv[1], hnc=True)
print(analysis.to_dataframe().round(3).to_string(index=False, max_rows=60))
print(analysis.demixing, *analysis.notices, sep="\n")

# The pair with the most contacts: where its g(r) peaks, and what a deeper well would do to it.
q = int(np.argmax(analysis.pair_numbers.mean))
[(a, b)] = analysis.mixture.pair_names([q])
rdf = analysis.rdfs[q]
print(f"g(r) of {a}–{b} peaks at {rdf.x[rdf.mean.argmax()]:.2f} nm.")
print(f"A well deeper by 0.1 kT would add {0.1 * analysis.jacobian_of([q]).item():.2f} such pairs.")
