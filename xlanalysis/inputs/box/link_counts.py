"""Extracts from the whole sample the link counts of the species in the simulation box, which a fit must reproduce.

It also writes the notices that account for every link that is not used. A component is a free protein or a known
complex. Every species of the box is a component, except the crowders, which stand for the proteins that only take up
room. The *scale* is the number of links per contact. A *homomeric share* is the fraction of the links between two
copies of a protein that can be recognised as such.

Array dimensions: M species, Q = M (M + 1) / 2 pairs of species.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np

from openmm_xlpot.arrays import Floats
from openmm_xlpot.errors import InputError
from openmm_xlpot.messages import counted
from openmm_xlpot.mixture import Mixture
from openmm_xlpot.pairs import pair_index, species_of_all_pairs

from ...problem import LinkCounts
from ...sample import Sample
from ..links import Links
from ..names import format_names
from ..omissions import Omissions
from ..problem_file.schema import FORMAT_VERSION, DataTable
from ..proteins.catalogue import ProteinCatalogue
from ..proteins.components import Component
from .homomeric import NEGLIGIBLE_SHARE
from .selection import SCALE_NEEDED, links_per_component

MAX_POISSON_DEVIATIONS = 5.0
"""A count is impossible if it exceeds the largest mean that the copies allow by this many standard deviations."""


def link_counts_in_box(
    components: Sample,
    settings: DataTable,
    mixture: Mixture,
    box_scale: float,
    concentration_ratios: Floats,
    omissions: Omissions,
) -> LinkCounts:
    """Return the links of each pair of the mixture's species.

    Every pair of two different components counts as observed, even with no link. To be observed, a species' pair with
    itself needs two copies in the box, and either homomeric shares or a link from a residue to itself.

    Args:
        components: the whole sample, with one entry for each component.
        box_scale: the volume of the box divided by the sample's volume.
        concentration_ratios: (M,) the concentration of each species in the box divided by its value in the sample.
    """
    n_species = len(mixture.species)
    component_of_species = components.indices_of(mixture.species)  # −1 for a crowder
    species_index = {name: index for index, name in enumerate(mixture.species)}
    species_of_component = np.array([species_index.get(name, -1) for name in components.names])  # −1 outside the box

    first, second = species_of_component[components.pairs].T
    # Links between two copies of one species need two copies in the box.
    usable = (first >= 0) & (second >= 0) & (components.is_inter_protein | (mixture.copies[first] > 1))
    a, b = species_of_all_pairs(n_species)
    counts = np.zeros(len(a), np.int64)
    counts[pair_index(first[usable], second[usable], n_species)] = components.links[usable]
    if settings.same_residue:
        single_copies = components.pairs[~usable & ~components.is_inter_protein & (first >= 0), 0]
        names = [components.names[index] for index in single_copies]
        omissions.notices += _same_residue_notices(names, has_shares=components.homomeric_shares is not None)

    is_inter_component = (a != b) & (component_of_species[a] >= 0) & (component_of_species[b] >= 0)
    amines = components.sites[component_of_species] if settings.detectability == "lysines" else np.ones(n_species)
    detectability = amines[a] * amines[b]
    observed = is_inter_component | (counts > 0)
    typical = is_inter_component if is_inter_component.any() else observed
    mean_detectability = detectability[typical].mean() if typical.any() else 1
    if components.homomeric_shares is not None:
        shares = components.homomeric_shares[component_of_species]
        can_show_links = (component_of_species >= 0) & (mixture.copies > 1) & (shares != NEGLIGIBLE_SHARE)
        self_pairs = np.flatnonzero(a == b)[can_show_links]
        observed[self_pairs] = True
        detectability[self_pairs] *= shares[can_show_links]
    # The links are fixed, while contacts grow with the volume and the concentrations. So each contact in a larger or
    # more concentrated box accounts for fewer links.
    detectability /= mean_detectability * concentration_ratios[a] * concentration_ratios[b]
    scale = settings.scale / box_scale if settings.scale else None

    data = LinkCounts(counts, observed, detectability, scale)
    _check_attainable(data, mixture)
    return data


def link_notices(
    links: Links,
    proteins: Sample,
    components: Sample,
    explicit: Sequence[Component],
    data: LinkCounts,
    catalogue: ProteinCatalogue,
) -> list[str]:
    """Return sentences that tell how many links the fit uses, why it leaves out the others, and what looks wrong.

    The links pass through four stages, and each stage may drop links: `links` as they were read, the sample of
    `proteins`, the sample of `components`, and the `explicit` components that are species of the box, whose counts are
    `data`.
    """
    notices = [
        f"{links.describe()} The fit uses {counted(data.values.sum(), 'link')}, on {np.count_nonzero(data.values):,} "
        f"of {counted(data.observed.sum(), 'observed pair')}."
    ]
    links_in_box = links_per_component(links, explicit)
    n_read = sum(links.pairs.values())
    n_between_proteins = int(proteins.links[proteins.is_inter_protein].sum())
    n_between_components = int(components.links[components.is_inter_protein].sum())
    n_between_species = links_in_box.total() // 2  # each link was counted at both ends
    dropped = {
        "at a protein without an amount": n_read - n_between_proteins,
        "within one complex": n_between_proteins - n_between_components,
        "at a protein that is no species of the box": n_between_components - n_between_species,
    }
    if clauses := [f"{count:,} {reason}" for reason, count in dropped.items() if count]:
        notices.append(f"Of the inter-protein links, the fit leaves out {'; '.join(clauses)}.")
    n_within_complexes = proteins.links.sum() - n_between_proteins - (components.links.sum() - n_between_components)
    if n_within_complexes and proteins.homomeric_shares is not None:
        notices.append(
            f"The fit leaves out {counted(n_within_complexes, 'homomeric link')} of proteins that a known complex "
            "holds more than once."
        )
    unlinked = [component.name for component in explicit if component.name not in links_in_box]
    if unlinked and len(explicit) > 1:
        notices.append(f"Kept, though linked to no other protein in the box: {format_names(unlinked)}.")
    simulated_proteins = [name for component in explicit for name in component.represented_proteins]
    return notices + _position_notices(links, simulated_proteins, catalogue)


def _same_residue_notices(single_copy_species: Sequence[str], has_shares: bool) -> list[str]:
    notices = []
    if single_copy_species:
        kind = "Homomeric" if has_shares else "Same-residue"
        notices.append(f"{kind} links need two copies, and are not used for {format_names(single_copy_species)}.")
    if not has_shares:
        notices.append(
            "Same-residue links count as contacts between two copies. They are only some of the links between copies, "
            "so those self pairs are underestimated; self pairs without one are unobserved. To allow for that, set "
            f"format_version = {FORMAT_VERSION} or give homomeric_share."
        )
    return notices


def check_homomeric_links_suffice(data: LinkCounts) -> None:
    """Raise `InputError` if a sample without any link between two of its components leaves nothing to fit."""
    if not data.values.any():
        raise InputError(
            "No link is left to fit: each lies within a molecule or a known complex, or needs two copies of a protein "
            "that has only one in the box. Check the copies and the complexes, or raise particles in [system]."
        )
    if data.scale is None:
        raise InputError(f"No link joins two different species. {SCALE_NEEDED}")


def _check_attainable(data: LinkCounts, mixture: Mixture) -> None:
    """Raise `InputError` if, at a fixed scale, a pair has more links than all its copies in contact would give."""
    if data.scale is None:
        return
    max_mean = data.scale * data.detectability * mixture.possible_pairs
    impossible = np.flatnonzero(data.values > max_mean + MAX_POISSON_DEVIATIONS * np.sqrt(max_mean + 1))
    if impossible.size:
        pair = impossible[0]
        raise InputError(
            f"{'–'.join(mixture.pair_names([pair])[0])} has {data.values[pair]} links, but at this scale its copies "
            f"would give {max_mean[pair]:.3g} even if all were in contact. Raise scale in [data], or remove it to have "
            "it fitted."
        )


def _position_notices(links: Links, proteins: Sequence[str], catalogue: ProteinCatalogue) -> list[str]:
    """Return a notice if a link lies past the end of its protein's sequence, which suggests a wrong FASTA file."""
    last_position: Counter[str] = Counter()
    for protein_a, position_a, protein_b, position_b in links.residue_pairs:
        last_position[protein_a] = max(last_position[protein_a], position_a)
        last_position[protein_b] = max(last_position[protein_b], position_b)
    too_short = []
    for name in proteins:
        entry = catalogue.sequence(name)
        if entry and last_position[name] > entry.residues:
            too_short.append(f"{name} (position {last_position[name]} of {entry.residues})")
    if not too_short:
        return []
    return [
        f"Links lie past the end of {format_names(too_short)}. They are counted; check that the sequence is the "
        "one that was searched."
    ]
