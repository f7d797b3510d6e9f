"""Chooses the values that `init_problem` writes into a new problem file for the keys that the user has not given.

The aim is a simulation box that is quick to simulate, and that holds every linked protein. A small sample is simulated
as it is. A large one is scaled down, and its proteins without links become crowders, which only take up room.
"""

from pathlib import Path
from typing import Any

import numpy as np

from openmm_xlpot.messages import counted
from openmm_xlpot.pairs import MAX_DENSE_SPECIES

from .box.condensates import named_components, particles_for_droplet
from .box.selection import MAX_CROWDER_SPECIES
from .limits import MAX_SPECIES
from .loading import ProblemContents, compose
from .problem_file.schema import Condensates, check_document
from .proteins.sizes import TYPICAL_RADIUS, rough_size
from .sources import ProblemSources, errors_prefixed_with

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
"""The box grows until the abundant proteins, which rare ones displace, keep this fraction of their concentration."""
BOX_GROWTH_FACTOR = 1.3
"""The factor by which the number of particles grows in each such step."""
MAX_GROWN_PARTICLES = 30_000
"""A scaled box grows to at most this many particles to make room for a droplet of the proteins that are named."""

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


def default_condensates(sources: ProblemSources) -> Condensates:
    """Return "all", or "none" for over `MAX_DENSE_SPECIES` linked proteins, whose dense groups are mostly complexes."""
    return "none" if _has_many_linked_proteins(sources) else "all"


def choose_same_residue(
    sources: ProblemSources, condensates: Condensates, share_is_given: bool
) -> tuple[bool, list[str]]:
    """Return whether to set `same_residue`, and a notice if homomeric links, or a share for them, are left unused.

    A homomeric link must join two copies of one protein. In a proteome most come from oligomers, which spheres cannot
    form, or are false. They are then used only if the user gives `homomeric_share`, or names one of their proteins in
    `condensates`.
    """
    links = sources.links
    assert links is not None
    amounts = sources.proteins.amounts
    proteins = [link[0] for link in links.homomeric if link[0] in amounts]
    if not proteins:
        unused_share = "No protein with an amount has a homomeric link, so the homomeric share is not used."
        return False, [unused_share] if share_is_given else []
    named = set() if isinstance(condensates, str) else set(map(sources.catalogue.match, condensates))
    if _has_many_linked_proteins(sources) and not share_is_given and named.isdisjoint(proteins):
        return False, [
            f"The links include {counted(len(proteins), 'homomeric link')}, which count as self links. To fit them as "
            "contacts between two copies, set same_residue = true in [data]."
        ]
    return True, []


def _has_many_linked_proteins(sources: ProblemSources) -> bool:
    assert sources.links is not None
    return len(sources.proteins.amounts.keys() & sources.links.proteins) > MAX_DENSE_SPECIES


def choose_box_size(document: Document, sources: ProblemSources, path: Path) -> ProblemContents:
    """Set or remove `particles` and `min_copies` in `document`, and return the contents of the resulting box.

    The sample is simulated as it is if it is small, and every linked protein and every complex has a whole copy. A box
    that is scaled down is kept large enough for a droplet of the proteins that `condensates` names, within a limit.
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
        if contents.box.abundant_concentration_ratio < WANTED_CONCENTRATION_RATIO:
            particles *= BOX_GROWTH_FACTOR
        elif (for_droplet := _particles_for_condensates(document, contents, path)) > system["particles"]:
            particles = for_droplet
        else:
            return contents


def _particles_for_condensates(document: Document, contents: ProblemContents, path: Path) -> int:
    """Return the particles that a scaled-down box should have for the proteins in `condensates`; 0 if none is named."""
    names = document["data"].get("condensates")
    if not isinstance(names, list) or contents.selection.box_scale >= 1:
        return 0
    with errors_prefixed_with(path):
        named = named_components(names, contents.sources, contents.components)
    return min(particles_for_droplet(named, contents.selection), MAX_GROWN_PARTICLES)


def assumed_volume(contents: ProblemContents) -> float:
    """Return a volume for the whole sample, in nm³, rounded up to two significant digits.

    It is the smallest at which the spheres fill at most `ASSUMED_VOLUME_FRACTION`, and at which the box is a little
    wider than two cutoffs, as the minimum-image convention requires.
    """
    radii = np.array([size.radius for size in contents.box.sizes])
    sphere_volume = 4 / 3 * np.pi * contents.box.copies @ radii**3
    longest_cutoff = 2 * 1.1 * radii.max()  # the default cutoff is 1.1 times the sum of two radii
    min_width = 2.1 * longest_cutoff  # two cutoffs and a margin
    box_volume = max(sphere_volume / ASSUMED_VOLUME_FRACTION, min_width**3)
    volume = box_volume / contents.selection.box_scale
    second_digit = 10 ** (np.floor(np.log10(volume)) - 1)
    return float(f"{np.ceil(volume / second_digit) * second_digit:.2g}")
