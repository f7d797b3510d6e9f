"""Finds the groups of species that have demixed in a simulation, from the particles' positions alone.

Two particles are neighbours if they lie within a few diameters of each other. The neighbours of each pair of species
are counted, and compared with the number expected in an ideal gas. Species whose local concentrations correlate are
grouped by hierarchical clustering. A group is a phase if its members have clearly more neighbours from the group than
expected. A mixture is called large if it has more than 100 species, most of which then have only a few copies.

Spheres of one molecule are no neighbours of each other. And since two large molecules that merely touch have many
neighbouring spheres, a phase must have its extra neighbours in molecules too.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from openmm_xlpot.arrays import Floats, Ints
from openmm_xlpot.frames import Snapshot
from openmm_xlpot.mixture import Mixture

from .neighbours import NeighbourCounts

MIN_EXCESS_NEIGHBOURS = 6.0
"""A phase needs this many extra neighbours per particle. Small complexes and a sticky but uniform fluid have fewer."""

MIN_ENRICHMENT = 1.1
"""A phase also needs this ratio of found to expected neighbours, since an abundant species gains six easily."""

MIN_CORRELATION = 0.5
"""Species belong to one group if the correlation coefficient of their local concentrations is at least this."""

MIN_DROPLET_ENRICHMENT = 5.0
"""A phase that is this much more concentrated than the box fills little of it, and is described as droplets."""


@dataclasses.dataclass(frozen=True)
class Phase:
    """A group of species that gather in the same part of the box.

    Attributes:
        species: their names, in the mixture's order.
        enrichment: their concentration around one of their particles, divided by their mean concentration in the box.
        excess: how many more neighbours from the group each particle has than it would in an ideal gas.

    Neither number counts the spheres of the particle's own molecule.
    """

    species: tuple[str, ...]
    enrichment: float
    excess: float

    def __str__(self) -> str:
        return _describe_phase(self, None)


def find_phases(mixture: Mixture, snapshots: Sequence[Snapshot]) -> tuple[Phase, ...]:
    """Return the groups of species that have demixed in these snapshots, the most enriched first.

    Only distances are used, so it does not matter if droplets move, or lie elsewhere in another replica.
    """
    neighbours = NeighbourCounts(mixture, snapshots)
    groups = [group for group in _correlated_groups(neighbours) if _has_demixed(neighbours, group)]
    if mixture.is_large and groups:
        groups = _merge_correlated_groups(neighbours, groups)
    phases = [_measure_group(neighbours, group) for group in groups]
    return tuple(sorted(phases, key=lambda phase: -phase.enrichment))


def describe_phases(phases: Sequence[Phase], max_named: int | None = None) -> str:
    """Return a sentence that describes the phases. It names at most `max_named` phases, and as many species of each."""
    if not phases:
        return "No species demix: the mixture is homogeneous."
    descriptions = [_describe_phase(phase, max_named) for phase in phases]
    return f"The mixture separates, forming {_join_first(descriptions, '; ', max_named)}."


def _describe_phase(phase: Phase, max_named: int | None) -> str:
    kind = "droplets" if phase.enrichment >= MIN_DROPLET_ENRICHMENT else "an extended phase"
    names = _join_first(phase.species, " + ", max_named)
    return f"{kind} of {names} ({phase.enrichment:.1f} times the mean concentration)"


def _join_first(texts: Sequence[str], separator: str, max_shown: int | None) -> str:
    """Join the first texts, and say how many more there are."""
    shown = texts[:max_shown]
    n_hidden = len(texts) - len(shown)
    return separator.join([*shown, f"{n_hidden:,} more"] if n_hidden else shown)


def _measure_group(neighbours: NeighbourCounts, group: Ints) -> Phase:
    """Return the enrichment and the excess of a group of species, whether or not it has demixed."""
    mixture = neighbours.mixture
    found, expected = neighbours.found_and_expected(group[:, None], group)
    enrichment = float(found.sum() / max(expected.sum(), 1e-12))
    # All species weigh the same, so that a rare droplet is not lost in an abundant species that only coats it.
    excess = float(np.mean((found - expected).sum(axis=1) / mixture.copies[group]))
    return Phase(tuple(mixture.species[a] for a in group), enrichment, excess)


def _has_demixed(neighbours: NeighbourCounts, group: Ints) -> bool:
    phase = _measure_group(neighbours, group)
    if phase.excess < MIN_EXCESS_NEIGHBOURS or phase.enrichment < MIN_ENRICHMENT:
        return False
    mixture = neighbours.mixture
    has_bonds = np.isin(mixture.particle_types[mixture.bonded_particles], group).any()
    return not has_bonds or neighbours.excess_molecules(group) >= MIN_EXCESS_NEIGHBOURS


def _correlated_groups(neighbours: NeighbourCounts) -> list[Ints]:
    """Divide all species into groups, by average-linkage clustering on the correlation of their local concentrations.

    The covariance of two relative concentrations is found / expected − 1. Each variance is raised by twice its
    counting error, so that a uniform or a very rare species correlates with nothing.
    """
    species = np.arange(len(neighbours.mixture.species))
    found, expected = neighbours.found_and_expected(species, species)
    expected = np.maximum(expected, 1e-12)  # a single copy has no pair with itself
    deviation = np.sqrt(np.maximum(found / expected - 1, 0) + 2 * np.sqrt(2 * np.maximum(found, 1)) / expected)

    def correlation(a: Ints, b: Ints) -> Floats:
        found, expected = neighbours.found_and_expected(a, b)
        expected = np.maximum(expected, 1e-12)  # all copies of both species may lie in one molecule
        return np.clip((found / expected - 1) / (deviation[a] * deviation[b]), -1, 1)

    # Average linkage joins two clusters only if some strong correlation connects them. So each connected component of
    # the strong correlations can be clustered by itself, which avoids a matrix over all species.
    a, b = neighbours.neighbouring_species()
    strong = correlation(a, b) >= MIN_CORRELATION
    graph = csr_array((np.ones(strong.sum()), (a[strong], b[strong])), (len(species), len(species)))
    _, component_labels = connected_components(graph, directed=False)
    groups = []
    for component in _split_by_label(species, component_labels):
        labels = np.zeros(1, int)
        if len(component) > 1:
            first, second = np.triu_indices(len(component), 1)
            tree = linkage(1 - correlation(component[first], component[second]), method="average")
            labels = fcluster(tree, 1 - MIN_CORRELATION, criterion="distance")
        groups += _split_by_label(component, labels)
    return groups


def _merge_correlated_groups(neighbours: NeighbourCounts, groups: list[Ints]) -> list[Ints]:
    """Merge demixed groups whose total concentrations correlate.

    Counting noise splits one droplet of rare species into several groups, and totals are less noisy.
    """
    totals = np.array(
        [[np.sum(neighbours.found_and_expected(a[:, None], b), axis=(1, 2)) for b in groups] for a in groups]
    )
    found, expected = totals[..., 0], totals[..., 1]
    covariance = found / np.maximum(expected, 1e-12) - 1
    deviation = np.sqrt(np.diag(covariance))
    _, labels = connected_components(covariance >= MIN_CORRELATION * np.outer(deviation, deviation), directed=False)
    merged = _split_by_label(np.arange(len(groups)), labels)
    return [np.sort(np.concatenate([groups[index] for index in indices])) for indices in merged]


def _split_by_label(members: Ints, labels: Ints) -> list[Ints]:
    return [members[labels == label] for label in np.unique(labels)]
