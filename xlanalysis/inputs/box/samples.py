"""Counts the links of the whole cross-linked sample, including proteins that are not simulated.

The result is a `Sample`, in two forms. In the first, each entry is a protein. In the second, each entry is a component,
which is a free protein or a known complex, so that the entries correspond to the species of a simulation. A *self link*
joins two residues of one protein, and is taken to lie within one copy.

Array dimensions: K proteins, P linked pairs, F files of links.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from openmm_xlpot.arrays import Floats, Ints
from openmm_xlpot.errors import InputError
from openmm_xlpot.pairs import pair_index, species_of_pairs

from ...sample import Sample
from ...subunits import listed_names
from ..links.tally import ResiduePair
from ..names import format_names
from ..problem_file.schema import DataTable
from ..proteins.catalogue import ProteinCatalogue
from ..proteins.components import Component, component_size
from ..proteins.sequences import length_from_radius
from ..proteins.sizes import Size
from ..sources import ProblemSources
from .homomeric import component_shares, shows_contacts_between_copies

TYPICAL_LYSINE_FRACTION = 0.06
"""The fraction of residues that are taken to be lysines, in a protein whose sequence is unknown."""


def protein_sample(
    sources: ProblemSources,
    copies: Mapping[str, float],
    sizes: Mapping[str, Size],
    settings: DataTable,
    volume: float,
    between_copies: Collection[ResiduePair],
) -> Sample:
    """Return the sample of the proteins that have `copies` in `volume` nm³. Links to other proteins are dropped.

    The links in `between_copies` count for a protein's pair with itself, and not as self links.
    """
    links = sources.links
    assert links is not None
    index_of = {name: index for index, name in enumerate(copies)}
    genes = {protein.name: next(iter(protein.genes), "") for protein in sources.proteins.proteins}
    radii = np.array([sizes[name].radius for name in copies])

    pair_links, self_links = _count_links(links.residue_pairs, index_of, between_copies)
    pairs = sorted(pair_links)
    links_by_file = []
    for residue_pairs in links.by_file or [links.residue_pairs]:
        file_links, _ = _count_links(residue_pairs, index_of, between_copies)
        links_by_file.append([file_links[pair] for pair in pairs])

    return Sample(
        names=tuple(copies),
        genes=tuple(genes[name] for name in copies),
        copies=np.array(list(copies.values())),
        radii=radii,
        sites=_linkable_residues(list(copies), radii, settings.detectability, sources.catalogue),
        volume=volume,
        pairs=np.array(pairs, np.int64),
        links=np.array([pair_links[pair] for pair in pairs], np.int64),
        links_by_file=_without_empty_files(np.array(links_by_file, np.int64)),
        self_links=np.array([self_links[index] for index in range(len(copies))], np.int64),
        scale=settings.scale,
        unquantified=tuple(name for name in genes if name not in index_of),
        synonyms=sources.catalogue.unambiguous_names(),
    )


def component_sample(sample: Sample, components: Sequence[Component], sizes: Mapping[str, Size]) -> Sample:
    """Return the protein sample with the proteins of each complex merged into one entry.

    Each protein's links go to the component that represents it. Links between the proteins of one complex are dropped,
    since the complex explains them. Without complexes, `sample` itself is returned.
    """
    components = [component for component in components if component.represented_proteins]
    if tuple(component.name for component in components) == sample.names:
        return sample
    protein_index = {name: index for index, name in enumerate(sample.names)}
    component_of = np.empty(len(protein_index), np.int64)
    words, gene_lists = listed_names(sample), []
    for index, component in enumerate(components):
        members = [protein_index[protein] for protein in component.represented_proteins]
        component_of[members] = index
        gene_lists.append(" ".join(words[member] for member in members))

    # Keep the links between two components, and the links that must join two copies of one component.
    a, b = component_of[sample.pairs].T
    joins_copies = np.array([component.name in protein_index for component in components])[component_of]
    if sample.homomeric_shares is not None:  # without shares, only the links of a free protein count
        owners = (components[index] for index in component_of)
        joins_copies = np.array(list(map(shows_contacts_between_copies, owners, sample.names)))
    kept = (a != b) | (~sample.is_inter_protein & joins_copies[sample.pairs[:, 0]])
    pair_indices, merged_pair = np.unique(pair_index(a, b, len(components))[kept], return_inverse=True)

    def merge(links: Ints) -> Ints:
        return np.bincount(merged_pair, links[kept], len(pair_indices)).astype(np.int64)

    links_by_file = np.zeros((len(sample.links_by_file), len(pair_indices)), np.int64)
    for file, file_links in enumerate(sample.links_by_file):
        links_by_file[file] = merge(file_links)

    copies = np.array([component.copies for component in components])
    return replace(
        sample,
        names=tuple(component.name for component in components),
        genes=tuple(gene_lists),
        copies=copies,
        radii=np.array([component_size(component, sizes).radius for component in components]),
        synonyms={},
        sites=np.bincount(component_of, sample.copies * sample.sites) / copies,
        pairs=np.column_stack(species_of_pairs(pair_indices, len(components))),
        links=merge(sample.links),
        links_by_file=_without_empty_files(links_by_file),
        self_links=np.bincount(component_of, sample.self_links).astype(np.int64),
        may_condense=None if sample.may_condense is None else np.bincount(component_of, sample.may_condense) > 0,
        homomeric_shares=component_shares(sample, components, protein_index),
    )


def count_linkable_residues(sample: Sample, sources: ProblemSources) -> Floats:
    """Return the (K,) number of primary amines of each protein, from its sequence, its stated length or its radius."""
    stated = {protein.name: protein.residues for protein in sources.proteins.proteins}
    estimated = length_from_radius(sample.radii)
    lengths = np.array([stated[name] or length for name, length in zip(sample.names, estimated, strict=True)])
    return _primary_amines(sample.names, lengths, sources.catalogue)


def require_sequences(proteins: Sequence[str], catalogue: ProteinCatalogue) -> None:
    """Raise `InputError` if one of these proteins has no sequence, so that its lysines cannot be counted."""
    if missing := [name for name in proteins if catalogue.sequence(name) is None]:
        raise InputError(
            f'detectability = "lysines" needs the sequence of {format_names(missing)}. Add it to sequences.'
        )


def _count_links(
    residue_pairs: Iterable[ResiduePair], index_of: Mapping[str, int], between_copies: Collection[ResiduePair]
) -> tuple[Counter[tuple[int, int]], Counter[int]]:
    """Count the links between molecules by pair of protein indices, and the self links by protein index."""
    pair_links: Counter[tuple[int, int]] = Counter()
    self_links: Counter[int] = Counter()
    for link in residue_pairs:
        protein_a, _, protein_b, _ = link
        if protein_a not in index_of or protein_b not in index_of:
            continue
        a, b = index_of[protein_a], index_of[protein_b]
        if a != b or link in between_copies:
            pair_links[min(a, b), max(a, b)] += 1
        else:
            self_links[a] += 1
    return pair_links, self_links


def _without_empty_files(links_by_file: Ints) -> Ints:
    """Return the rows of an (F, P) array of counts that have at least one link."""
    return links_by_file[links_by_file.any(axis=1)]


def _linkable_residues(
    names: Sequence[str], radii: Floats, detectability: str | None, catalogue: ProteinCatalogue
) -> Floats:
    """Return the (K,) relative numbers of linkable residues, by the rule that the key `detectability` chooses.

    By default this is the square root of the length, since only residues near the surface link. With "lysines" it is
    the number of primary amines, which are the lysines and the N-terminus. With "uniform" it is 1.
    """
    if detectability == "uniform":
        return np.ones(len(names))
    lengths = length_from_radius(radii)
    return _primary_amines(names, lengths, catalogue) if detectability == "lysines" else lengths**0.5


def _primary_amines(names: Sequence[str], lengths: Floats, catalogue: ProteinCatalogue) -> Floats:
    """Return each protein's lysines plus one, from its sequence or else from its number of residues in `lengths`."""
    amines = 1 + TYPICAL_LYSINE_FRACTION * lengths
    for index, name in enumerate(names):
        with suppress(InputError):  # a protein that fits several sequences keeps the estimate
            if entry := catalogue.sequence(name):
                amines[index] = entry.lysines + 1
    return amines
