"""Looks for phases that a mixture might form. Here they are droplets, so their densities are only guesses."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from openmm_xlpot.arrays import Floats
from openmm_xlpot.errors import CollapseError
from openmm_xlpot.frames import Snapshot
from openmm_xlpot.model import Model

from ..structure.phases import find_phases
from ..structure.regions import Region, find_regions
from .boxes import Box, difference, own_box, probe_box, sphere_volumes
from .runs import FRAMES, GRID, INTERVAL, KEPT, Run, Runner, is_drifting
from .slab_profile import FROZEN, stillness

MOVES = 60_000_000
MIN_ROWS, MAX_ROWS = 20, 40
"""Of the run in the mixture's own box, which makes about `MOVES` moves. While its energy drifts, it may double."""
MIN_IN_DROPLET = 40
MIN_OF_PROBE, MIN_SUPPLY = 0.1, 0.8
MAX_CANDIDATES = 6
ALIKE = 0.35
"""Guesses that differ by less are of one phase."""

Cluster = tuple[tuple[str, ...], str]
"""Species that gather and are no phase, and why; see `wording.CLUSTERS`."""


@dataclass(frozen=True, eq=False)
class Candidate:
    """A `region` that may be a phase, with the densities of all M species. If `formed`, it arose unaided."""

    region: Region
    formed: bool


@dataclass(frozen=True, eq=False)
class Survey:
    """What a mixture did, from an even start.

    Attributes:
        common: (S, M) densities of the region that takes up most of the box.
        candidates: for further phases.
        clusters: the species of each kind of droplet that is not followed up, with the reason.
        box, snapshot: the mixture's own box, and its last configuration.
        settled: False if its energy still drifted.
        frozen: whether the whole of it has stopped flowing.
    """

    common: Floats
    candidates: list[Candidate]
    clusters: list[Cluster]
    box: Box
    snapshot: Snapshot
    settled: bool
    frozen: bool


def survey(model: Model, total: Floats, runner: Runner) -> Survey:
    """Run the mixture of (M,) `total` densities, and its sticky species crowded together. Raises `CollapseError`."""
    box = own_box(model, total)
    with ThreadPoolExecutor(1) as beside:
        probing = beside.submit(_probe_regions, probe_box(model, total), runner)
        (run, regions, settled), (proposed, clusters) = _own_regions(box, runner), probing.result()
    common, *others = sorted(regions, key=lambda region: -region.share)
    sizes = [region.share * box.model.volume * region.densities.mean(axis=0).sum() for region in others]
    large = [region for region, size in zip(others, sizes, strict=True) if size >= MIN_IN_DROPLET][:MAX_CANDIDATES]
    candidates = [Candidate(region, True) for region in large]

    def is_known(region: Region, among: list[Region]) -> bool:
        found = region.densities.mean(axis=0)
        return any(difference(model.mixture, found, other.densities.mean(axis=0)) < ALIKE for other in among)

    # The rest of the probe is a vapour, which matters if the mixture itself is the liquid beside it.
    may_boil = any(region.species and is_known(region, [common]) for region in proposed)
    for region in proposed:
        wanted = _is_main(region, proposed, model) if region.species else may_boil
        if not wanted or is_known(region, [common, *(each.region for each in candidates)]):
            continue
        if region.species and model.mixture.is_large and _is_scarce(region, box):
            clusters.append((region.species, "rare"))
        else:
            candidates.append(Candidate(region, False))
    clusters += [(region.species, "small") for region in others if region not in large]
    snapshot = run.snapshots(box.model)[-1]
    return Survey(common.densities, candidates[:MAX_CANDIDATES], clusters, box, snapshot, settled, _is_still(box, run))


def _is_main(region: Region, probed: list[Region], model: Model) -> bool:
    held = [each.share * each.densities.mean(axis=0) @ sphere_volumes(model.mixture) for each in (region, *probed)]
    return bool(held[0] >= MIN_OF_PROBE * sum(held[1:]))


def _is_scarce(region: Region, box: Box) -> bool:
    """Whether the mixture's own `box` lacks much of what a droplet needs.

    The probe of a proteome makes crystals of a few rare proteins, whose concentrations the fit has raised.
    """
    needed = 2 * MIN_IN_DROPLET * region.densities.sum(axis=0) / region.densities.sum()
    return bool(np.minimum(needed, box.of_all(box.model.mixture.copies * 1.0)).sum() < MIN_SUPPLY * needed.sum())


def _is_still(box: Box, run: Run) -> bool:
    mixture, now = box.model.mixture, run.places[-1] / GRID
    radii = mixture.radii[mixture.particle_types] / box.model.box_length
    return bool(stillness(now, run.places[0] / GRID, radii, depth=now[:, 2]).min() > FROZEN)


def _own_regions(box: Box, runner: Runner) -> tuple[Run, list[Region], bool]:
    rows = int(np.clip(MOVES / (box.model.mixture.n_particles * INTERVAL * FRAMES), MIN_ROWS, MAX_ROWS))
    run = None
    for length in range(rows, 2 * rows + 1, rows // 2):
        run = runner.extend(box, run, length, gathered=rows // 2)
        if settled := not is_drifting(run.rows["energy"][length - rows // 2 : length]):
            break
    assert run is not None
    return run, runner.call(_regions, box, run), settled


def _probe_regions(box: Box | None, runner: Runner) -> tuple[list[Region], list[Cluster]]:
    if box is None:
        return [], []
    try:
        run = runner.extend(box, None, 2 * KEPT, gathered=KEPT - 2)
    except CollapseError as error:  # the mixture itself is not so crowded
        return [], [(tuple(dict.fromkeys(error.pair)), "collapsed")]
    regions = runner.call(_regions, box, run)
    return sorted(regions, key=lambda region: -region.share) if len(regions) > 1 else [], []


def _regions(box: Box, run: Run) -> list[Region]:
    mixture, snapshots = box.model.mixture, run.snapshots(box.model)
    regions = find_regions(mixture, snapshots, find_phases(mixture, snapshots))
    return [Region(region.species, region.share, box.of_all(region.densities)) for region in regions]
