"""Measures how often the 95 % intervals of a fit contain the true well depths ε.

Usage: python benchmarks/calibration.py [--problems 24] [--first-seed 0] [--posterior]

For each test problem, ε is drawn from the prior, and Poisson counts of links are drawn from a simulation at that ε. The
problems differ in their species, density and number of links. Each is fitted twice: once with the true scale (the links
per contact) given, and once with the scale fitted too.
"""

import argparse
import dataclasses

import numpy as np

from openmm_xlpot import CollapseError, Mixture, Model
from xlanalysis import Prior, Problem, fit
from xlanalysis.demo import problem_with_synthetic_links


def draw_problem(seed: int) -> tuple[Problem, Model]:
    """Return a random problem and the true model behind it.

    It has five to eight species that fill 4 to 12 % of the box, and 0.5 to 20 links for each contact.
    """
    rng = np.random.default_rng(seed)
    n_species = rng.integers(5, 9)
    mixture = Mixture(
        [f"P{k}" for k in range(n_species)], rng.integers(15, 60, n_species), rng.uniform(2, 4, n_species)
    )
    without_wells = Model(mixture, 4 / 3 * np.pi * mixture.copies @ mixture.radii**3 / rng.uniform(0.04, 0.12))
    truth = without_wells.with_epsilon(rng.normal(Prior.mean, Prior.width, len(mixture.pairs)))
    scale = float(np.exp(rng.uniform(np.log(0.5), np.log(20))))
    return problem_with_synthetic_links(truth, scale, seed, frames=10_000), truth


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--problems", type=int, default=24)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--posterior", action="store_true")
    arguments = parser.parse_args()
    covered = {"given": [], "fitted": []}
    observed, scale_covered, converged = [], [], []
    for seed in range(arguments.first_seed, arguments.first_seed + arguments.problems):
        try:
            problem, truth = draw_problem(seed)
        except CollapseError:
            print(f"problem {seed}: the drawn ε has no fluid state, so there are no links to fit", flush=True)
            continue
        epsilon = truth.mixture.epsilon
        scale = problem.data.scale
        line = f"problem {seed}:"
        observed += problem.data.observed.tolist()
        for kind, given in (("given", scale), ("fitted", None)):
            data = dataclasses.replace(problem.data, scale=given)
            result = fit(dataclasses.replace(problem, data=data), seed=seed, replicas=2, posterior=arguments.posterior)
            inside = (result.ci_low <= epsilon) & (epsilon <= result.ci_high)
            covered[kind] += inside.tolist()
            converged.append(result.converged)
            line += f" scale {kind} {inside.sum()}/{len(inside)} in {result.history.seconds.sum():.0f} s;"
        scale_covered.append(result.scale_interval[0] <= scale <= result.scale_interval[1])
        print(f"{line} scale {scale:.2f}, fitted {result.scale:.2f}", flush=True)
    for kind, flags in covered.items():
        with_data = np.array(flags)[observed]
        print(
            f"scale {kind}: {np.mean(flags):.1%} of all {len(flags)} pairs, "
            f"{with_data.mean():.1%} of the {len(with_data)} with data"
        )
    print(
        f"the scale's interval covers in {sum(scale_covered)} of {len(scale_covered)}; "
        f"{sum(converged)} of {len(converged)} converged"
    )


if __name__ == "__main__":
    main()
