"""Measures how often a fit to links finds a planted condensate, how often it invents one, and how its intervals cover.

Usage: python benchmarks/condensates.py [--first-seed 1000] [--samples 20] [--proteins N] [--folder DIR]

Each sample has 12 to 30 proteins, whose well depths are drawn from the default prior, but no deeper than 2 kT. Samples
with an even seed also have a condensate of one to four scaffold proteins and a client. Contacts come from a simulation
of the truth, and a sample is drawn again if that does not show what was planted. There are 1,000 to 5,000 links, of
which 3 % are false, and the abundances are wrong by a factor of 1.5. The fit has the defaults of `xlpot init` and
`xlpot fit`.

With --proteins 300, every sample is a proteome of that size with four scaffolds, which are named in `condensates`.
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path
from time import monotonic

import numpy as np

from openmm_xlpot import CollapseError, Mixture, Model, MonteCarlo
from openmm_xlpot.pairs import pair_index, species_of_all_pairs
from openmm_xlpot.sampler import Segment
from xlanalysis import fit, init_problem
from xlanalysis.low_density import low_density_pair_numbers
from xlanalysis.synthetic import draw_proteome, write_experiment

SCAFFOLD_DEPTHS = {1: (2.2, 2.7), 2: (3.2, 3.8), 3: (2.7, 3.3), 4: (2.4, 3.2)}
"""The range of ε in kT between the scaffolds of a condensate, by their number. Only a single one attracts itself."""
HOMOMERIC_SHARE = 0.2
"""The share of the links between two copies that can be recognised, in a sample with a single scaffold."""


def draw_truth(rng, n_proteins, n_scaffolds, particles):
    """Return a proteome whose first proteins are the scaffolds, with whole copies at a volume fraction of 8 %."""
    drawn = draw_proteome(n_proteins, rng.integers(2**31), decades=1 + (n_proteins > 100), complex_like_share=0)
    copies, lengths = np.ceil(drawn.copies * particles / drawn.copies.sum()), drawn.lengths.copy()
    a, b = species_of_all_pairs(n_proteins)
    epsilon = np.where(drawn.epsilon > 2, -drawn.epsilon, drawn.epsilon)
    if n_scaffolds:
        copies[:n_scaffolds] = np.ceil(rng.uniform(450, 900) * rng.dirichlet(np.full(n_scaffolds, 20)))
        lengths[:n_scaffolds] = rng.integers(400, 900, n_scaffolds)
        within = (b < n_scaffolds) & ((a != b) | (n_scaffolds == 1))
        epsilon[within] = rng.uniform(*SCAFFOLD_DEPTHS[n_scaffolds], within.sum())
        epsilon[n_scaffolds] = 2.4  # the first scaffold recruits the next protein
    truth = replace(drawn, copies=copies, lengths=lengths, epsilon=epsilon)
    return replace(truth, volume=float(4 / 3 * np.pi * copies @ truth.radii**3 / 0.08))


def condensed_proteins(names, copies, contacts, random_contacts):
    """Return the proteins that have over 1.5 contacts a copy in pairs with over twice their `random_contacts`.

    Those are the contacts of a uniform mixture at the same ε. The rule owes nothing to how the product names a group.
    """
    a, b = species_of_all_pairs(len(names))
    dense = np.where(contacts > 2 * random_contacts, contacts, 0)
    neighbours = np.bincount(a, dense, len(names)) + np.bincount(b, dense, len(names))
    return {name for name, n, count in zip(names, neighbours, copies, strict=True) if n > 1.5 * count and count >= 20}


def draw_sample(seed, n_proteins):
    """Return the true proteome, its simulated contacts, and the names of its scaffolds."""
    rng = np.random.default_rng(seed)
    n_scaffolds = 4 if n_proteins else 0 if seed % 2 else 1 + seed // 2 % 4
    while True:
        truth = draw_truth(rng, n_proteins or rng.integers(12, 31), n_scaffolds, 9000 if n_proteins else 2400)
        model, sampler = (
            Model(Mixture(truth.names, truth.copies, truth.radii, truth.epsilon), truth.volume),
            MonteCarlo(),
        )
        try:
            frames, _ = sampler.run(model, sampler.start(model, seed), Segment(400, discard=800, bins=0), seed)
        except CollapseError:
            continue
        # One more contact, in the time that it takes in a uniform mixture, serves the pairs that are too rare to see.
        uniform = truth.nonspecific_contacts()
        contacts = (np.asarray(frames.pair_counts.sum(axis=0)) + 1) / (len(frames) + 1 / uniform)
        condensed, scaffolds = (
            condensed_proteins(truth.names, truth.copies, contacts, uniform),
            truth.names[:n_scaffolds],
        )
        if condensed >= set(scaffolds) and bool(condensed) == bool(scaffolds):
            return truth, contacts, scaffolds


def write_sample(seed, n_proteins, folder):
    """Write a sample's links and abundances into the folder, with its truth, unless they are there already."""
    if not (folder / "truth.npz").exists():
        folder.mkdir(parents=True, exist_ok=True)
        truth, contacts, scaffolds = draw_sample(seed, n_proteins)
        links = int(np.random.default_rng([seed, 1]).integers(1000, 5001))
        share = HOMOMERIC_SHARE if len(scaffolds) == 1 else 0
        errors = {"abundance_error": np.log(1.5), "homomeric_share": share}
        write_experiment(truth, folder, seed, links, contacts=contacts, self_links=links, **errors)
        np.savez(
            folder / "truth.npz", epsilon=truth.epsilon, contacts=contacts, scaffolds=scaffolds, volume=truth.volume
        )
    return np.load(folder / "truth.npz")


