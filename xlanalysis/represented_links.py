"""Counts how many of a sample's inter-protein links the fitted model represents, and says why it misses the others.

A link is *represented* if its two proteins touch within molecules, or if their fitted well gives as many links as were
seen, within counting noise. This describes the links to which the model was fitted, and tests no prediction.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import pdtr, pdtrc

from openmm_xlpot.messages import counted
from openmm_xlpot.pairs import species_of_pairs

from .molecules.pairs import contacts_for_touching
from .problem import LinkCounts
from .result import FitResult
from .statuses import HELD_AS_COMPLEX, IN_ONE_MOLECULE

MIN_TAIL_PROBABILITY = 0.025
"""A count is within counting noise if neither tail of the Poisson distribution of its prediction is smaller."""

DESCRIPTIONS = {
    "touching": "on pairs that touch within molecules",
    "reproduced": "on pairs whose fitted well reproduces them",
    "not_touching": "on pairs that share a molecule but hardly touch",
    "held": "on pairs that are held short of their target",
    "missed": "on other pairs whose count the model misses",
    "within_spheres": "within complexes that are single spheres",
    "outside_box": "at proteins outside the box",
}
"""The words for each field of `LinkBreakdown`, which follow a number of links."""


class LinkBreakdown(NamedTuple):
    """The inter-protein links of a sample, each counted once. The first two kinds are represented.

    Attributes:
        touching: those of pairs that share a molecule, and touch in a quarter of the rarer partner's copies.
        reproduced: those of fitted pairs whose count is within the 95 % Poisson range of the predicted links.
        not_touching: those of the other pairs that share a molecule.
        held: those of pairs that are held as a complex, or are unreachable.
        missed: those of the other fitted pairs. A lone link between two rare proteins often is one of these.
        within_spheres: those between the subunits of a known complex that is simulated as one sphere.
        outside_box: those at a protein that is no species of the box.
    """

    touching: int
    reproduced: int
    not_touching: int
    held: int
    missed: int
    within_spheres: int
    outside_box: int

    @property
    def total(self) -> int:
        """All links between two different proteins that both have an amount."""
        return sum(self)

    @property
    def share(self) -> float:
        """The fraction of these links that the model represents."""
        return (self.touching + self.reproduced) / self.total

    @property
    def headline(self) -> str:
        """A sentence that gives the share. It is rounded down, so that 100 % means every link."""
        links = counted(self.total, "inter-protein link")
        percent = 100 * (self.touching + self.reproduced) // self.total
        return f"The simulated model represents {percent} % of the sample's {links}."

    def rows(self) -> list[tuple[int, str, bool]]:
        """Return for each kind of link that occurs its number, its description, and whether it is represented."""
        kinds = self._asdict().items()
        return [(links, DESCRIPTIONS[kind], kind in ("touching", "reproduced")) for kind, links in kinds if links]


def count_represented_links(result: FitResult) -> LinkBreakdown | None:
    """Return the breakdown of the fit's inter-protein links, or None if its data hold none."""
    data, mixture = result.problem.data, result.model.mixture
    if not isinstance(data, LinkCounts):
        return None
    linked = np.flatnonzero(data.values)
    linked = linked[np.not_equal(*species_of_pairs(linked, len(mixture.species)))]
    links, predicted = data.values[linked], result.predicted_at(linked)
    status = np.array([result.status[pair] for pair in linked.tolist()], str)

    bonded, held = status == IN_ONE_MOLECULE, np.isin(status, [HELD_AS_COMPLEX, "unreachable"])
    touches = result.pair_numbers[linked] >= contacts_for_touching(mixture, linked)
    agrees = np.minimum(pdtr(links, predicted), pdtrc(links - 1, predicted)) >= MIN_TAIL_PROBABILITY

    between_proteins = between_components = in_box = int(links.sum())
    if (evidence := result.problem.evidence) and evidence.counts is data:
        samples = evidence.proteins, evidence.units
        between_proteins, between_components = (int(each.links[each.is_inter_protein].sum()) for each in samples)
    breakdown = LinkBreakdown(
        touching=int(links[bonded & touches].sum()),
        reproduced=int(links[~bonded & ~held & agrees].sum()),
        not_touching=int(links[bonded & ~touches].sum()),
        held=int(links[held].sum()),
        missed=int(links[~bonded & ~held & ~agrees].sum()),
        within_spheres=between_proteins - between_components,
        outside_box=between_components - in_box,
    )
    return breakdown if breakdown.total else None
