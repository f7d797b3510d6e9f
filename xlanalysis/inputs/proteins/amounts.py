"""How much of each protein the sample holds."""

from collections import Counter

import numpy as np

from openmm_xlpot.errors import InputError

from ..links import Links
from ..names import listing
from ..omissions import Omissions
from ..problem_file.schema import AbundanceTable
from .catalogue import Catalogue
from .protein import Protein, ProteinTable

ANCHOR_SPREAD = 3.0


def absolute_copies(
    table: ProteinTable, scaling: AbundanceTable | None, catalogue: Catalogue, omissions: Omissions
) -> dict[str, float]:
    """The copies of each protein that has any, in the stated volume, not yet rounded."""
    amounts = table.amounts
    omissions.leave_out("with an amount of zero", [row.name for row in table.proteins if row.amount == 0])
    omissions.leave_out("not quantified", [row.name for row in table.proteins if row.amount is None])
    if scaling is None or not (scaling.total_copies or scaling.anchors):
        if table.absolute is None:
            omissions.notices.append(
                f"The values of {listing(table.columns)} are taken as copies. If they are relative, give total_copies "
                "or anchors in [abundance]."
            )
        elif not table.absolute:
            raise InputError(
                "The proteins have only relative abundances, such as iBAQ. Turn them into copies with a table "
                "[abundance] that has total_copies or anchors."
            )
        return amounts
    if scaling.total_copies:
        factor = scaling.total_copies / sum(amounts.values())
    else:
        factor = _anchor_factor(amounts, scaling.anchors or {}, catalogue, omissions)
    return {name: factor * amount for name, amount in amounts.items()}


def table_from_links(links: Links, omissions: Omissions) -> ProteinTable:
    """Without a protein table, a protein's amount follows its self links, or all its links if few proteins have any."""
    own = Counter(a for a, _, b, _ in links.residue_pairs if a == b)
    if len(own) < len(links.proteins) / 4:
        own = Counter()
    counts = own or Counter(name for link in links.residue_pairs for name in link[::2])
    source = "self links" if own else "links of any kind, as too few proteins have self links"
    omissions.notices.append(
        f"There is no protein table. Each protein's amount is taken from its {source}; proteins without any link are "
        "unknown, and take no room."
    )
    proteins = [Protein(name, counts[name] + 0.5, (name,)) for name in links.proteins]
    return ProteinTable(proteins, absolute=False)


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