def fit_sample(seed, n_proteins, folder):
    """Fit one sample, print a line on it, and return what `main` adds up."""
    truth = write_sample(seed, n_proteins, folder)
    scaffolds, began = truth["scaffolds"].tolist(), monotonic()
    problem = init_problem(
        folder / "problem.toml",
        crosslinks=folder / "links.csv",
        proteins=folder / "proteins.csv",
        volume=float(truth["volume"]),
        condensates=scaffolds if n_proteins else None,
        homomeric_share=HOMOMERIC_SHARE if len(scaffolds) == 1 else None,
        overwrite=True,
    )
    result = fit(problem, folder / "out", seed=seed, overwrite=True)
    seconds, mixture = monotonic() - began, result.model.mixture
    uniform = low_density_pair_numbers(result.model)
    condensed = condensed_proteins(mixture.species, mixture.copies, result.pair_numbers, uniform)

    numbers = np.array([int(name[1:]) if name[1:].isdigit() else -1 for name in mixture.species])
    a, b = (numbers[end] for end in species_of_all_pairs(len(numbers)))
    observed = problem.data.observed
    in_truth = pair_index(a[observed], b[observed], int((2 * len(truth["epsilon"])) ** 0.5))
    true_epsilon = truth["epsilon"][in_truth]
    covered = (result.ci_low[observed] <= true_epsilon) & (true_epsilon <= result.ci_high[observed])
    within = np.maximum(a, b)[observed] < len(scaffolds)
    found = bool(scaffolds) and condensed >= set(scaffolds)
    line = (
        f"seed {seed}: {seconds:.0f} s, {result.verdict.split('.')[0]}. Planted {scaffolds}, found {sorted(condensed)}."
    )
    if scaffolds:
        error = np.sqrt(np.mean((result.epsilon[observed] - true_epsilon)[within] ** 2))
        contacts = result.pair_numbers[observed][within].sum() / result.model.volume
        share = contacts / (truth["contacts"][in_truth][within].sum() / truth["volume"])
        line += f" Its wells err by {error:.2f} kT, and it has {share:.0%} of its contacts."
    print(f"{line} {covered.mean():.1%} cover.", flush=True)
    return bool(scaffolds), found, not scaffolds and bool(condensed), result.converged, covered, covered[within]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--samples", type=int, default=20)
    parser.add_argument("--proteins", type=int)
    parser.add_argument("--folder", type=Path, help="keeps the samples and their fits")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        seeds = range(arguments.first_seed, arguments.first_seed + arguments.samples)
        rows = [fit_sample(seed, arguments.proteins, Path(arguments.folder or scratch, str(seed))) for seed in seeds]
    planted, found, invented, converged, covered, within = zip(*rows, strict=True)
    covered, within = np.concatenate(covered), np.concatenate(within)
    print(
        f"Found {sum(found)} of {sum(planted)} condensates, and invented {sum(invented)}. {sum(converged)} converged."
    )
    print(
        f"Covered: {covered.mean():.1%} of {len(covered):,} pairs; within condensates, {within.sum()} of {len(within)}."
    )


if __name__ == "__main__":
    main()
