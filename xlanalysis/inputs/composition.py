"""Which proteins go into the box, and how many of each."""

from collections import Counter
from collections.abc import Collection

import numpy as np

from openmm_xlpot.errors import InputError

from .catalogue import Catalogue
from .limits import MAX_PARTICLES, MAX_SPECIES
from .links import Links
from .names import listing
from .omissions import Omissions
from .proteins import ProteinTable
from .schema import AbundanceTable

ANCHOR_SPREAD = 3.0
ROUNDING_TOLERANCE = 0.1


def absolute_copies(
    table: ProteinTable, scaling: AbundanceTable | None, catalogue: Catalogue, omissions: Omissions
) -> dict[str, float]:
    """The copies of each protein that has any, in the stated volume, not yet rounded."""
    amounts = {protein.name: protein.amount for protein in table.proteins if protein.amount > 0}
    omissions.leave_out("with an amount of zero", [row.name for row in table.proteins if row.name not in amounts])
    if scaling is None:
        if not table.absolute:
            raise InputError(
                "The protein table gives relative abundances (iBAQ). Turn them into copies with a table [abundance] "
                "that has total_copies or anchors."
            )
        return amounts
    if scaling.total_copies:
        factor = scaling.total_copies / sum(amounts.values())
    else:
        factor = _anchor_factor(amounts, scaling.anchors or {}, catalogue, omissions)
    return {name: factor * amount for name, amount in amounts.items()}


def best_linked(copies: dict[str, float], links: Links, count: int, omissions: Omissions) -> dict[str, float]:
    """The `count` proteins with the most links to other proteins of the table, in the table's order."""
    degrees = link_degrees(links, copies)
    kept = set(sorted(degrees, key=lambda name: (-degrees[name], name))[:count])
    omissions.leave_out(f"not among the {count} best linked", [name for name in copies if name not in kept])
    return {name: number for name, number in copies.items() if name in kept}


def link_degrees(links: Links, proteins: Collection[str]) -> Counter[str]:
    """How many links each of `proteins` has to the others. It is an error if there is none at all."""
    degrees: Counter[str] = Counter()
    for (a, b), count in links.pairs.items():
        if a in proteins and b in proteins:
            degrees.update({a: count, b: count})
    if not links.pairs:
        raise InputError(f"There is no inter-protein link to fit: {links.describe()} Check the file and the filters.")
    if not degrees:
        raise InputError(
            f"There is no inter-protein link between two proteins of the table. The links name "
            f"{listing(links.proteins[:5])}; the table has {listing(sorted(proteins)[:5])}. If these are other names "
            "of the same proteins, add a FASTA file that has both (sequences), or an alias table (aliases)."
        )
    return degrees


def whole_copies(copies: dict[str, float], omissions: Omissions) -> dict[str, int]:
    """Copies rounded to whole particles, within the limits on species and particles."""
    if not (total := sum(copies.values())) <= MAX_PARTICLES:
        raise InputError(
            f"The box would hold {total:,.0f} particles; the limit is {MAX_PARTICLES:,}. Set particles in [system] to "
            "simulate a smaller box at the same concentrations."
        )
    whole = {name: rounded for name, number in copies.items() if (rounded := int(number + 0.5))}
    if not whole:
        raise InputError("No protein has as much as one copy in the box. Raise the copies, or particles in [system].")
    if len(whole) > MAX_SPECIES:
        raise InputError(
            f"There are {len(whole):,} proteins; the limit is {MAX_SPECIES:,}. Set best_linked in [system] to keep "
            "those with the most links."
        )
    omissions.leave_out("with less than half a copy in the box", [name for name in copies if name not in whole])
    if coarse := [name for name in whole if abs(whole[name] / copies[name] - 1) > ROUNDING_TOLERANCE]:
        changes = listing(f"{name} ({copies[name]:.3g} to {whole[name]})" for name in coarse)
        omissions.notices.append(f"Rounding to whole copies changes the concentration of {changes}.")
    return whole


def _anchor_factor(
    amounts: dict[str, float], anchors: dict[str, float], catalogue: Catalogue, omissions: Omissions
) -> float:
    """Copies per unit of abundance: the geometric mean over the anchors, since iBAQ errs by factors."""
    factors = []
    for anchor, copies in anchors.items():
        if (name := catalogue.match(anchor)) is None or name not in amounts:
            raise InputError(
                f"The anchor {anchor!r} has no abundance in the protein table, whose nearest name is "
                f"{catalogue.nearest(anchor)!r}. Choose a protein that was quantified."
            )
        factors.append(copies / amounts[name])
    if (spread := max(factors) / min(factors)) > ANCHOR_SPREAD:
        omissions.notices.append(f"The anchors disagree on the scale by a factor of {spread:.2g}; check their copies.")
    return float(np.exp(np.mean(np.log(factors))))
