"""Decides which links count as contacts between two copies of one protein, and estimates how many are missed.

Most links between two copies look like links within one copy. Only *homomeric* links can be recognised, such as a
link from a residue to itself. The *homomeric share* is their fraction of all links between two copies, and is needed to
turn them into contacts. A component is a free protein or a known complex.

Array dimensions: K proteins.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from openmm_xlpot.arrays import Floats
from openmm_xlpot.messages import counted

from ...sample import Sample
from ..links import Links
from ..links.tally import ResiduePair
from ..problem_file.schema import ProblemFile
from ..proteins.components import Component

NEIGHBOURS_THAT_OVERLAP = 0.5
"""The fraction of consecutive lysines whose tryptic peptides overlap if the two are linked to each other.

Trypsin does not cut at a linked lysine, so the first lysine's peptide runs on to the second, unless an arginine lies
between them. Arginines are about as frequent as lysines.
"""
NEGLIGIBLE_SHARE = 1e-6
"""The share of a complex that can have no homomeric link. It is not 0, since the link model takes its logarithm."""


def links_between_copies(file: ProblemFile, links: Links) -> frozenset[ResiduePair]:
    """Return the links that the problem file takes as contacts between two copies of one protein."""
    if file.uses_homomeric_shares:
        return links.homomeric
    if file.data and file.data.same_residue:
        return frozenset(link for link in links.homomeric if link[:2] == link[2:])
    return frozenset()


def recognisable_share(n_residues: Floats, peptide_fraction: float) -> Floats:
    """Return the share of the unique links between two copies that are homomeric, if all are equally likely.

    With n linkable residues there are n (n + 1) / 2 such links, of which n join a residue to itself. Some of the n − 1
    links between consecutive residues have overlapping peptides, which are seen for `peptide_fraction` of the links.

    >>> recognisable_share(np.array([1, 19]), 0).tolist()
    [1.0, 0.1]
    """
    recognised = n_residues + peptide_fraction * NEIGHBOURS_THAT_OVERLAP * (n_residues - 1)
    return recognised / (n_residues * (n_residues + 1) / 2)


def with_homomeric_shares(
    sample: Sample, given_share: float | None, n_residues: Floats, peptide_fraction: float
) -> tuple[Sample, str]:
    """Return the sample of proteins with its `homomeric_shares`, and a notice that says what they were taken to be.

    Without a `given_share`, the shares follow from the (K,) numbers of linkable residues. But the links between copies
    that were not recognised are among the self links, so no share is taken to be less than h / (h + self links), where
    h counts the homomeric links of the whole sample.
    """
    n_homomeric = int(sample.links[~sample.is_inter_protein].sum())
    opening = f"The sample has {counted(n_homomeric, 'homomeric link')}. Such links are taken to be"
    if given_share is not None:
        notice = f"{opening} {_percent(given_share)} of the links between two copies, as homomeric_share says."
        return replace(sample, homomeric_shares=np.full(len(sample.names), given_share)), notice

    from_residues = recognisable_share(n_residues, peptide_fraction)
    lower_limit = n_homomeric / max(n_homomeric + int(sample.self_links.sum()), 1)
    shares = np.maximum(from_residues, lower_limit)
    linked_shares = shares[sample.has_links]
    span = " to ".join(dict.fromkeys(map(_percent, (linked_shares.min(), linked_shares.max()))))
    reason = "the least that the number of self links allows"
    if linked_shares.max() > lower_limit:
        reason = "from each protein's number of linkable residues"
        if linked_shares.min() == lower_limit:
            reason += ", and no less than the number of self links allows"
    notice = (
        f"{opening} {span} of the links between two copies ({reason}). A protein's ε with itself depends on this; if "
        "you know the share, set homomeric_share in [data]."
    )
    return replace(sample, homomeric_shares=shares), notice


def shows_contacts_between_copies(component: Component, protein: str) -> bool:
    """Return whether a homomeric link of `protein` must join two copies of the component, which holds it once."""
    return component.subunits[protein] <= 1


def component_shares(sample: Sample, components: Sequence[Component], index_of: Mapping[str, int]) -> Floats | None:
    """Return the homomeric share of each component, from the sample of proteins. `index_of` gives a protein's index.

    A link between two copies of a complex is recognised only if both of its ends fall on the same protein, and if the
    complex holds that protein once. Each end falls on a protein in proportion to its linkable residues.
    """
    if sample.homomeric_shares is None:
        return None
    shares = []
    for component in components:
        members = [index_of[protein] for protein in component.represented_proteins]
        linkable_residues = sample.copies[members] * sample.sites[members]
        held_once = [shows_contacts_between_copies(component, protein) for protein in component.represented_proteins]
        share = (linkable_residues / linkable_residues.sum()) ** 2 @ (sample.homomeric_shares[members] * held_once)
        shares.append(share or NEGLIGIBLE_SHARE)
    return np.array(shares)


def _percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):g}%"
