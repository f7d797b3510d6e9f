"""Converts the fitted link model into a target for each pair of species in the simulated box.

The link model gives each pair of proteins the well depth that would explain its links. The target is the pair number
that this depth would give in the box, so a species gets the same ε however many copies the box holds.

The *scale* is the links per contact, and a protein's *factor* says how much more it links than a typical one. A
*crowder* is a species that only takes up the volume of proteins that are not simulated.

Array dimensions: M species of the box, K proteins of the sample, and L listed pairs of species.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from openmm_xlpot.arrays import Bools, Floats, Ints
from openmm_xlpot.model import Model
from openmm_xlpot.pairs import MAX_DENSE_SPECIES, pair_index, species_of_pairs

from ...contacts.factors import Factors
from ...contacts.link_fit import LinkFit
from ...contacts.posterior import PairPosterior
from ...low_density import log_random_contacts, low_density_limit
from ...molecules.pairs import pairs_within_molecules
from ...sample import Sample
from .targets import MAX_COMPLEX_EPSILON, MAX_EPSILON, MAX_EPSILON_BESIDE_MOLECULES, Targets

MIN_EPSILON_SHIFT = 0.2
"""In a large mixture, a pair without links keeps the default ε unless the data move it by this many kT."""


def targets_from_link_model(model: Model, fit: LinkFit, every_pair: bool, with_condensates: bool) -> Targets:
    """Return the targets of all pairs of the model, or without `every_pair` only of the pairs that the links inform.

    Unless the fit is made `with_condensates`, every dense group is taken as a complex, whatever the sample allows.
    """
    mixture, sample, prior = model.mixture, fit.sample, fit.factors.likelihood.prior
    n_species = len(mixture.species)

    # A crowder has no protein, and most proteins of a proteome have no species. Both are marked by −1.
    protein_of = sample.indices_of(mixture.species)
    is_protein = protein_of >= 0
    species_of = np.full(len(sample.names), -1)
    species_of[protein_of[is_protein]] = np.flatnonzero(is_protein)
    may_condense = np.zeros(n_species, bool)
    if with_condensates and sample.may_condense is not None:
        may_condense = is_protein & sample.may_condense[protein_of]

    a, b = (species_of[proteins] for proteins in fit.pairs)
    median = fit.posterior.epsilon[:, 1]
    informed = (fit.links > 0) | (np.abs(median - prior.mean) > MIN_EPSILON_SHIFT) | every_pair
    rows_in_fit = np.flatnonzero(informed & (a >= 0) & (b >= 0) & ((a != b) | (mixture.copies[a] > 1)))
    informed_pairs = pair_index(a[rows_in_fit], b[rows_in_fit], n_species)
    molecule_pairs = pairs_within_molecules(mixture)
    pair_indices = np.unique(np.concatenate([informed_pairs, _pairs_among(may_condense), molecule_pairs]))
    pair_indices = np.arange(mixture.n_pairs) if every_pair else pair_indices

    low, high = fit.unlisted_interval
    n_listed, core_strength = len(pair_indices), mixture.core_strength
    complex_limit = MAX_EPSILON_BESIDE_MOLECULES if mixture.bonds else MAX_COMPLEX_EPSILON
    within_condensate = may_condense[np.array(species_of_pairs(pair_indices, n_species))].all(axis=0)
    without_data = Targets(
        model=model.with_epsilon(prior.mean),
        pair_indices=pair_indices,
        log_target=log_random_contacts(model, pair_indices) + low_density_limit(model).log_boltzmann_factor(prior.mean),
        log_error=np.full(n_listed, np.inf),
        prior_width=np.full(n_listed, prior.width),
        quantiles=np.tile([low, prior.mean, high], (n_listed, 1)),
        unlisted_interval=fit.unlisted_interval,
        epsilon_max=np.where(within_condensate, min(MAX_EPSILON, core_strength), complex_limit * core_strength),
        may_condense=may_condense,
        in_molecule=np.isin(pair_indices, molecule_pairs),
        holds_complexes=bool(np.any(is_protein & ~may_condense)),
    )
    rows = np.searchsorted(pair_indices, informed_pairs)
    return revise_targets(without_data, sample, fit.factors, rows, fit.posterior.of_rows(rows_in_fit))


def revise_targets(
    targets: Targets,
    sample: Sample,
    factors: Factors,
    rows: Ints,
    posterior: PairPosterior,
    log_cavity: Floats | float = 0,
) -> Targets:
    """Return the targets with the link model's `factors`, and with its `posterior` for the listed pairs in `rows`.

    `log_cavity` is ln of the cavity factors (contacts divided by their low-density value) that the posterior assumed.
    """
    quantiles, log_target, log_error = targets.quantiles.copy(), targets.log_target.copy(), targets.log_error.copy()
    quantiles[rows] = posterior.epsilon
    log_boltzmann_factors = low_density_limit(targets.model).log_boltzmann_factor(posterior.epsilon[:, 1])  # median
    log_target[rows] = targets.log_random_contacts[rows] + log_boltzmann_factors + log_cavity
    # A complex-like pair gets a smaller error, so that the narrow prior of non-specific pairs does not hold it back.
    log_error[rows] = posterior.log_error * np.sqrt(1.01 - posterior.p_complex)

    model = targets.model
    protein_of = sample.indices_of(model.mixture.species)
    is_protein = protein_of >= 0
    concentration_ratio = model.mixture.copies / model.volume * sample.volume / sample.copies[protein_of]
    scale = float(np.exp(factors.likelihood.hyperparameters.log_scale)) * sample.volume / model.volume
    species_factors = is_protein * np.exp(factors.log_expected[protein_of]) / concentration_ratio
    links_per_contact = scale * species_factors[np.array(targets.species)].prod(axis=0)
    if targets.links_per_contact is not None:
        informed = targets.observed | targets.in_molecule
        links_per_contact[informed] = targets.links_per_contact[informed]
    links_per_contact[rows] = posterior.expected_links / np.exp(log_target[rows])
    # The mean of the factors' logarithms is known only to 1 / √K, and twice that error passes into ln s.
    log_scale_error = 0 if sample.scale else float(np.sqrt(1 / factors.scale_information + 4 / np.sum(is_protein)))
    revised = replace(
        targets,
        log_target=log_target,
        log_error=log_error,
        quantiles=quantiles,
        scale=scale,
        log_scale_error=log_scale_error,
        factors=species_factors,
        log_factor_errors=np.where(is_protein, np.sqrt(factors.variance[protein_of]), 0),
        links_per_contact=links_per_contact,
    ).without_molecule_wells()
    # A pair within a molecule has a new target now, but should expect the same links as before.
    return replace(revised, links_per_contact=links_per_contact * np.exp(log_target - revised.log_target))


def _pairs_among(species: Bools) -> Ints:
    """Return all pairs among the species of this (M,) mask, or none if their number would slow a fit down."""
    chosen = np.flatnonzero(species) if species.sum() <= MAX_DENSE_SPECIES else np.zeros(0, np.int64)
    first, second = np.triu_indices(len(chosen))
    return pair_index(chosen[first], chosen[second], len(species))
