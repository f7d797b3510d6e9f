"""Which species demix together, from how much more often than by chance they share a neighbourhood."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from openmm_xlpot.arrays import Floats, Ints
from openmm_xlpot.frames import Snapshot, stack_rows
from openmm_xlpot.mixture import Mixture
from openmm_xlpot.pair_kernel import tally_pairs
from openmm_xlpot.pairs import pair_index, species_of_pairs

from .densities import half_width
from .ideal_gas import possible_pairs

MIN_EXCESS = 6.0
"""Neighbours beyond chance. Dimers, small complexes and the first shell of a sticky fluid stay below it."""

MIN_ENRICHMENT = 1.1
MIN_CORRELATION = 0.5
DROPLET_ENRICHMENT = 5.0

MAX_NEIGHBOURS = 150
"""In a large mixture, one giant species does not widen the neighbourhood beyond this many particles."""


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
        return _describe(self, None)


def find_phases(mixture: Mixture, snapshots: Sequence[Snapshot]) -> tuple[Phase, ...]:
    """The groups of species that have demixed in these configurations, the most concentrated first.

    Only distances enter, so it does not matter that droplets move, or lie elsewhere in another replica.
    """
    neighbours = _Neighbours(mixture, snapshots)
    groups = [group for group in _colocated_groups(neighbours) if _has_demixed(_phase_of(neighbours, group))]
    if mixture.is_large and groups:
        groups = _pooled_groups(neighbours, groups)
    return tuple(sorted((_phase_of(neighbours, group) for group in groups), key=lambda phase: -phase.enrichment))


def describe_phases(phases: Sequence[Phase], most: int | None = None) -> str:
    """One sentence, which names at `most` so many phases, and so many species of each."""
    if not phases:
        return "No species demix: the mixture is homogeneous."
    return f"The mixture separates, forming {_joined([_describe(phase, most) for phase in phases], '; ', most)}."


def neighbourhood_radius(mixture: Mixture, snapshots: Sequence[Snapshot]) -> float:
    """In nm: about three shells of neighbours, and at least one of the largest species, if the box has the room."""
    diameters = 2 * mixture.radii
    wanted = max(3.5 * np.average(diameters, weights=mixture.copies), 1.8 * diameters.max())
    if mixture.is_large:
        volume = np.linalg.det(snapshots[0].box) * MAX_NEIGHBOURS / mixture.n_particles
        wanted = min(wanted, np.cbrt(3 * volume / (4 * np.pi)))
    return float(min(wanted, 0.7 * half_width(snapshots)))


def _describe(phase: Phase, most: int | None) -> str:
    kind = "droplets" if phase.enrichment >= DROPLET_ENRICHMENT else "an extended phase"
    return f"{kind} of {_joined(phase.species, ' + ', most)} ({phase.enrichment:.1f} times the mean concentration)"


def _joined(parts: Sequence[str], separator: str, most: int | None) -> str:
    hidden = len(parts) - len(shown := parts[:most])
    return separator.join([*shown, f"{hidden:,} more"] if hidden else shown)


class _Neighbours:
    """Particle pairs that share a neighbourhood, by species, averaged over configurations."""

    def __init__(self, mixture: Mixture, snapshots: Sequence[Snapshot]) -> None:
        radius = neighbourhood_radius(mixture, snapshots)
        factor = mixture.cutoff_factor
        self.mixture = probes = Mixture(mixture.species, mixture.copies, radius / (2 * factor), cutoff_factor=factor)
        self._found = np.zeros(mixture.n_pairs)
        for each in snapshots:
            counts = csr_array(stack_rows([tally_pairs(probes, each.positions, each.box).pair_counts]))
            self._found[counts.indices] += counts.data
        self._found /= len(snapshots)
        self._share = 4 / 3 * np.pi * radius**3 * np.mean([1 / np.linalg.det(each.box) for each in snapshots])

    def met(self) -> tuple[Ints, Ints]:
        """The species a ≤ b that were ever neighbours."""
        return species_of_pairs(np.flatnonzero(self._found), len(self.mixture.species))

    def pairs(self, a: Ints, b: Ints) -> tuple[Floats, Floats]:
        """Ordered particle pairs of the species `a` and `b`, which broadcast: as found, and in an ideal gas."""
        both_ways = 1 + (a == b)
        found = self._found[pair_index(a, b, len(self.mixture.species))]
        return found * both_ways, self._share * possible_pairs(self.mixture, a, b) * both_ways


def _phase_of(neighbours: _Neighbours, group: Ints) -> Phase:
    mixture, (found, chance) = neighbours.mixture, neighbours.pairs(group[:, None], group)
    # A species counts once, so that a rare droplet is not lost in an abundant species that only wets it.
    excess = float(np.mean((found - chance).sum(axis=1) / mixture.copies[group]))
    return Phase(tuple(mixture.species[a] for a in group), float(found.sum() / max(chance.sum(), 1e-12)), excess)


def _has_demixed(phase: Phase) -> bool:
    return phase.excess >= MIN_EXCESS and phase.enrichment >= MIN_ENRICHMENT


def _pooled_groups(neighbours: _Neighbours, groups: list[Ints]) -> list[Ints]:
    """Join demixed groups that correlate as wholes: counting noise cuts one droplet of rare species into several."""
    totals = np.array([[np.sum(neighbours.pairs(a[:, None], b), axis=(1, 2)) for b in groups] for a in groups])
    covariance = totals[..., 0] / totals[..., 1] - 1
    spread = np.sqrt(np.diag(covariance))
    _, labels = connected_components(covariance >= MIN_CORRELATION * np.outer(spread, spread), directed=False)
    return [np.sort(np.concatenate([groups[k] for k in part])) for part in _split(np.arange(len(groups)), labels)]


def _colocated_groups(neighbours: _Neighbours) -> list[Ints]:
    """Cluster the species by the correlation of their local concentrations.

    found/chance − 1 is the covariance of two relative concentrations. Each variance is raised by twice its counting
    error, so that a uniform or a very rare species correlates with nothing.
    """
    species = np.arange(len(neighbours.mixture.species))
    found, chance = neighbours.pairs(species, species)
    chance = np.maximum(chance, 1e-12)  # a single copy has no pair with itself
    spread = np.sqrt(np.maximum(found / chance - 1, 0) + 2 * np.sqrt(2 * np.maximum(found, 1)) / chance)

    def correlation(a: Ints, b: Ints) -> Floats:
        found, chance = neighbours.pairs(a, b)
        return np.clip((found / chance - 1) / (spread[a] * spread[b]), -1, 1)

    # Average linkage joins only what one strong correlation connects, so each connected part is clustered by itself.
    a, b = neighbours.met()
    strong = correlation(a, b) >= MIN_CORRELATION
    graph = csr_array((np.ones(strong.sum()), (a[strong], b[strong])), (len(species),) * 2)
    groups = []
    for part in _split(species, connected_components(graph, directed=False)[1]):
        labels = np.zeros(1, int)
        if len(part) > 1:
            tree = linkage(1 - correlation(*part[np.array(np.triu_indices(len(part), 1))]), method="average")
            labels = fcluster(tree, 1 - MIN_CORRELATION, criterion="distance")
        groups += _split(part, labels)
    return groups


def _split(members: Ints, labels: Ints) -> list[Ints]:
    return [members[labels == label] for label in np.unique(labels)]
