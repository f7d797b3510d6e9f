"""Searches for the phases that a mixture might form, by letting droplets form in two Monte Carlo runs.

One run holds the mixture itself, and starts well mixed. The other holds only the species that attract, crowded
together, where a phase forms even if it is too slow to nucleate in the mixture. Each box is then divided into *regions*
of different composition. The largest region of the mixture's box is the *reference phase*, and the other regions are
*candidates* for further phases. A droplet differs from the bulk, so their densities are only first guesses.

The mixture has C constituents, which are its free species and its kinds of molecule. The densities of a region are
those of the constituents, in each of S snapshots. Run lengths are in segments of `SWEEPS_PER_SEGMENT`.
"""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from openmm_xlpot.arrays import Floats
from openmm_xlpot.errors import CollapseError
from openmm_xlpot.frames import Snapshot

from ..structure.regions import Region
from .boxes import SimulationBox, crowded_box, mixture_box
from .composition import composition_distance
from .constituents import Constituents
from .droplets import constituent_regions
from .runs import KEPT_SNAPSHOTS, SWEEPS_PER_SEGMENT, PhaseRun, PhaseRunner, is_drifting
from .slab_profile import FROZEN_OVERLAP, configuration_overlap

SEARCH_MOVES = 60_000_000
"""The run of the mixture attempts about this many moves, or up to twice as many while its energy drifts."""
MIN_SEARCH_SEGMENTS = 20
"""A large box is planned to run for at least this long, so that its droplets have time to grow."""
MAX_SEARCH_SEGMENTS = 40
"""A small box is planned to run for at most this long."""
FIRST_LOOK_SEGMENTS = 4
"""The run of a proteome ends after this many segments if nothing has begun to gather, despite the gathering field."""
MIN_DROPLET_MEMBERS = 40
"""A region with fewer molecules and free particles is nearly all surface. It is a cluster, and not a phase."""
MIN_CROWDED_SHARE = 0.1
"""A region of the crowded box is a candidate only if it holds this share of the protein there, by volume."""
MIN_SUPPLY = 0.8
"""In a proteome, the mixture's box must also hold this share of the members that a droplet of that region needs."""
MAX_CANDIDATES = 6
"""The limit on the number of candidates, each of which costs several further runs."""
SAME_REGION_DISTANCE = 0.35
"""Regions whose `composition_distance` is below this are taken for one phase. It is wide because droplets are noisy."""


class RejectedCluster(NamedTuple):
    """Species that gather but are not reported as a phase. `messages.CLUSTER_WARNINGS` explains each reason."""

    species: tuple[str, ...]
    reason: Literal["small", "dissolved", "rare", "dilute", "solid", "collapsed", "metastable"]


@dataclass(frozen=True, eq=False)
class Candidate:
    """A region that may be a phase. It is `spontaneous` if it formed in the mixture's box, and not only if crowded."""

    region: Region
    spontaneous: bool


@dataclass(frozen=True, eq=False)
class CandidateSearch:
    """What the search found for one mixture.

    Attributes:
        reference_densities: (S, C) the densities of the reference phase, in 1/nm³.
        candidates: the possible further phases.
        clusters: the droplets that are not followed up.
        box: the box of the mixture itself.
        snapshot: the last configuration of that box.
        equilibrated: False if the energy of that box was still drifting.
        frozen: whether that whole box has become a crystal or a glass.
    """

    reference_densities: Floats
    candidates: list[Candidate]
    clusters: list[RejectedCluster]
    box: SimulationBox
    snapshot: Snapshot
    equilibrated: bool
    frozen: bool


def search_candidates(constituents: Constituents, total_densities: Floats, runner: PhaseRunner) -> CandidateSearch:
    """Search a mixture of the constituents at the (C,) `total_densities`, in 1/nm³.

    Raises `CollapseError` if the mixture itself has no fluid state.
    """
    box = mixture_box(constituents, total_densities)
    crowded = crowded_box(constituents, total_densities)
    with ThreadPoolExecutor(1) as background:
        crowded_search = background.submit(_search_crowded_box, crowded, runner)
        run, regions, equilibrated = _search_mixture_box(box, runner)
        crowded_regions, clusters = crowded_search.result()

    reference, *droplets = sorted(regions, key=lambda region: -region.share)
    large = [region for region in droplets if _members_of(region, box) >= MIN_DROPLET_MEMBERS][:MAX_CANDIDATES]
    candidates = [Candidate(region, spontaneous=True) for region in large]

    # The region in which no species gathers is the vapour around the droplets of the crowded box. It is a candidate
    # only if the mixture itself resembles one of those droplets, and so may be a liquid that forms bubbles.
    is_liquid = any(region.species and _resembles(constituents, region, [reference]) for region in crowded_regions)
    for region in crowded_regions:
        is_relevant = _is_major(constituents, region, crowded_regions) if region.species else is_liquid
        known = [reference, *(candidate.region for candidate in candidates)]
        if not is_relevant or _resembles(constituents, region, known):
            continue
        is_of_proteome = region.species and constituents.model.mixture.is_large
        if is_of_proteome and _is_too_rare(region, box):
            clusters.append(RejectedCluster(region.species, "rare"))
        elif is_of_proteome and crowded and _would_evaporate(constituents, region, crowded_regions, crowded, reference):
            clusters.append(RejectedCluster(region.species, "dilute"))
        else:
            candidates.append(Candidate(region, spontaneous=False))
    clusters += [RejectedCluster(region.species, "small") for region in droplets if region not in large]

    snapshot = run.snapshots(box.model)[-1]
    return CandidateSearch(
        reference.densities, candidates[:MAX_CANDIDATES], clusters, box, snapshot, equilibrated, _is_frozen(box, run)
    )


