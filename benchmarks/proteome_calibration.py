"""How often the 95 % intervals of whole fits cover, on made-up proteomes of 200 species.

Usage: python benchmarks/proteome_calibration.py [--first-seed 100] [--problems 6] [--dilute]
The loose contacts come from a simulation at the true ε, or with --dilute from the low-density formula.
Abundances are wrong by a factor of two, and one in a hundred by fifty;
3 % of the links are false, and 1 % of the pairs bound. Every other problem has no self links.
"""

import argparse
import dataclasses
import tempfile
from pathlib import Path

import numpy as np

from openmm_xlpot import Mixture, Model, MonteCarlo, read_record, simulate
from openmm_xlpot.pairs import pair_index, species_of_all_pairs
from xlanalysis import fit, init_problem
from xlanalysis.synthetic import draw_proteome, write_experiment

SPECIES, PARTICLES, FRAMES = 200, 20_000, 600


def simulated_contacts(proteome, folder, seed):
    """(Q,) in the proteome's volume. A pair too rare to be seen keeps its low-density value."""
    share = PARTICLES / proteome.copies.sum()
    mixture = Mixture(proteome.names, np.ceil(share * proteome.copies), proteome.radii, proteome.epsilon)
    model = Model(mixture, share * proteome.volume)
    simulate(model, folder / "truth.h5", FRAMES, sampler=MonteCarlo(4, 400), seed=seed)
    (a, b), excess = species_of_all_pairs(SPECIES), mixture.copies / (share * proteome.copies)
    dilute = proteome.loose_contacts()
    expected = FRAMES * dilute * share * excess[a] * excess[b]
    return dilute * (read_record(folder / "truth.h5").series.pair_counts.sum(axis=0) + 10) / (expected + 10)


def one_problem(seed, folder, dilute):
    """For each pair of different species: covered, linked, truly bound, named bound, and probably bound."""
    proteome = draw_proteome(SPECIES, seed, decades=2)
    contacts = None if dilute else simulated_contacts(proteome, folder, seed)
    write_experiment(proteome, folder, seed, links=3000, self_links=3000 * (seed % 2), contacts=contacts)
    files = {"crosslinks": folder / "links.csv", "proteins": folder / "proteins.csv"}
    problem = init_problem(folder / "problem.toml", **files, volume=proteome.volume)
    result = fit(dataclasses.replace(problem, monte_carlo=MonteCarlo(warmup=2000)), seed=seed)

    numbers = np.array([int(name[1:]) if name in proteome.names else -1 for name in result.model.mixture.species])
    a, b = (numbers[end] for end in species_of_all_pairs(len(numbers)))
    real = (a != b) & (a >= 0) & (b >= 0)
    places = pair_index(a[real], b[real], SPECIES)
    truth, probable = proteome.apparent_epsilon()[places], np.zeros(len(proteome.epsilon), bool)
    probable[result.contacts.fit.places] = result.contacts.fit.posterior.bound > 0.5
    covered = (result.ci_low[real] <= truth) & (truth <= result.ci_high[real])
    linked, named = problem.data.values[real] > 0, np.array(result.status)[real] == "bound"
    print(f"seed {seed}: {covered.mean():.1%} and {covered[linked].mean():.1%} cover. {result.verdict}", flush=True)
    return np.array([covered, linked, proteome.bound[places], named, probable[places]])


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument("--problems", type=int, default=6)
    parser.add_argument("--dilute", action="store_true")
    arguments, outcomes = parser.parse_args(), []
    for seed in range(arguments.first_seed, arguments.first_seed + arguments.problems):
        with tempfile.TemporaryDirectory() as scratch:
            outcomes.append(one_problem(seed, Path(scratch), arguments.dilute))
    covered, linked, bound, named, probable = np.hstack(outcomes)
    print(f"Covered: {covered.mean():.1%} of {len(covered):,} pairs; linked, {covered[linked].mean():.1%}")
    for what, called in (("The status bound", named), ("p_bound above a half", probable)):
        print(
            f"{what}: {called.sum()} pairs, precision {bound[called].mean():.0%}, recall {called[bound].mean():.0%} "
            f"({called[bound & linked].mean():.0%} of the bound pairs that have a link)"
        )


if __name__ == "__main__":
    main()
