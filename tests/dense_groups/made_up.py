"""Fits with dense groups, whose pair numbers are written down and not simulated."""

from dataclasses import replace
from itertools import combinations
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from openmm_xlpot import Mixture, Model
from openmm_xlpot.bonds import named_bonds
from xlanalysis.low_density import low_density_pair_numbers
from xlanalysis.molecules.assembly import all_bonds, assemble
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


def with_molecules(fit, templates):
    """Return the fit with the molecules of these templates, whose pairs are not fitted. Four bonds in five touch."""
    mixture, problem = fit.model.mixture, fit.problem
    bonds = all_bonds(assemble(templates, mixture.species, mixture.copies))
    mixture = replace(mixture, bonds=named_bonds(bonds, mixture.species, mixture.copies))
    bonded, pair_numbers = np.zeros(mixture.n_pairs, bool), fit.pair_numbers.copy()
    bonded[[mixture.pair_index(*pair) for each in templates for pair in combinations(each.subunits, 2)]] = True
    np.add.at(pair_numbers, [mixture.pair_index(a, b) for a, _, b, _ in mixture.bonds], 0.8)
    model = replace(fit.model, mixture=mixture.with_epsilon(mixture.epsilon * ~bonded))
    evidence = problem.evidence and replace(problem.evidence, model=model)
    listed = None if fit.listed is None else np.union1d(fit.listed, np.flatnonzero(bonded))
    return replace(
        fit,
        problem=replace(problem, model=model, evidence=evidence, molecules=tuple(templates)),
        model=model,
        ci_low=fit.ci_low * ~bonded,
        ci_high=fit.ci_high * ~bonded,
        pair_numbers=pair_numbers,
        status=tuple(np.where(bonded, "bonded", fit.status).tolist()),
        listed=listed,
        link_rates=None if fit.link_rates is None else np.full(len(listed), fit.scale),
    )
