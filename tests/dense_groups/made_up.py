"""Fits with dense groups, whose pair numbers are written down and not simulated."""

from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from openmm_xlpot import Mixture, Model
from xlanalysis.low_density import low_density_pair_numbers
from xlanalysis.problem import Evidence, Problem
from xlanalysis.sample import Sample

from ..report.made_up import made_up_fit


def dense_mixture(names, pairs, copies=200):
    """Return a model and its pair numbers. `pairs` maps pairs to their ε and contacts; all others mix at random."""
    mixture = Mixture(list(names), copies, 2.5)
    indices = [mixture.pair_index(*pair) for pair in pairs]
    epsilon = np.zeros(mixture.n_pairs)
    epsilon[indices] = [depth for depth, _ in pairs.values()]
    model = Model(mixture.with_epsilon(epsilon), volume=1500 * mixture.n_particles)
    pair_numbers = low_density_pair_numbers(model)
    pair_numbers[indices] = [contacts for _, contacts in pairs.values()]
    return model, pair_numbers


def dense_fit(names, pairs, may_condense=(), bound=(), suggested=None):
    """Return a fit with the default link model, in which the first protein has the gene "Gene0".

    The pairs in `bound` are held. With `suggested` complexes, a stand-in for the link model allows no page.
    """
    model, pair_numbers = dense_mixture(names, pairs)
    plain, mixture, count = made_up_fit(list(names), iterations=2), model.mixture, len(names)
    no_links = np.zeros((0, 2), int), np.zeros(0, int), np.zeros((1, 0), int), np.zeros(count, int)
    genes, allowed = ("Gene0", *[""] * (count - 1)), np.isin(list(names), list(may_condense))
    sample = Sample(tuple(names), genes, mixture.copies, mixture.radii, np.ones(count), model.volume, *no_links)
    sample = replace(sample, may_condense=allowed if allowed.any() else None)
    data, held = plain.problem.data, {mixture.pair_index(*pair) for pair in bound}
    return replace(
        plain,
        problem=Problem(
            model, data, source=Path("my data/p.toml"), evidence=Evidence(sample, sample, None, data, model)
        ),
        model=model,
        ci_low=mixture.epsilon - 0.4,
        ci_high=mixture.epsilon + 0.4,
        pair_numbers=pair_numbers,
        status=tuple("bound" if pair in held else "determined" for pair in range(mixture.n_pairs)),
        engine="mc",
        contacts=None if suggested is None else SimpleNamespace(groups=suggested, verdict=""),
    )
