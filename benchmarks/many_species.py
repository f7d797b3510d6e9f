"""A whole fit of 100 species (5,050 pairs, 10,000 particles) to synthetic links: its time, memory and coverage.

Usage: python benchmarks/many_species.py [FOLDER]
"""

import resource
import sys
import tempfile
from time import monotonic

import numpy as np

from openmm_xlpot import Mixture, Model
from xlanalysis import fit
from xlanalysis.demo import synthetic_links


def main() -> None:
    random = np.random.default_rng(0)
    copies = 10 + random.multinomial(9000, random.dirichlet(np.full(100, 1.5)))
    mixture = Mixture([f"P{k}" for k in range(100)], copies, np.clip(random.lognormal(1.05, 0.25, 100), 1.5, 6))
    volume = 4 / 3 * np.pi * copies @ mixture.radii**3 / 0.1
    truth = Model(mixture.with_epsilon(random.normal(0, 1.0, 5050)), volume)
    problem = synthetic_links(truth, scale=5.0, seed=0)
    with tempfile.TemporaryDirectory() as scratch:
        began = monotonic()
        result = fit(problem, sys.argv[1] if len(sys.argv) > 1 else scratch, seed=1, overwrite=True, progress=print)
    seconds, peak = monotonic() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    epsilon = truth.mixture.epsilon
    print(result.verdict, *result.warnings, sep="\n")
    print(f"{problem.data.values.sum():,} links; {seconds:.0f} s; peak memory {peak:.2f} GB")
    print(f"{np.mean((result.ci_low <= epsilon) & (epsilon <= result.ci_high)):.1%} of the intervals cover the truth")


if __name__ == "__main__":
    main()
