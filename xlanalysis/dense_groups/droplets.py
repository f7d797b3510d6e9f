"""Finds the droplets of a simulated mixture from its pair numbers alone, so that no configuration is needed.

In a uniform mixture, a pair has about the contacts that its well gives at low density. A dense phase crowds its species
together, so that the pairs that hold it together have more. Only very deep wells break this rule, because a sphere runs
out of room for partners. Their droplets are recognised in two other ways: each of the two partners is crowded together
with its own kind, or every member has many neighbours. Contacts within a molecule of bonded spheres are no sign of a
droplet, so they are subtracted first.

Array dimensions: M species, and the L pairs of them that are looked at.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from openmm_xlpot.arrays import Bools, Floats, Ints
from openmm_xlpot.bonds import connected_labels
from openmm_xlpot.model import Model
from openmm_xlpot.pairs import species_of_pairs

from ..low_density import count_bonds, log_random_contacts, low_density_limit
from ..molecules.pairs import count_pairs_within_molecules

MIN_CAVITY = 1.5
"""A pair is crowded together if it has this many times its low-density contacts."""
MIN_SELF_CAVITY = 2.0
"""Two attracting species share a phase if each has this many times its low-density contacts with itself."""
MIN_PACKED_NEIGHBOURS = 3.5
"""Species that all have this many extra neighbours among each other are packed. A tetramer's subunits have three."""
MIN_CONTACTS = 30.0
"""A droplet has at least this many extra contacts, which takes about a dozen particles."""
MIN_NEIGHBOURS = 1.0
"""One of its species has this many extra neighbours per copy, on average over the copies within it and outside it."""
MIN_RELATIVE_CONTACTS = 0.2
"""A pair or a species is a minor one if it has less than this share of the contacts of the leading one."""
MIN_CLIENT_NEIGHBOURS = 0.25
"""A client has at least this many extra neighbours per copy among the scaffolds."""
MAX_UNBONDED_CONTACT_PROBABILITY = 0.3
"""Without a well, two spheres of a molecule that are not bonded are taken to touch at most this often."""


class Droplet(NamedTuple):
    """A dense phase of any size: the `scaffolds` that hold it together, and the `clients` that it merely recruits."""

    scaffolds: Ints
    clients: Ints


class _ExtraContacts(NamedTuple):
    """The (L,) `contacts` beyond random ones between the species `a` and `b`, which have (M,) `copies`."""

    a: Ints
    b: Ints
    contacts: Floats
    copies: Ints

    def where(self, chosen: Bools) -> _ExtraContacts:
        return _ExtraContacts(self.a[chosen], self.b[chosen], self.contacts[chosen], self.copies)

    def among(self, species: Ints) -> _ExtraContacts:
        return self.where(np.isin(self.a, species) & np.isin(self.b, species))

    def by_species(self) -> Floats:
        """Return the (M,) extra neighbours of all copies of each species together."""
        return np.bincount(np.append(self.a, self.b), np.tile(self.contacts, 2), len(self.copies)).astype(float)


def find_droplets(model: Model, pair_indices: Ints, pair_numbers: Floats, may_condense: Bools) -> list[Droplet]:
    """Return the droplets that the (L,) `pair_numbers` of the pairs at `pair_indices` show.

    Only the species of the (M,) mask `may_condense` can be scaffolds, each of one droplet. Any other can be a client.
    """
    mixture = model.mixture
    a, b = species_of_pairs(pair_indices, len(mixture.species))
    epsilon, random_contacts = mixture.epsilon[pair_indices], np.exp(log_random_contacts(model, pair_indices))
    low_density = random_contacts * np.exp(low_density_limit(model).log_boltzmann_factor(epsilon))
    bonds, within_molecules = count_bonds(mixture, pair_indices), count_pairs_within_molecules(mixture, pair_indices)
    # A well can fold a molecule until all its spheres touch.
    folded = (within_molecules - bonds) * np.where(epsilon > 0, 1, MAX_UNBONDED_CONTACT_PROBABILITY)
    pair_numbers = np.maximum(pair_numbers - bonds - folded, 0)
    extra = _ExtraContacts(a, b, pair_numbers - random_contacts, mixture.copies)
    # Bystanders are crowded together too, into the space that a large phase leaves. But they do not attract.
    attracts = (epsilon > 0) & (pair_numbers > 2 * random_contacts)
    cohesive = attracts & may_condense[a] & may_condense[b]
    packed = _packed_species(extra.where(cohesive))
    gathered = np.zeros(len(packed), bool)
    gathered[a[(a == b) & (pair_numbers >= MIN_SELF_CAVITY * low_density)]] = True
    crowded = pair_numbers >= MIN_CAVITY * low_density
    dense = cohesive & (crowded | (gathered[a] & gathered[b]) | (packed[a] & packed[b]))

    groups = _join_by_molecules(_scaffold_groups(extra.where(dense)), a[within_molecules > 0], b[within_molecules > 0])
    is_scaffold = np.isin(np.arange(len(packed)), [species for group in groups for species in group])
    recruiting = extra.where(attracts & (is_scaffold[a] != is_scaffold[b]))
    return [Droplet(group, _clients(recruiting, group)) for group in groups]


