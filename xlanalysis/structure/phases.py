"""Which species demix together, from how much more often than by chance they share a neighbourhood."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage

from openmm_xlpot.arrays import Floats, Ints
from openmm_xlpot.frames import Snapshot
from openmm_xlpot.mixture import Mixture
from openmm_xlpot.pair_kernel import tally_pairs
from openmm_xlpot.pairs import pair_index

from .densities import half_width

LEAST_EXCESS = 6.0
"""Neighbours beyond chance. Dimers, small complexes and the first shell of a sticky fluid stay below it."""

LEAST_ENRICHMENT = 1.1
LEAST_CORRELATION = 0.5
DROPLET_ENRICHMENT = 5.0


@dataclasses.dataclass(frozen=True)
class Phase:
    """Species that gather in the same part of the box.

    Attributes:
        species: their names, in the mixture's order.
        enrichment: their concentration around one of them, over their mean concentration in the box.
        excess: how many more of them surround each than would by chance.
    """

    species: tuple[str, ...]
    enrichment: float
    excess: float

    def __str__(self) -> str:
        kind = "droplets" if self.enrichment >= DROPLET_ENRICHMENT else "an extended phase"
        return f"{kind} of {' + '.join(self.species)} ({self.enrichment:.1f} times the mean concentration)"


def find_phases(mixture: Mixture, snapshots: Sequence[Snapshot]) -> tuple[Phase, ...]:
    """The groups of species that have demixed in these configurations, the most concentrated first.

    Only distances enter, so it does not matter that droplets move, or lie elsewhere in another replica.
    """
    radius = neighbourhood_radius(mixture, snapshots)
    found, chance = _neighbour_pairs(mixture, snapshots, radius)
    phases = []
    for group in _colocated_groups(found, chance):
        block = np.ix_(group, group)
        # A species counts once, so that a rare droplet is not lost in an abundant species that only wets it.
        excess = float(np.mean((found - chance)[block].sum(axis=1) / mixture.copies[group]))
        enrichment = float(found[block].sum() / max(chance[block].sum(), 1e-12))
        if excess >= LEAST_EXCESS and enrichment >= LEAST_ENRICHMENT:
            phases.append(Phase(tuple(mixture.species[a] for a in group), enrichment, excess))
    return tuple(sorted(phases, key=lambda phase: -phase.enrichment))


def describe_phases(phases: Sequence[Phase]) -> str:
    """One sentence."""
    if not phases:
        return "No species demix: the mixture is homogeneous."
    return f"The mixture separates, forming {'; '.join(map(str, phases))}."


def neighbourhood_radius(mixture: Mixture, snapshots: Sequence[Snapshot]) -> float:
    """In nm: about three shells of neighbours, and at least one of the largest species, if the box has the room."""
    diameters = 2 * mixture.radii
    wanted = max(3.5 * np.average(diameters, weights=mixture.copies), 1.8 * diameters.max())
    return float(min(wanted, 0.7 * half_width(snapshots)))


def _neighbour_pairs(mixture: Mixture, snapshots: Sequence[Snapshot], radius: float) -> tuple[Floats, Floats]:
    """(M, M) mean numbers of ordered particle pairs within `radius`: those found, and those of an ideal gas."""
    m = len(mixture.species)
    probes = dataclasses.replace(mixture, radii=np.full(m, radius / (2 * mixture.cutoff_factor)))
    found = np.mean([tally_pairs(probes, each.positions, each.box).pair_counts for each in snapshots], axis=0)
    share = 4 / 3 * np.pi * radius**3 * np.mean([1 / np.linalg.det(each.box) for each in snapshots])
    index, both_ways = pair_index(m), 1 + np.eye(m)
    return found[index] * both_ways, share * mixture.possible_pairs[index] * both_ways


def _colocated_groups(found: Floats, chance: Floats) -> list[Ints]:
    """Cluster the species by the correlation of their local concentrations.

    found/chance − 1 is the covariance of two relative concentrations. Each variance is raised by twice its counting
    error, so that a uniform or a very rare species correlates with nothing.
    """
    if len(found) == 1:
        return [np.array([0])]
    chance = np.maximum(chance, 1e-12)  # a single copy has no pair with itself
    covariance = found / chance - 1
    noise = 2 * np.sqrt(2 * np.maximum(np.diag(found), 1)) / np.diag(chance)
    spread = np.sqrt(np.maximum(np.diag(covariance), 0) + noise)
    correlation = np.clip(covariance / np.outer(spread, spread), -1, 1)
    tree = linkage(1 - correlation[np.triu_indices(len(found), 1)], method="average")
    labels = fcluster(tree, 1 - LEAST_CORRELATION, criterion="distance")
    return [np.flatnonzero(labels == label) for label in np.unique(labels)]
