"""Finds the droplets in a run, and measures how many free particles and whole molecules each of them holds.

The detector of `structure` says which species gather, and divides the box into *regions*. One species may occur both
free and in several kinds of molecule, which a droplet takes up differently. So the regions are measured on a copy of
the box in which each species has a separate label for each constituent that holds it.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from openmm_xlpot.bonds import named_bonds
from openmm_xlpot.mixture import Mixture

from ..structure.demixing import find_phases
from ..structure.regions import Region, find_regions
from .boxes import SimulationBox
from .runs import KEPT_SNAPSHOTS, PhaseRun


def constituent_regions(box: SimulationBox, run: PhaseRun, n_snapshots: int = KEPT_SNAPSHOTS) -> list[Region]:
    """Return the regions in the run's last snapshots, with the densities of all constituents in place of species."""
    mixture, snapshots = box.model.mixture, run.snapshots(box.model)[-n_snapshots:]
    phases = find_phases(mixture, snapshots)
    if not phases:
        return [Region((), 1.0, np.tile(box.copies / box.model.volume, (len(snapshots), 1)))]

    n_species = len(mixture.species)
    keys = box.constituent_of_particle * n_species + mixture.particle_types
    labels, copies = np.unique(keys, return_counts=True)
    constituent_of_label, species_of_label = np.divmod(labels, n_species)
    names = labels.astype(str)
    order = np.argsort(keys, kind="stable")
    bonds = named_bonds(np.argsort(order)[mixture.bonded_particles], names.tolist(), copies)
    labelled = Mixture(names.tolist(), copies, mixture.radii[species_of_label], bonds=bonds)
    species_of = {
        tuple(names[np.isin(mixture.species, phase.species)[species_of_label]].tolist()): phase.species
        for phase in phases
    }
    regions = find_regions(
        labelled,
        [replace(snapshot, positions=snapshot.positions[order]) for snapshot in snapshots],
        [replace(phase, species=own_labels) for phase, own_labels in zip(phases, species_of, strict=True)],
    )

    def by_constituent(region: Region) -> Region:
        spheres = np.array([np.bincount(constituent_of_label, densities) for densities in region.densities])
        densities = box.expand_to_all_constituents(spheres / box.present_sizes)
        return Region(species_of.get(region.species, ()), region.share, densities)

    return [by_constituent(region) for region in regions]
