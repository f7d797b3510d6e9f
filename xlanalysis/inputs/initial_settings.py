"""Chooses the values that `init_problem` writes into a new problem file for the keys that the user has not given.

The aim is a simulation box that is quick to simulate, and that holds every linked protein. A small sample is simulated
as it is. A large one is scaled down, and its proteins without links become crowders, which only take up room.
"""

from pathlib import Path
from typing import Any

import numpy as np

from openmm_xlpot.pairs import MAX_DENSE_SPECIES

from .box.selection import MAX_CROWDER_SPECIES
from .limits import MAX_SPECIES
from .loading import ProblemContents, compose
from .problem_file.schema import check_document
from .proteins.sizes import TYPICAL_RADIUS, rough_size
from .sources import ProblemSources

ASSUMED_VOLUME_FRACTION = 0.1
"""If no volume is given, the spheres are assumed to fill this fraction of it, which leaves them a fluid."""
MAX_UNSCALED_PARTICLES = 20_000
"""A sample with more copies than this is scaled down, since simulating all of them would be slow."""
SCALED_BOX_PARTICLES = 10_000
"""The number of particles that a large sample is scaled down to, unless its species need more."""
MIN_PARTICLES_PER_SPECIES = 20
"""A scaled box has at least this many particles for each linked protein, so that abundances can still differ."""
SUGGESTED_MIN_COPIES = 4
"""The value of `min_copies` in a scaled box: the fewest copies that a rare protein gets there."""
WANTED_CONCENTRATION_RATIO = 0.9
"""Rare proteins' added copies displace abundant ones. The box grows until those keep this much of their share."""
BOX_GROWTH_FACTOR = 1.3
"""The factor by which the number of particles grows in each such step."""

Document = dict[str, dict[str, Any]]
"""The tables of a problem file, each with its keys and their values."""


def proteome_settings(sources: ProblemSources, has_protein_table: bool) -> dict[str, Any]:
    """Return the keys of `[system]` that a whole proteome needs: `default_radius_nm`, `crowders` and `best_linked`.

    A default radius is set if there is no protein table, or if a proteome lacks the size of a minority of its proteins.
    Otherwise an unknown size stays an error, whose message asks the user for the sequences.
    """
    assert sources.links is not None
    quantified = [protein for protein in sources.proteins.proteins if protein.amount]
    is_proteome = len(quantified) > MAX_DENSE_SPECIES
    settings: dict[str, Any] = {}

    radii = np.array([rough_size(protein, sources.catalogue, np.nan).radius for protein in quantified])
    unknown = np.isnan(radii)
    if unknown.any() and (not has_protein_table or (is_proteome and unknown.mean() < 0.5)):
        settings["default_radius_nm"] = TYPICAL_RADIUS if unknown.all() else round(float(np.nanmedian(radii)), 2)
    if is_proteome:
        settings["crowders"] = True

    linked = set(sources.links.proteins)
    max_linked = MAX_SPECIES - MAX_CROWDER_SPECIES
    if sum(protein.name in linked for protein in quantified) > max_linked:
        settings["best_linked"] = max_linked
    return settings


def choose_box_size(document: Document, sources: ProblemSources, path: Path) -> ProblemContents:
    """Set or remove `particles` and `min_copies` in `document`, and return the contents of the resulting box.

    The sample is simulated as it is if it is small, and every linked protein and every complex has a whole copy.
    """
    assert sources.links is not None
    system = document["system"]
    amounts = sources.proteins.amounts
    total_copies = document.get("abundance", {}).get("total_copies") or sum(amounts.values())
    linked_amounts = np.array([amounts[name] for name in amounts.keys() & sources.links.proteins])
    linked_copies = linked_amounts * total_copies / sum(amounts.values())

    if total_copies <= MAX_UNSCALED_PARTICLES and min(linked_copies, default=1) >= 1:
        system.pop("particles", None)
        system.pop("min_copies", None)
        contents = compose(check_document(document, path), sources, path)
        complexes = [component for component in contents.components if component.name not in amounts]
        if not any(each.represented_proteins and each.copies < 1 for each in complexes):
            return contents

    n_linked = min(len(linked_copies), MAX_SPECIES)
    particles = max(min(SCALED_BOX_PARTICLES, total_copies), MIN_PARTICLES_PER_SPECIES * n_linked)
    while True:
        system.update(particles=int(float(f"{particles:.2g}")), min_copies=SUGGESTED_MIN_COPIES)
        contents = compose(check_document(document, path), sources, path)
        if contents.box.abundant_concentration_ratio >= WANTED_CONCENTRATION_RATIO:
            return contents
        particles *= BOX_GROWTH_FACTOR


def assumed_volume(contents: ProblemContents) -> float:
    """Return a volume for the whole sample, in nm³, rounded up to two significant digits.

    It is the smallest at which the spheres fill at most `ASSUMED_VOLUME_FRACTION`, and at which the box is a little
    wider than two cutoffs, as the minimum-image convention requires.
    """
    radii = np.array([size.radius for size in contents.box.sizes])
    sphere_volume = 4 / 3 * np.pi * contents.box.copies @ radii**3
    longest_cutoff = 2 * 1.1 * radii.max()  # 1.1 is the default cutoff factor
    box_volume = max(sphere_volume / ASSUMED_VOLUME_FRACTION, (2.1 * longest_cutoff) ** 3)
    volume = box_volume / contents.selection.box_scale
    second_digit = 10 ** (np.floor(np.log10(volume)) - 1)
    return float(f"{np.ceil(volume / second_digit) * second_digit:.2g}")
