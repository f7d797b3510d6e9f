"""Decides which complexes become molecules, and with which subunits, from the known and the suggested ones.

A *known* complex is one in the user's table, and always keeps its subunits. A *suggested* complex is a group of
proteins that the links show to touch. Those that lie in no known complex of several proteins become a molecule of their
own, or join the known complex that they touch. Two such complexes are never fused, since one false link would suffice
for that. A known *homo-oligomer*, which holds only one protein, is how that protein occurs, and takes part as a whole.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import compress
from statistics import median_low

import numpy as np

from openmm_xlpot.bonds import connected_labels

from .assembly import form_complexes
from .sharing import Stoichiometry
from .template import MoleculeTemplate

ProbabilityByPair = Mapping[tuple[str, str], float]
"""The probability that two proteins are subunits of one complex, by their names in alphabetical order."""

MIN_PROBABILITY = 0.5
"""Only a pair with more than this probability holds the remains of a suggestion together."""


def known_complexes(table: Mapping[str, Stoichiometry], species: Collection[str]) -> list[MoleculeTemplate]:
    """Return a template without bonds for each complex of the `table` that has two spheres among the `species`.

    A mean number of subunits, such as 1.6, is rounded.
    """
    templates = []
    for name, stoichiometry in sorted(table.items()):
        counts = {protein: whole_subunits(count) for protein, count in stoichiometry.items() if protein in species}
        if sum(counts.values()) > 1:
            absent = tuple(sorted(stoichiometry.keys() - counts))
            templates.append(MoleculeTemplate(name, tuple(sorted(Counter(counts).elements())), absent=absent))
    return templates


def whole_subunits(count: float) -> int:
    """Return the number of spheres for a subunit that a complex holds `count` times on average."""
    return max(int(count + 0.5), 1)


def named_suggestions(groups: Sequence[tuple[str, ...]]) -> dict[str, tuple[str, ...]]:
    """Return the suggested complexes under the names that tables and molecules give them: group_1, group_2, …"""
    return {f"group_{number}": proteins for number, proteins in enumerate(groups, start=1)}


def is_suggestion(name: str) -> bool:
    """Return whether this is a name that `named_suggestions` gives."""
    return bool(re.fullmatch(r"group_\d+", name))


def with_suggestions(
    known: Sequence[MoleculeTemplate],
    suggestions: Mapping[str, Sequence[str]],
    probabilities: ProbabilityByPair,
    copies: Mapping[str, int],
    allowed: Collection[str],
) -> list[MoleculeTemplate]:
    """Return the `known` templates, some with added subunits, followed by the suggested ones. None has bonds yet.

    `copies` are those of each species in the box, and a suggestion uses only the `allowed` species.
    """
    templates = {template.name: template for template in known}
    shares = [
        (each.copies * count, protein, name)
        for name, each in form_complexes(known, copies)[0].items()
        for protein, count in each.subunits.items()
    ]
    host_of = {protein: name for _, protein, name in sorted(shares)}  # the complex with most of a protein's copies

    oligomer_of = {
        protein: templates[host].subunits
        for protein, host in host_of.items()
        if len(templates[host].stoichiometry) == 1
    }

    def probability(a: str, b: str) -> float:
        return probabilities.get((min(a, b), max(a, b)), 0)

    for name, group in suggestions.items():
        usable = sorted(protein for protein in group if protein in allowed)
        partners = [protein for protein in usable if protein in host_of and protein not in oligomer_of]
        others = [protein for protein in usable if protein not in partners]
        for piece in [others] if len(others) == len(group) else _connected_pieces(others, probabilities):
            best, partner = max(((probability(a, b), b) for a in piece for b in partners), default=(0, ""))
            if best > MIN_PROBABILITY and oligomer_of.keys().isdisjoint(piece):
                host = host_of[partner]
                templates[host] = _with_added_subunits(templates[host], piece, partner, copies)
            elif len(piece) > 1:
                while name in templates:
                    name += "*"
                subunits = tuple(sphere for protein in piece for sphere in oligomer_of.get(protein, [protein]))
                templates[name] = MoleculeTemplate(name, subunits, suggested=True)
    return list(templates.values())


def _connected_pieces(proteins: Sequence[str], probabilities: ProbabilityByPair) -> Iterator[list[str]]:
    """Yield the groups into which the sorted `proteins` fall, if only the probable pairs hold them together."""
    is_held = [[probabilities.get((a, b), 0) > MIN_PROBABILITY for b in proteins] for a in proteins]
    labels = connected_labels(len(proteins), np.argwhere(np.reshape(is_held, (len(proteins), len(proteins)))))
    for label in np.unique(labels):
        yield list(compress(proteins, labels == label))


def _with_added_subunits(
    template: MoleculeTemplate, proteins: Sequence[str], partner: str, copies: Mapping[str, int]
) -> MoleculeTemplate:
    """Return the template with these further subunits, which touch its subunit `partner`.

    They get one sphere for each of the partner's, or fewer if they are too scarce for that.
    """
    n_partners = template.stoichiometry[partner]
    per_partner = median_low(copies[protein] for protein in proteins) / copies[partner]
    count = min(whole_subunits(per_partner * n_partners), n_partners)
    return replace(
        template,
        subunits=tuple(sorted([*template.subunits, *list(proteins) * count])),
        added=tuple(sorted([*template.added, *proteins])),
    )
