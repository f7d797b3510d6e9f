"""From unique links to the counts that a fit reproduces: those of the whole sample, and those within the box."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from openmm_xlpot.arrays import Floats, Ints
from openmm_xlpot.errors import InputError
from openmm_xlpot.messages import counted
from openmm_xlpot.mixture import Mixture
from openmm_xlpot.pairs import pair_index, species_of_all_pairs, species_of_pairs

from ...problem import LinkCounts
from ...sample import Sample
from ..links import Links
from ..names import listing
from ..omissions import Omissions
from ..problem_file.schema import DataTable
from ..proteins.catalogue import Catalogue
from ..proteins.complexes import Unit
from ..proteins.protein import Protein
from ..proteins.sequences import length_from_radius
from ..proteins.sizes import Size
from .composition import link_degrees, unit_size

POISSON_MARGIN = 5.0
"""Standard deviations by which links may exceed the most that the copies could give."""
LYSINE_SHARE = 0.06
"""Of the residues, for a protein outside the box whose sequence is unknown."""


def protein_sample(
    proteins: Sequence[Protein],
    amounts: Mapping[str, float],
    sizes: Mapping[str, Size],
    links: Links,
    settings: DataTable,
    catalogue: Catalogue,
    volume: float,
) -> Sample:
    """The proteins that have an amount, with their links. A residue cannot link to itself, so such a link joins two
    copies; that counts only on request."""
    place = {name: number for number, name in enumerate(amounts)}
    genes = {protein.name: next(iter(protein.genes), "") for protein in proteins}
    radii = np.array([sizes[name].radius for name in amounts])
    counts = []
    for residue_pairs in (links.residue_pairs, *(links.by_file or [links.residue_pairs])):
        counts.append(
            Counter(
                (min(place[a], place[b]), max(place[a], place[b]), a != b or (settings.same_residue and i == j))
                for a, i, b, j in residue_pairs
                if a in place and b in place
            )
        )
    keys = sorted(key for key in counts[0] if key[2])
    table = np.array([[count[key] for key in keys] for count in counts], np.int64)
    return Sample(
        names=tuple(amounts),
        genes=tuple(genes[name] for name in amounts),
        copies=np.array(list(amounts.values())),
        radii=radii,
        sites=_sites(list(amounts), radii, settings.detectability, catalogue),
        volume=volume,
        pairs=np.array([key[:2] for key in keys], np.int64),
        links=table[0],
        links_by_file=table[1:][table[1:].any(axis=1)],
        self_links=np.array([counts[0][k, k, False] for k in range(len(place))], np.int64),
        scale=settings.scale,
        unquantified=tuple(name for name in genes if name not in place),
        synonyms=catalogue.synonyms(),
    )


def unit_sample(sample: Sample, units: Sequence[Unit], sizes: Mapping[str, Size]) -> Sample:
    """With each complex as one. The links within it are explained by it, and drop out."""
    units, place = [unit for unit in units if unit.hosts], {name: k for k, name in enumerate(sample.names)}
    if tuple(unit.name for unit in units) == sample.names:
        return sample
    host = np.empty(len(place), np.int64)
    for number, unit in enumerate(units):
        host[[place[protein] for protein in unit.hosts]] = number
    a, b = host[sample.pairs].T
    outside = (a != b) | (~sample.between & np.array([unit.name in place for unit in units])[a])
    places, row = np.unique(pair_index(a, b, len(units))[outside], return_inverse=True)
    table = np.array(
        [np.bincount(row, n[outside], len(places)) for n in (sample.links, *sample.links_by_file)], np.int64
    )
    copies = np.array([unit.amount for unit in units])
    return replace(
        sample,
        names=tuple(unit.name for unit in units),
        genes=tuple(" ".join(sample.genes[place[name]] or name for name in unit.hosts) for unit in units),
        copies=copies,
        radii=np.array([unit_size(unit, sizes).radius for unit in units]),
        synonyms={},
        sites=np.bincount(host, sample.copies * sample.sites) / copies,
        pairs=np.column_stack(species_of_pairs(places, len(units))),
        links=table[0],
        links_by_file=table[1:][table[1:].any(axis=1)],
        self_links=np.bincount(host, sample.self_links).astype(np.int64),
    )


def link_counts(
    units: Sample, settings: DataTable, mixture: Mixture, box_scale: float, excess: Floats, omissions: Omissions
) -> LinkCounts:
    """Every pair of different species that could show links is observed. A self pair is, only on request.

    A species with an `excess` of copies in the box has more contacts there for the same links.
    """
    own = units.indices_of(mixture.species)
    a, b = species_of_all_pairs(len(own))
    values, between = np.zeros(len(a), np.int64), (a != b) & (own[a] >= 0) & (own[b] >= 0)
    ends = _species_of(units, mixture)[units.pairs]
    usable = (ends >= 0).all(axis=1) & (units.between | (mixture.copies[ends[:, 0]] > 1))
    values[pair_index(ends[usable, 0], ends[usable, 1], len(own))] = units.links[usable]
    if settings.same_residue:
        if impossible := [units.names[k] for k in units.pairs[~usable & ~units.between & (ends[:, 0] >= 0), 0]]:
            omissions.notices.append(f"Same-residue links need two copies, and are not used for {listing(impossible)}.")
        omissions.notices.append(
            "Same-residue links count as contacts between two copies. They are only some of the links between copies, "
            "so those self pairs are underestimated; self pairs without one are unobserved."
        )
    amines = units.sites[own] if settings.detectability == "lysines" else np.ones(len(own))
    detectability = amines[a] * amines[b]
    detectability /= (detectability[between].mean() if between.any() else 1) * excess[a] * excess[b]
    # The links stay, while contacts grow with the box.
    data = LinkCounts(values, between | (values > 0), detectability, settings.scale and settings.scale / box_scale)
    _check_attainable(data, mixture)
    return data


def link_notices(
    links: Links, proteins: Sample, units: Sample, own: Sequence[Unit], data: LinkCounts, catalogue: Catalogue
) -> list[str]:
    """What became of every link, and what is odd about them."""
    degrees = link_degrees(links, own)
    stages = [sum(links.pairs.values()), *(int(each.links[each.between].sum()) for each in (proteins, units))]
    reasons = "at a protein without an amount", "within one complex", "at a protein that is no species of the box"
    lost = -np.diff([*stages, degrees.total() // 2])
    notices = [
        f"{links.describe()} The fit uses {counted(data.values.sum(), 'link')}, on {np.count_nonzero(data.values):,} "
        f"of {counted(data.observed.sum(), 'observed pair')}."
    ]
    if lost.any():
        parts = [f"{count:,} {reason}" for count, reason in zip(lost, reasons, strict=True) if count]
        notices.append(f"Of the inter-protein links, the fit leaves out {'; '.join(parts)}.")
    if unlinked := [unit.name for unit in own if unit.name not in degrees]:
        notices.append(f"Kept, though linked to no other protein in the box: {listing(unlinked)}.")
    return notices + _position_notices(links, [name for unit in own for name in unit.hosts], catalogue)


def require_sequences(proteins: Sequence[str], catalogue: Catalogue) -> None:
    """For the detectability "lysines"."""
    if missing := [name for name in proteins if catalogue.sequence(name) is None]:
        raise InputError(f'detectability = "lysines" needs the sequence of {listing(missing)}. Add it to sequences.')


def _species_of(units: Sample, mixture: Mixture) -> Ints:
    place = {name: number for number, name in enumerate(mixture.species)}
    return np.array([place.get(name, -1) for name in units.names])


def _sites(names: Sequence[str], radii: Floats, detectability: str | None, catalogue: Catalogue) -> Floats:
    """By default the root of the length: only residues near the surface link. Amines are lysines and the N-terminus."""
    lengths = length_from_radius(radii)
    if detectability != "lysines":
        return np.ones(len(names)) if detectability == "uniform" else lengths**0.5
    amines = 1 + LYSINE_SHARE * lengths
    for number, name in enumerate(names):
        with suppress(InputError):
            amines[number] = entry.lysines + 1 if (entry := catalogue.sequence(name)) else amines[number]
    return amines


def _check_attainable(data: LinkCounts, mixture: Mixture) -> None:
    if data.scale is None:
        return
    most = data.scale * data.detectability * mixture.possible_pairs
    if (beyond := np.flatnonzero(data.values > most + POISSON_MARGIN * np.sqrt(most + 1))).size:
        pair = beyond[0]
        raise InputError(
            f"{'–'.join(mixture.pair_names([pair])[0])} has {data.values[pair]} links, but at this scale its copies "
            f"would give {most[pair]:.3g} even if all were in contact. Raise scale in [data], or remove it to have it "
            "fitted."
        )


def _position_notices(links: Links, proteins: Sequence[str], catalogue: Catalogue) -> list[str]:
    last: Counter[str] = Counter()
    for a, i, b, j in links.residue_pairs:
        last[a] = max(last[a], i)
        last[b] = max(last[b], j)
    beyond = [
        f"{name} (position {last[name]} of {entry.residues})"
        for name in proteins
        if (entry := catalogue.sequence(name)) and last[name] > entry.residues
    ]
    message = "Links lie past the end of {}. They are counted; check that the sequence is the one that was searched."
    return [message.format(listing(beyond))] if beyond else []
