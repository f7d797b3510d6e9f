"""Measures how often the 95 % intervals of a fit contain the true ε, on synthetic proteomes of 200 species.

Usage: python benchmarks/proteome_calibration.py [--first-seed 100] [--problems 6] [--dilute]

The non-specific contacts come from a simulation at the true ε, or with --dilute from the low-density limit. Of the
pairs, 1 % are complex-like and have far more contacts, and the script also reports how well the fit finds those.
Abundances are wrong by a factor of two, and one in a hundred by a factor of fifty. Of the links, 3 % are false. Every
other problem has no self links.
"""

import argparse
import dataclasses
import tempfile
from pathlib import Path

import numpy as np

from openmm_xlpot import Mixture, Model, MonteCarlo, read_record, simulate
from openmm_xlpot.pairs import pair_index, species_of_all_pairs
from xlanalysis import fit, init_problem
from xlanalysis.problem import with_bonds
from xlanalysis.synthetic import draw_proteome, write_experiment

SPECIES = 200
"""The number of proteins in each proteome."""

PARTICLES = 20_000
"""The size of the simulation that gives the true contacts."""

FRAMES = 600
"""The length of that simulation."""


def simulated_contacts(proteome, folder, seed):
    """Return the simulated contacts of every pair, scaled up to the volume of the whole proteome.

    Ten pseudo-counts keep a pair that is too rare to be seen at its low-density value.
    """
    share = PARTICLES / proteome.copies.sum()
    mixture = Mixture(proteome.names, np.ceil(share * proteome.copies), proteome.radii, proteome.epsilon)
    model = Model(mixture, share * proteome.volume)
    simulate(model, folder / "truth.h5", FRAMES, sampler=MonteCarlo(4, 400), seed=seed)
    a, b = species_of_all_pairs(SPECIES)
    excess = mixture.copies / (share * proteome.copies)  # from rounding the copies up
    dilute = proteome.nonspecific_contacts()
    expected = FRAMES * dilute * share * excess[a] * excess[b]
    return dilute * (read_record(folder / "truth.h5").series.pair_counts.sum(axis=0) + 10) / (expected + 10)


def one_problem(seed, folder, dilute):
    """Fit one proteome, and return five rows of flags with a column for each pair of different proteins.

    They say whether the interval contains the truth, the pair has a link, it truly is complex-like, the fit held it as
    a complex (status `bound`), and the link model finds it complex-like (`p_bound` above a half).
    """
    proteome = draw_proteome(SPECIES, seed, decades=2)
    contacts = None if dilute else simulated_contacts(proteome, folder, seed)
    write_experiment(proteome, folder, seed, links=3000, self_links=3000 * (seed % 2), contacts=contacts)
    files = {"crosslinks": folder / "links.csv", "proteins": folder / "proteins.csv"}
    problem = init_problem(folder / "problem.toml", **files, volume=proteome.volume)
    problem = with_bonds(problem, (), ())  # a pair within a molecule would have no interval to test
    result = fit(dataclasses.replace(problem, monte_carlo=MonteCarlo(warmup=2000)), seed=seed)

    numbers = np.array([int(name[1:]) if name in proteome.names else -1 for name in result.model.mixture.species])
    a, b = (numbers[end] for end in species_of_all_pairs(len(numbers)))
    real = (a != b) & (a >= 0) & (b >= 0)
    pair_indices = pair_index(a[real], b[real], SPECIES)
    truth = proteome.apparent_epsilon()[pair_indices]
    found = np.zeros(len(proteome.epsilon), bool)
    found[result.contacts.fit.pair_indices] = result.contacts.fit.posterior.p_complex > 0.5
    covered = (result.ci_low[real] <= truth) & (truth <= result.ci_high[real])
    linked = problem.data.values[real] > 0
    held = np.array(result.status)[real] == "bound"
    print(f"seed {seed}: {covered.mean():.1%} and {covered[linked].mean():.1%} cover. {result.verdict}", flush=True)
    return np.array([covered, linked, proteome.is_complex_like[pair_indices], held, found[pair_indices]])


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument("--problems", type=int, default=6)
    parser.add_argument("--dilute", action="store_true")
    arguments = parser.parse_args()
    outcomes = []
    for seed in range(arguments.first_seed, arguments.first_seed + arguments.problems):
        with tempfile.TemporaryDirectory() as scratch:
            outcomes.append(one_problem(seed, Path(scratch), arguments.dilute))
    covered, linked, complex_like, held, found = np.hstack(outcomes)
    print(f"Covered: {covered.mean():.1%} of {len(covered):,} pairs; linked, {covered[linked].mean():.1%}")
    for what, flagged in (("Held as a complex", held), ("p_bound above a half", found)):
        print(
            f"{what}: {flagged.sum()} pairs, precision {complex_like[flagged].mean():.0%}, "
            f"recall {flagged[complex_like].mean():.0%} "
            f"({flagged[complex_like & linked].mean():.0%} of the complex-like pairs that have a link)"
        )


if __name__ == "__main__":
    main()
