"""From unique links to the counts that a fit reproduces."""

from collections import Counter

import numpy as np

from openmm_xlpot.arrays import Floats
from openmm_xlpot.errors import InputError
from openmm_xlpot.mixture import Mixture
from openmm_xlpot.pairs import pair_members
from openmm_xlpot.wording import counted

from ..problem import LinkCounts
from .catalogue import Catalogue
from .composition import link_degrees
from .links import Links
from .names import listing
from .omissions import Omissions
from .schema import DataTable

POISSON_MARGIN = 5.0
"""Standard deviations by which links may exceed the most that the copies could give."""


def link_counts(
    links: Links, settings: DataTable, mixture: Mixture, catalogue: Catalogue, box_scale: float, omissions: Omissions
) -> LinkCounts:
    """Every pair of different proteins is observed, with or without links. A self pair is, only on request."""
    species = set(mixture.species)
    degrees = link_degrees(links, species)
    counts = Counter(links.pairs)
    if settings.same_residue:
        counts += _same_residue_counts(links, mixture, omissions)
    values = np.array([counts[min(a, b), max(a, b)] for a, b in mixture.pairs], dtype=np.int64)
    a, b = pair_members(len(species))
    uniform = settings.detectability == "uniform"
    data = LinkCounts(
        values,
        observed=(a != b) | (values > 0),
        detectability=np.ones(len(values)) if uniform else _lysine_detectability(mixture, catalogue),
        scale=settings.scale and settings.scale / box_scale,  # the links stay, while contacts grow with the box
    )
    _check_attainable(data, mixture)
    omissions.notices.append(
        f"{links.describe()} The fit uses {counted(values.sum(), 'link')}, on {np.count_nonzero(values):,} of "
        f"{counted(data.observed.sum(), 'observed pair')}."
    )
    if unlinked := [name for name in mixture.species if name not in degrees]:
        omissions.notices.append(f"Kept, though linked to no other protein in the box: {listing(unlinked)}.")
    omissions.notices += _position_notices(links, mixture, catalogue)
    return data


def _same_residue_counts(links: Links, mixture: Mixture, omissions: Omissions) -> Counter[tuple[str, str]]:
    """A residue cannot link to itself, so such a link joins two copies."""
    counts = Counter((a, b) for a, i, b, j in links.residue_pairs if (a, i) == (b, j))
    alone = [name for name, copies in zip(mixture.species, mixture.copies, strict=True) if copies == 1]
    if impossible := [name for name in alone if counts.pop((name, name), 0)]:
        omissions.notices.append(f"Same-residue links need two copies, and are not used for {listing(impossible)}.")
    omissions.notices.append(
        "Same-residue links count as contacts between two copies. They are only some of the links between copies, so "
        "those self pairs are underestimated; self pairs without one are unobserved."
    )
    return counts


def _lysine_detectability(mixture: Mixture, catalogue: Catalogue) -> Floats:
    """(Q,) products of the proteins' amines (lysines and the N-terminus), with the mean 1 over different proteins."""
    entries = {name: catalogue.sequence(name) for name in mixture.species}
    if missing := [name for name, entry in entries.items() if entry is None]:
        raise InputError(f'detectability = "lysines" needs the sequence of {listing(missing)}. Add it to sequences.')
    amines = np.array([entry.lysines + 1.0 for entry in entries.values() if entry])
    a, b = pair_members(len(amines))
    products = amines[a] * amines[b]
    return products / products[a != b].mean()


def _check_attainable(data: LinkCounts, mixture: Mixture) -> None:
    if data.scale is None:
        return
    most = data.scale * data.detectability * mixture.possible_pairs
    if (beyond := np.flatnonzero(data.values > most + POISSON_MARGIN * np.sqrt(most + 1))).size:
        pair = beyond[0]
        raise InputError(
            f"{'–'.join(mixture.pairs[pair])} has {data.values[pair]} links, but at this scale its copies would give "
            f"{most[pair]:.3g} even if all were in contact. Raise scale in [data], or remove it to have it fitted."
        )


def _position_notices(links: Links, mixture: Mixture, catalogue: Catalogue) -> list[str]:
    last: Counter[str] = Counter()
    for a, i, b, j in links.residue_pairs:
        last[a] = max(last[a], i)
        last[b] = max(last[b], j)
    beyond = [
        f"{name} (position {last[name]} of {entry.residues})"
        for name in mixture.species
        if (entry := catalogue.sequence(name)) and last[name] > entry.residues
    ]
    message = "Links lie past the end of {}. They are counted; check that the sequence is the one that was searched."
    return [message.format(listing(beyond))] if beyond else []
