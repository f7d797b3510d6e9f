"""Makes the two synthetic experiments of `xlpot demo`, whose true well depths ε are known.

The first has ten proteins of a virus's tegument, which is the layer between its capsid and its envelope. Three of them
form a condensate. The second, for the tutorial, has twelve made-up proteins that stay mixed. For tests and benchmarks,
`problem_with_synthetic_links` draws plain Poisson links from any model.
"""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from openmm_xlpot import Mixture, Model, MonteCarlo
from openmm_xlpot.files import explained_write_errors, refuse_overwrite
from openmm_xlpot.sampler import Segment, derive_seed

from .inputs import init_problem, write_table
from .inputs.proteins.sequences import length_from_radius, radius_from_length
from .problem import LinkCounts, Problem
from .report.truth import Truth
from .synthetic import Proteome, draw_proteome, write_experiment

TEGUMENT = Mixture(
    ["UL132", "UL88", "UL48", "UL47", "UL94", "UL35", "UL100", "UL25", "UL82", "UL83"],
    copies=[102, 117, 120, 127, 349, 446, 553, 567, 2030, 2094],
    radii=[3.72, 2.33, 5.83, 4.03, 2.27, 3.61, 2.82, 3.71, 3.16, 3.07],
)
"""The ten most abundant proteins of the human cytomegalovirus tegument, as von Seggern and Sadeghi list them."""
TEGUMENT_COPIES_DIVISOR = 3
"""The demo has the tegument's copies divided by this, so that it is quick."""
TEGUMENT_VOLUME = 3e6
"""The volume of the demo's sample, in nm³."""
TEGUMENT_SCAFFOLDS = "UL35", "UL100", "UL25"
"""The proteins that hold the demo's condensate together."""
TEGUMENT_SCAFFOLD_EPSILON = 3.0
"""The invented ε in kT between any two of these proteins, at which they form a condensate."""
TEGUMENT_WARMUP = 3000
"""The sweeps after which that condensate has formed from a fresh start."""

TUTORIAL_FILES = "links.csv", "proteins.csv", "truth.csv"
"""The files that `write_tutorial_files` writes."""
TUTORIAL_VOLUME = 5e6
"""The tutorial's volume, in nm³. Its proteins fill under a hundredth of it, so their contacts need no simulation."""
TUTORIAL_DEEPEST_WELL = 3.8
"""The well depth between the tutorial's P0 and P1, in kT. They would condense at a hundred times their amounts."""


def simulate_tegument() -> Truth:
    """Invent well depths at which three proteins of the tegument condense, and simulate the mixture."""
    is_inter_protein = np.array([a != b for a, b in TEGUMENT.pairs])
    within_condensate = np.isin(TEGUMENT.pairs, TEGUMENT_SCAFFOLDS).all(axis=1)
    background = np.random.default_rng(0).normal(-0.5, 1.0, TEGUMENT.n_pairs).round(2)
    epsilon = is_inter_protein * np.where(within_condensate, TEGUMENT_SCAFFOLD_EPSILON, background)
    radii = radius_from_length(length_from_radius(TEGUMENT.radii).round())  # as the table of lengths will give them
    model = Model(
        Mixture(TEGUMENT.species, TEGUMENT.copies // TEGUMENT_COPIES_DIVISOR, radii, epsilon), TEGUMENT_VOLUME
    )
    sampler = MonteCarlo(interval=5, warmup=TEGUMENT_WARMUP)
    work = Segment(frames=400, discard=sampler.warmup // sampler.interval, bins=0)
    frames, chain = sampler.run(model, sampler.start(model, 1), work, 1)
    return Truth(model, frames.pair_counts.mean(axis=0), chain.snapshot(model))


def write_tegument(truth: Truth, folder: Path, overwrite: bool) -> Path:
    """Write an experiment on the `truth` and its problem file into the folder, and return the path of that file.

    Without `overwrite`, the files of an earlier demo stay as they are, so that its fit resumes.
    """
    path, mixture = folder / "problem.toml", truth.model.mixture
    if path.exists() and not overwrite:
        return path
    with explained_write_errors(folder):
        folder.mkdir(parents=True, exist_ok=True)
    lengths = length_from_radius(mixture.radii).round().astype(int)
    proteome = Proteome(
        copies=mixture.copies.astype(float),
        lengths=lengths,
        volume=TEGUMENT_VOLUME,
        epsilon=mixture.epsilon,
        complex_like_contacts=np.zeros(mixture.n_pairs),
        genes=mixture.species,
    )
    write_experiment(proteome, folder, 1, links=4000, contacts=truth.pair_numbers, self_links=3000, abundance_error=0.2)
    init_problem(
        path, crosslinks=folder / "links.csv", proteins=folder / "proteins.csv", volume=TEGUMENT_VOLUME, overwrite=True
    )
    return path


def problem_with_synthetic_links(truth: Model, scale: float, seed: int, frames: int = 1500) -> Problem:
    """Simulate the model `truth` by Monte Carlo, and return a problem whose links are drawn from its contacts.

    The links of each pair of different species are Poisson, with a mean of `scale` links per contact. The returned
    problem has ε = 0, so a fit of it knows nothing of the truth.
    """
    sampler = MonteCarlo(interval=2, warmup=0)
    sampled, _ = sampler.run(truth, sampler.start(truth, seed), Segment(frames, discard=frames // 4, bins=0), seed)
    is_inter_protein = np.array([a != b for a, b in truth.mixture.pairs])
    rng = np.random.default_rng(derive_seed(seed, 0))
    links = is_inter_protein * rng.poisson(scale * sampled.pair_counts.mean(axis=0))
    data = LinkCounts(links, observed=is_inter_protein, detectability=np.ones(len(links)), scale=scale)
    notice = (
        "These links are synthetic, drawn from a simulation at invented well depths. They describe no real protein."
    )
    return Problem(truth.with_epsilon(0), data, notices=(notice,))


def write_tutorial_files(folder: Path, overwrite: bool = False, seed: int = 1) -> None:
    """Write the tutorial's links, protein table and true ε into `folder`.

    The twelve proteins and their ε are always the same. `seed` changes only the noise of the experiment on them.
    """
    for name in TUTORIAL_FILES:
        refuse_overwrite(folder / name, overwrite)
    with explained_write_errors(folder):
        folder.mkdir(parents=True, exist_ok=True)

    # Start from a random proteome with weak wells, and make P0 and P1 two rare proteins that attract strongly.
    drawn = draw_proteome(12, seed=0, complex_like_share=0)
    copies = np.array([25, 25, *np.geomspace(200, 40, 10)]).round()
    lengths = drawn.lengths.copy()
    lengths[:2] = 430, 470
    epsilon = (drawn.epsilon / 2).round(2)
    epsilon[1] = TUTORIAL_DEEPEST_WELL  # the second pair is P0–P1
    proteome = replace(drawn, copies=copies, lengths=lengths, volume=TUTORIAL_VOLUME, epsilon=epsilon)

    write_experiment(proteome, folder, seed, links=3000, self_links=3000, abundance_error=0.2)
    pairs = Mixture(proteome.names, 1, proteome.radii).pairs
    rows = [(*pair, depth) for pair, depth in zip(pairs, epsilon.tolist(), strict=True)]
    write_table(folder / "truth.csv", ("a", "b", "epsilon_kT"), rows)