def _search_mixture_box(box: SimulationBox, runner: PhaseRunner) -> tuple[PhaseRun, list[Region], bool]:
    """Simulate the mixture itself, and return the run, its regions, and whether its energy has stopped drifting."""
    affordable = SEARCH_MOVES / (box.model.mixture.n_particles * SWEEPS_PER_SEGMENT)
    planned = int(np.clip(affordable, MIN_SEARCH_SEGMENTS, MAX_SEARCH_SEGMENTS))
    half = planned // 2
    run = None
    if box.model.mixture.is_large:
        run = runner.extend(box, run, FIRST_LOOK_SEGMENTS, gathering_segments=half)
        if len(run) == FIRST_LOOK_SEGMENTS:  # a stored run that is longer has had this look already
            regions = runner.call_on_worker(constituent_regions, box, run, FIRST_LOOK_SEGMENTS // 2)
            if not any(region.species for region in regions):
                return run, regions, True
    for length in range(planned, 2 * planned + 1, half):
        run = runner.extend(box, run, length, gathering_segments=half)
        equilibrated = not is_drifting(run.rows["energy"][length - half : length])
        if equilibrated:
            break
    assert run is not None
    return run, runner.call_on_worker(constituent_regions, box, run), equilibrated


def _search_crowded_box(box: SimulationBox | None, runner: PhaseRunner) -> tuple[list[Region], list[RejectedCluster]]:
    """Simulate the crowded box, and return its regions, largest first, and the species that collapsed in it, if any.

    There are no regions if the box stays uniform.
    """
    if box is None:
        return [], []
    try:
        # The gathering field ends two segments before the first snapshot that is kept.
        run = runner.extend(box, None, 2 * KEPT_SNAPSHOTS, gathering_segments=KEPT_SNAPSHOTS - 2)
    except CollapseError as error:  # this is only a warning, since the mixture itself is not so crowded
        return [], [RejectedCluster(tuple(dict.fromkeys(error.pair)), "collapsed")]
    regions = runner.call_on_worker(constituent_regions, box, run)
    if len(regions) < 2:
        return [], []
    return sorted(regions, key=lambda region: -region.share), []


def _members_of(region: Region, box: SimulationBox) -> float:
    """Return the number of molecules and free particles in a region of this box."""
    return region.share * box.model.volume * region.densities.mean(axis=0).sum()


def _resembles(constituents: Constituents, region: Region, others: list[Region]) -> bool:
    """Return whether the region has about the composition of any of the others."""
    own, *theirs = (constituents.to_species(each.densities.mean(axis=0)) for each in (region, *others))
    return any(composition_distance(constituents.model.mixture, own, other) < SAME_REGION_DISTANCE for other in theirs)


def _is_major(constituents: Constituents, region: Region, all_regions: list[Region]) -> bool:
    """Return whether the region holds at least `MIN_CROWDED_SHARE` of the protein in all the regions of its box."""

    def protein_in(each: Region) -> Floats:
        return each.share * each.densities.mean(axis=0) @ constituents.volumes

    return bool(protein_in(region) >= MIN_CROWDED_SHARE * sum(map(protein_in, all_regions)))


def _is_too_rare(region: Region, box: SimulationBox) -> bool:
    """Return whether the mixture's `box` lacks the members for a droplet of this region, of twice the least size.

    The crowded box of a proteome forms crystals of a few rare proteins, which the fit's box already has in excess.
    """
    needed = 2 * MIN_DROPLET_MEMBERS * region.densities.sum(axis=0) / region.densities.sum()
    return bool(np.minimum(needed, box.copies).sum() < MIN_SUPPLY * needed.sum())


def _would_evaporate(
    constituents: Constituents, droplet: Region, regions: list[Region], crowded: SimulationBox, reference: Region
) -> bool:
    """Return whether a droplet among the `regions` of the `crowded` box would shrink in the reference phase.

    The droplet is in equilibrium with the vapour around it. By Raoult's law it shrinks if Σ x a / a_vapour < 1, where x
    are its mole fractions and a the activities. Its phase can then at most be barely stable, and a proteome has too
    many such droplets to measure each as a slab. The activities are estimated from the densities.
    """
    vapour = next((region for region in regions if not region.species), None)
    if vapour is None:
        return False
    inside, around, available = (region.densities.mean(axis=0) for region in (droplet, vapour, reference))
    half_a_sighting = 0.5 / (len(vapour.densities) * vapour.share * crowded.model.volume)
    saturation = inside / inside.sum() @ (available / np.maximum(around, half_a_sighting))
    # Crowding raises the activities in a mixture that is denser than the vapour (Carnahan and Starling, 1969).
    fractions = np.minimum(np.array([available, around]) @ constituents.volumes, 0.7)
    in_mixture, in_vapour = (8 * fractions - 9 * fractions**2 + 3 * fractions**3) / (1 - fractions) ** 3
    return bool(saturation * np.exp(max(in_mixture - in_vapour, 0)) < 1)


def _is_frozen(box: SimulationBox, run: PhaseRun) -> bool:
    """Return whether the particles of a box without slabs still sit where they did in the oldest kept snapshot."""
    mixture = box.model.mixture
    now = run.fractional_positions(-1)
    radii = mixture.radii[mixture.particle_types] / box.model.box_length
    # With z in place of the depth within a slab, the lowest and the highest quarter of the box are tested.
    overlaps = configuration_overlap(now, run.fractional_positions(0), radii, depths=now[:, 2])
    return bool(overlaps.min() > FROZEN_OVERLAP)
