"""Works out how many copies of each protein the sample holds.

A protein table gives either copies or relative abundances, such as iBAQ intensities. Relative abundances are scaled to
a stated total, or to anchors, which are proteins of known copy number. Without a table, the abundances are estimated
from the links.
"""

from collections import Counter
from collections.abc import Collection

import numpy as np

from openmm_xlpot.errors import InputError

from ..links import Links
from ..links.tally import ResiduePair
from ..names import format_names
from ..omissions import Omissions
from ..problem_file.schema import AbundanceTable
from .catalogue import ProteinCatalogue
from .protein import Protein, ProteinTable

MAX_ANCHOR_DISAGREEMENT = 3.0
"""If two anchors imply copies per abundance that differ by more than this factor, the user is told to check them."""
MIN_SELF_LINKED_FRACTION = 0.25
"""Self links serve as abundances only if at least this fraction of the linked proteins has any."""


def absolute_copies(
    table: ProteinTable, scaling: AbundanceTable | None, catalogue: ProteinCatalogue, omissions: Omissions
) -> dict[str, float]:
    """Return the copies of each protein in the problem file's volume, not rounded, scaled as `[abundance]` says.

    Proteins without an amount above zero are left out. Raise `InputError` if relative abundances cannot be converted.
    """
    amounts = table.amounts
    omissions.leave_out("with an amount of zero", [row.name for row in table.proteins if row.amount == 0])
    omissions.leave_out("not quantified", [row.name for row in table.proteins if row.amount is None])
    if scaling is None or not (scaling.total_copies or scaling.anchors):
        if table.absolute is None:
            omissions.notices.append(
                f"The values of {format_names(table.columns)} are taken as copies. If they are relative, "
                "give total_copies or anchors in [abundance]."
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
        factor = _factor_from_anchors(amounts, scaling.anchors or {}, catalogue, omissions)
    return {name: factor * amount for name, amount in amounts.items()}


def protein_table_from_links(
    links: Links, between_copies: Collection[ResiduePair], omissions: Omissions
) -> ProteinTable:
    """Return a table of relative abundances for a problem that has links but no protein table.

    A protein's abundance is its number of self links (between two of its own residues), which grows with its copies but
    not with its interactions. If few proteins have self links, all link ends are counted instead. Half a link is added,
    so that no abundance is zero. The links in `between_copies` join two copies of a protein, and so are no self links.
    """
    counts = Counter(a for a, _, b, _ in links.residue_pairs.difference(between_copies) if a == b)
    source = "self links"
    if not counts or len(counts) < MIN_SELF_LINKED_FRACTION * len(links.proteins):
        counts = Counter(name for a, _, b, _ in links.residue_pairs for name in (a, b))
        source = "links of any kind, as too few proteins have self links"
    omissions.notices.append(
        f"There is no protein table. Each protein's amount is taken from its {source}; proteins without any link are "
        "unknown, and take no room."
    )
    proteins = [Protein(name, counts[name] + 0.5, (name,)) for name in links.proteins]
    return ProteinTable(proteins, absolute=False)


def _factor_from_anchors(
    amounts: dict[str, float], anchors: dict[str, float], catalogue: ProteinCatalogue, omissions: Omissions
) -> float:
    """Return the factor that turns abundances into copies, from the known copies of the `anchors`.

    It is the geometric mean over the anchors, since the errors of abundances are multiplicative.
    """
    factors = []
    for anchor, copies in anchors.items():
        name = catalogue.match(anchor)
        if name is None or name not in amounts:
            raise InputError(
                f"The anchor {anchor!r} has no abundance in the protein table, whose nearest name is "
                f"{catalogue.nearest_name(anchor)!r}. Choose a protein that was quantified."
            )
        factors.append(copies / amounts[name])
    spread = max(factors) / min(factors)
    if spread > MAX_ANCHOR_DISAGREEMENT:
        omissions.notices.append(f"The anchors disagree on the scale by a factor of {spread:.2g}; check their copies.")
    return float(np.exp(np.mean(np.log(factors))))
