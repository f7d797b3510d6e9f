"""Finds the groups of species that form a droplet against their data, and makes their wells shallower.

A sphere can bind any number of neighbours. So where the sample has a complex of a few subunits, wells deep enough for
its links make a droplet instead, which brings together pairs that the links keep apart. A droplet that contradicts no
data is left alone, and so is every pair with a species that the user allows to condense.

Array dimensions: M species, Q pairs, and the L pairs that are listed for the fit.
"""

from __future__ import annotations

import numpy as np

from openmm_xlpot.arrays import Bools, Floats, Ints
from openmm_xlpot.bonds import connected_labels
from openmm_xlpot.pairs import find_listed_pairs, species_of_pairs

from ...low_density import log_random_contacts, low_density_limit
from ..data.targets import Targets
from ..sampling.contact_sums import ContactSums
from ..verification import TRANSIENT_PAIR_NUMBER
from .feedback import SHALLOW_WELL

CLEAR_EXCESS = 2.0
"""A pair number clearly exceeds a reference at this multiple of the reference, plus what a brief cluster adds."""
LOWERING_STEP = 0.4
"""A well is made shallower by this many kT at a time."""
LOWERED_SHARE = 0.8
"""The wells that are made shallower provide this share of a group's cohesion; see `lower_wells`."""


def contradicted_droplets(
    targets: Targets, epsilon: Floats, short_of_target: Bools, sums: ContactSums, observed: Bools
) -> Ints:
    """Return the (M,) label of each species' droplet, or −1 if it is in none that contradicts the data.

    A droplet is a group that is joined by pairs with clearly more contacts than at low density. It contradicts the data
    if one of its pairs has clearly more contacts than its interval allows, or cannot reach its target even there.

    Args:
        targets: what the data ask.
        epsilon: (L,) the well depths of the run, in kT.
        short_of_target: (L,) the pairs that ask for a deeper well than they may have.
        sums: the contacts of the run.
        observed: (Q,) the pairs about which the data say something.
    """
    may_condense = targets.may_condense[np.array(species_of_pairs(sums.pair_indices, len(targets.may_condense)))]
    frequent = (sums.counts > TRANSIENT_PAIR_NUMBER * sums.frames) & ~may_condense.any(axis=0)
    frequent &= ~np.isin(sums.pair_indices, targets.pair_indices[targets.in_molecule])
    pair_indices, numbers = sums.pair_indices[frequent], sums.counts[frequent] / sums.frames
    rows, listed = find_listed_pairs(targets.pair_indices, pair_indices)
    log_random = log_random_contacts(targets.model, pair_indices)

    def exceeds_low_density(listed_epsilon: Floats, unlisted_epsilon: Floats | float) -> Bools:
        depths = np.where(listed, listed_epsilon[rows], unlisted_epsilon)
        low_density_numbers = np.exp(log_random + low_density_limit(targets.model).log_boltzmann_factor(depths))
        return numbers > CLEAR_EXCESS * low_density_numbers + TRANSIENT_PAIR_NUMBER

    in_droplet = exceeds_low_density(epsilon, targets.model.mixture.epsilon[pair_indices])
    # The last column of the quantiles, and the last value of the interval, are the upper 95 % limits of ε.
    too_many = observed[pair_indices] & exceeds_low_density(targets.quantiles[:, 2], targets.unlisted_interval[1])
    contradicted = too_many | (listed & short_of_target[rows])
    return label_groups(targets, pair_indices[in_droplet], contradicted[in_droplet])


def label_groups(targets: Targets, pair_indices: Ints, flagged: Bools) -> Ints:
    """Return the (M,) label of each species' group, as these pairs join them; −1 unless it has a `flagged` pair."""
    n_species = len(targets.model.mixture.species)
    a, b = species_of_pairs(pair_indices, n_species)
    labels = connected_labels(n_species, np.column_stack([a, b]))
    return np.where(np.isin(labels, labels[a[flagged]]), labels, -1)


def lower_wells(targets: Targets, epsilon: Floats, pair_numbers: Floats, epsilon_max: Floats, groups: Ints) -> Floats:
    """Return new (L,) limits on ε, which make the wells within each of the (M,) labelled `groups` shallower.

    A pair's share of its group's cohesion is its contacts times the square of its depth beyond a shallow well. Only the
    pairs with the largest shares are changed, which spares the proteins that a droplet merely recruits.
    """
    a, b = targets.species
    cohesion = pair_numbers * np.maximum(epsilon - SHALLOW_WELL, 0) ** 2
    epsilon_max = epsilon_max.copy()
    for group in np.unique(groups[groups >= 0]):
        wells = np.flatnonzero((groups[a] == group) & (groups[b] == group) & (cohesion > 0))
        wells = wells[np.argsort(-cohesion[wells], kind="stable")]
        wells = wells[np.cumsum(cohesion[wells]) - cohesion[wells] < LOWERED_SHARE * cohesion[wells].sum()]
        epsilon_max[wells] = np.clip(epsilon[wells] - LOWERING_STEP, SHALLOW_WELL, epsilon_max[wells])
    return epsilon_max