def joined_groups(a: Ints, b: Ints) -> list[Ints]:
    """Return the sorted species of each group that the pairs `a`–`b` join. A pair with itself makes a group of one."""
    species, ends = np.unique(np.append(a, b), return_inverse=True)
    labels = connected_labels(len(species), ends.reshape(2, -1).T)
    return [species[labels == label] for label in np.unique(labels)]


def _packed_species(extra: _ExtraContacts) -> Bools:
    """Return the (M,) mask of the k-core: the largest set of species that all have many neighbours within the set.

    A large sphere that is coated with small ones is not in it, since the small ones have few neighbours.
    """
    while True:
        packed = extra.by_species() >= MIN_PACKED_NEIGHBOURS * extra.copies
        inside = packed[extra.a] & packed[extra.b]
        if inside.all():
            return packed
        extra = extra.where(inside)


def _scaffold_groups(dense: _ExtraContacts) -> list[Ints]:
    """Divide the species of the `dense` pairs into the scaffolds of separate droplets, and leave out all others.

    A group that falls apart without its minor pairs and species is several droplets, which touch or share a client.
    """
    found, pending = [], [dense]
    while pending:
        pairs = pending.pop()
        if pairs.contacts.sum() < MIN_CONTACTS:
            continue
        strongest = np.zeros(len(pairs.copies))
        np.maximum.at(strongest, np.append(pairs.a, pairs.b), np.tile(pairs.contacts, 2))
        major = pairs.contacts >= MIN_RELATIVE_CONTACTS * np.minimum(strongest[pairs.a], strongest[pairs.b])
        groups, neighbours = joined_groups(pairs.a[major], pairs.b[major]), pairs.by_species()
        # The leading species may owe its contacts to many minor ones, which are then the scaffolds of its droplet too.
        is_minor = neighbours[groups[0]] < MIN_RELATIVE_CONTACTS * neighbours.max()
        leading = pairs.among(groups[0][~is_minor])
        if len(groups) > 1:
            pending += [pairs.among(group) for group in groups]
        elif is_minor.any() and leading.contacts.sum() > pairs.contacts.sum() / 2:
            pending += [leading, pairs.among(groups[0][is_minor])]
        elif np.max(neighbours / pairs.copies) >= MIN_NEIGHBOURS:
            found.append(groups[0])
    return found


def _join_by_molecules(groups: list[Ints], a: Ints, b: Ints) -> list[Ints]:
    """Merge the groups of scaffolds that lie in one droplet, because some pairs `a`–`b` of them share a molecule."""
    if not groups:
        return []
    scaffolds = np.concatenate(groups)
    first_of_group = np.concatenate([np.full(len(group), group[0]) for group in groups])
    among = np.isin(a, scaffolds) & np.isin(b, scaffolds)
    return joined_groups(np.append(scaffolds, a[among]), np.append(first_of_group, b[among]))


def _clients(recruiting: _ExtraContacts, scaffolds: Ints) -> Ints:
    """Return the species that these `scaffolds` recruit, given all attracting pairs that have just one scaffold."""
    neighbours = recruiting.where(np.isin(recruiting.a, scaffolds) | np.isin(recruiting.b, scaffolds)).by_species()
    return np.setdiff1d(np.flatnonzero(neighbours >= MIN_CLIENT_NEIGHBOURS * recruiting.copies), scaffolds)
