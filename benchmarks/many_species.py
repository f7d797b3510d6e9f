"""Measures the time and the memory of a fit of 100 species, and how often its 95 % intervals contain the true ε.

Usage: python benchmarks/many_species.py [FOLDER]

The mixture has 5,050 pairs and 10,000 particles, and its links are synthetic. The fit is kept in FOLDER, if one is
given.
"""

import resource
import sys
import tempfile
from time import monotonic

import numpy as np

from openmm_xlpot import Mixture, Model
from xlanalysis import fit
from xlanalysis.demo import problem_with_synthetic_links


def main() -> None:
    rng = np.random.default_rng(0)
    copies = 10 + rng.multinomial(9000, rng.dirichlet(np.full(100, 1.5)))
    mixture = Mixture([f"P{k}" for k in range(100)], copies, np.clip(rng.lognormal(1.05, 0.25, 100), 1.5, 6))
    volume = 4 / 3 * np.pi * copies @ mixture.radii**3 / 0.1
    truth = Model(mixture.with_epsilon(rng.normal(0, 1.0, 5050)), volume)
    problem = problem_with_synthetic_links(truth, scale=5.0, seed=0)
    with tempfile.TemporaryDirectory() as scratch:
        began = monotonic()
        result = fit(problem, sys.argv[1] if len(sys.argv) > 1 else scratch, seed=1, overwrite=True, progress=print)
    seconds = monotonic() - began
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    epsilon = truth.mixture.epsilon
    print(result.verdict, *result.warnings, sep="\n")
    print(f"{problem.data.values.sum():,} links; {seconds:.0f} s; peak memory {peak:.2f} GB")
    print(f"{np.mean((result.ci_low <= epsilon) & (epsilon <= result.ci_high)):.1%} of the intervals cover the truth")


if __name__ == "__main__":
    main()
