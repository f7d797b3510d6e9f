"""Gives each species of the simulation box a size and a whole number of copies, at the sample's volume fraction.

The species are the proteins and complexes that were selected to be simulated explicitly, followed by a few crowders,
which stand for all other proteins and only take up their room. In a scaled-down box, a rare protein would have less
than one copy. The key `min_copies` adds copies of it, and removes the same volume of crowders and abundant proteins. A
component is a free protein or a known complex of the sample.

Array dimensions: M species, Q = M (M + 1) / 2 pairs of species.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from openmm_xlpot.arrays import Bools, Floats, Ints
from openmm_xlpot.pairs import species_of_all_pairs

from ..names import format_names
from ..omissions import Omissions
from ..proteins.components import Component, component_size, unused_name
from ..proteins.sizes import Size
from .selection import MAX_CROWDER_SPECIES, SpeciesSelection

MAX_UNREPORTED_ROUNDING = 0.1
"""If rounding to whole copies changes a concentration by more than this fraction, the user is told."""


@dataclass(frozen=True, eq=False)
class BoxComposition:
    """The species of the box: first the explicit ones, then the crowders.

    Attributes:
        names: (M,) the name of each species.
        copies: (M,) its number of particles.
        sizes: (M,) its radius and mass.
        concentration_ratios: (M,) its concentration in the box divided by its concentration in the sample. Without
            `min_copies` the ratios are all taken as 1, although the copies are rounded.
        abundant_concentration_ratio: the same ratio for the abundant proteins, before rounding. It is below 1 if they
            had to make room for added copies of rare ones.
    """

    names: list[str]
    copies: Ints
    sizes: list[Size]
    concentration_ratios: Floats
    abundant_concentration_ratio: float

    def contact_ratios(self, box_scale: float) -> Floats:
        """Return the (Q,) contacts of each pair in the box, divided by its contacts in the sample at the same ε.

        `box_scale` is the volume of the box divided by the sample's volume. Contacts are proportional to the volume and
        to both concentrations.
        """
        ratios = self.concentration_ratios
        a, b = species_of_all_pairs(len(self.names))
        # N copies of one species form N (N − 1) / 2 pairs and not N² / 2, which matters for a small N.
        sample_copies = np.maximum(self.copies / (ratios * box_scale), 2)
        self_pair_correction = np.where(ratios == 1, 1, (1 - 1 / np.maximum(self.copies, 2)) / (1 - 1 / sample_copies))
        return box_scale * ratios[a] * ratios[b] * np.where(a == b, self_pair_correction[a], 1)


def fill_box(
    selection: SpeciesSelection,
    protein_sizes: Mapping[str, Size],
    min_copies: int | None,
    subunits: Mapping[str, int],
    omissions: Omissions,
) -> BoxComposition:
    """Return the species of the box with their whole copies, and add notices on how it departs from the sample.

    `subunits` holds the spheres that a molecule needs of a protein. `min_copies` is rounded up to a multiple of that.
    """
    names = [component.name for component in selection.explicit]
    sample_copies = [component.copies for component in selection.explicit]
    sizes = [component_size(component, protein_sizes) for component in selection.explicit]
    for number, (crowder_copies, size) in enumerate(_pool_into_crowders(selection.pooled, protein_sizes), 1):
        names.append(unused_name(f"crowder_{number}", names))
        sample_copies.append(crowder_copies)
        sizes.append(size)
    is_explicit = np.arange(len(names)) < len(selection.explicit)

    proportional = selection.box_scale * np.array(sample_copies)
    radii_cubed = np.array([size.radius for size in sizes]) ** 3
    per_molecule = np.array([subunits.get(name, 1) for name in names])
    minima = np.ceil((min_copies or 0) / per_molecule) * per_molecule
    adjusted, abundant_ratio = _raise_rare_species(proportional, radii_cubed, is_explicit, minima)
    copies = (adjusted + 0.5).astype(np.int64)  # rounds halves up

    if selection.pooled:
        crowder_share = proportional[~is_explicit] @ radii_cubed[~is_explicit] / (proportional @ radii_cubed)
        omissions.notices.append(
            f"{len(selection.pooled):,} proteins without links of their own hold {crowder_share:.0%} of the spheres' "
            f"volume. They crowd the box as up to {np.sum(~is_explicit)} species of inert spheres."
        )
    if min_copies:
        n_raised = int(np.sum(is_explicit & (proportional < minima)))
        omissions.notices += _rare_species_notices(n_raised, min_copies, abundant_ratio, bool(subunits))
    else:
        omissions.notices += _rounding_notices(names, proportional, copies, is_explicit)

    ratios = copies / proportional if min_copies else np.ones(len(names))
    present = np.flatnonzero(copies)  # a crowder may have been displaced entirely
    return BoxComposition(
        [names[k] for k in present], copies[present], [sizes[k] for k in present], ratios[present], abundant_ratio
    )


def _pool_into_crowders(components: Sequence[Component], protein_sizes: Mapping[str, Size]) -> list[tuple[float, Size]]:
    """Return the copies in the sample and the size of each crowder species.

    The components are sorted by radius, and cut into classes that each fill about the same volume. A crowder has the
    number of copies, the total volume and the total mass of its class.
    """
    if not components:
        return []
    sized = [(component_size(component, protein_sizes), component.copies) for component in components]
    radii, masses, copies = np.array(sorted((size.radius, size.mass, count) for size, count in sized)).T
    volumes = copies * radii**3  # the factor 4π/3 cancels throughout
    volume_quantiles = (np.cumsum(volumes) - volumes / 2) / volumes.sum()
    size_class = (volume_quantiles * MAX_CROWDER_SPECIES).astype(int).clip(max=MAX_CROWDER_SPECIES - 1)
    class_totals = np.array([np.bincount(size_class, weights) for weights in (copies, volumes, copies * masses)])
    return [
        (count, Size((volume / count) ** (1 / 3), mass / count, "crowder"))
        for count, volume, mass in class_totals.T.tolist()
        if count
    ]


def _raise_rare_species(copies: Floats, volumes: Floats, is_explicit: Bools, minima: Floats) -> tuple[Floats, float]:
    """Raise each explicit species to at least its entry of the (M,) `minima`, and keep the total volume of the spheres.

    `volumes` are the (M,) volumes of one particle, in any unit. Return the (M,) new copies, not yet rounded, and the
    fraction of their copies that the abundant species keep.

    One number, the level, says how much is removed. At level 2 nothing is. From 2 down to 1 the crowders vanish, and
    from 1 down to 0 the abundant species shrink too. Brent's method finds the level that restores the volume.
    """

    def copies_at(level: float) -> Floats:
        explicit_copies = np.maximum(min(level, 1) * copies, minima)
        crowder_copies = max(level - 1, 0) * copies
        return np.where(is_explicit, explicit_copies, crowder_copies)

    def added_volume(level: float) -> float:
        return float((copies_at(level) - copies) @ volumes)

    if added_volume(2) <= 0:
        return copies, 1.0
    level = brentq(added_volume, 0, 2) if added_volume(0) < 0 else 0.0
    return copies_at(level), min(level, 1.0)


def _rare_species_notices(n_raised: int, min_copies: int, abundant_ratio: float, has_molecules: bool) -> list[str]:
    if not n_raised:
        return []
    if abundant_ratio < 1:
        compensation = f"the abundant ones are {1 - abundant_ratio:.1%} more dilute"
    else:
        compensation = "there are fewer crowders"
    or_molecule = ", or as many as whole molecules need" if has_molecules else ""
    return [
        f"{n_raised:,} rare species get {min_copies} copies in the box{or_molecule}, more than their share. Their "
        f"targets are scaled to match, so ε keeps its meaning. To keep the volume fraction, {compensation}."
    ]


def _rounding_notices(names: list[str], exact: Floats, rounded: Ints, is_explicit: Bools) -> list[str]:
    changed = np.flatnonzero(is_explicit & (np.abs(rounded / exact - 1) > MAX_UNREPORTED_ROUNDING))
    if not changed.size:
        return []
    changes = format_names(f"{names[k]} ({exact[k]:.3g} to {rounded[k]})" for k in changed)
    return [f"Rounding to whole copies changes the concentration of {changes}."]
