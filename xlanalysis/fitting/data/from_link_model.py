"""Converts the fitted link model into a target for each pair of species in the simulated box.

The link model gives each pair of proteins the well depth that would explain its links at low density. The target is
the pair number that this depth would give in the box, so a species gets the same ε however many copies the box holds.

Array shapes count M species of the box, K proteins of the sample, and L listed pairs of species.
"""

from __future__ import annotations

import numpy as np

from openmm_xlpot.model import Model
from openmm_xlpot.pairs import pair_index, species_of_pairs

from ...contacts.link_fit import LinkFit
from ...low_density import log_random_contacts, low_density_limit
from .targets import MAX_COMPLEX_EPSILON, Targets

MIN_EPSILON_SHIFT = 0.2
"""In a large mixture, a pair without links keeps the default ε unless the data move it by this many kT."""


def targets_from_link_model(model: Model, fit: LinkFit, every_pair: bool) -> Targets:
    """Return the targets of all pairs of the model, or without `every_pair` of those that the links inform."""
    mixture, sample, factors, posterior = model.mixture, fit.sample, fit.factors, fit.posterior
    prior, n_species = factors.likelihood.prior, len(mixture.species)

    # A crowder has no protein, and most proteins of a proteome have no species. Both are marked by −1.
    protein_of = sample.indices_of(mixture.species)
    is_protein = protein_of >= 0
    species_of = np.full(len(sample.names), -1)
    species_of[protein_of[is_protein]] = np.flatnonzero(is_protein)

    a, b = (species_of[end] for end in fit.pairs)
    informed = (fit.links > 0) | (np.abs(posterior.epsilon[:, 1] - prior.mean) > MIN_EPSILON_SHIFT) | every_pair
    rows_in_fit = np.flatnonzero(informed & (a >= 0) & (b >= 0) & ((a != b) | (mixture.copies[a] > 1)))
    informed_pairs = pair_index(a[rows_in_fit], b[rows_in_fit], n_species)
    pair_indices = np.arange(mixture.n_pairs) if every_pair else np.sort(informed_pairs)
    rows = np.searchsorted(pair_indices, informed_pairs)

    low, high = fit.unlisted_interval
    quantiles = np.tile([low, prior.mean, high], (len(pair_indices), 1))
    quantiles[rows] = posterior.epsilon[rows_in_fit]
    log_boltzmann_factors = low_density_limit(model).log_boltzmann_factor(quantiles[:, 1])
    log_target = log_random_contacts(model, pair_indices) + log_boltzmann_factors
    log_error = np.full(len(pair_indices), np.inf)
    # A complex-like pair gets a smaller error, so that the narrow prior of non-specific pairs does not hold it back.
    log_error[rows] = (posterior.log_error * np.sqrt(1.01 - posterior.p_complex))[rows_in_fit]

    concentration_ratio = mixture.copies / model.volume * sample.volume / sample.copies[protein_of]
    scale = float(np.exp(factors.likelihood.hyperparameters.log_scale)) * sample.volume / model.volume
    species_factors = is_protein * np.exp(factors.log_expected[protein_of]) / concentration_ratio
    links_per_contact = scale * species_factors[np.array(species_of_pairs(pair_indices, n_species))].prod(axis=0)
    links_per_contact[rows] = posterior.expected_links[rows_in_fit] / np.exp(log_target[rows])
    # The mean of the factors' logarithms is known only to 1 / √K, and twice that error passes into ln s.
    log_scale_error = 0 if sample.scale else float(np.sqrt(1 / factors.scale_information + 4 / np.sum(is_protein)))
    return Targets(
        model=model.with_epsilon(prior.mean),
        pair_indices=pair_indices,
        log_target=log_target,
        log_error=log_error,
        prior_width=np.full(len(pair_indices), prior.width),
        quantiles=quantiles,
        unlisted_interval=fit.unlisted_interval,
        epsilon_max=MAX_COMPLEX_EPSILON * mixture.core_strength,
        holds_complexes=True,
        scale=scale,
        log_scale_error=log_scale_error,
        factors=species_factors,
        log_factor_errors=np.where(is_protein, np.sqrt(factors.variance[protein_of]), 0),
        links_per_contact=links_per_contact,
    )
