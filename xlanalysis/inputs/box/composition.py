"""Which species go into the box, and how many of each."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from openmm_xlpot.arrays import Floats, Ints
from openmm_xlpot.errors import InputError
from openmm_xlpot.pairs import species_of_all_pairs

from ..limits import MAX_PARTICLES, MAX_SPECIES
from ..links import Links
from ..names import listing
from ..omissions import Omissions
from ..problem_file.schema import SystemTable
from ..proteins.complexes import Unit, unused_name
from ..proteins.sizes import Size

ROUNDING_TOLERANCE = 0.1
CROWDER_CLASSES = 4


@dataclass(frozen=True, eq=False)
class Selection:
    """The units that are species of their `own`, and those that only `crowd` a box of `box_scale` times the volume."""

    own: list[Unit]
    crowd: list[Unit]
    box_scale: float


@dataclass(frozen=True, eq=False)
class Box:
    """The M species of a selection: its own units, then the crowders.

    Attributes:
        excess: (M,) each species' concentration in the box over that in the sample, where `min_copies` changed it.
        dilution: the `excess` of the abundant proteins, which make room for the rare ones.
    """

    names: list[str]
    copies: Ints
    sizes: list[Size]
    excess: Floats
    dilution: float

    def contact_factors(self, box_scale: float) -> Floats:
        """(Q,) a pair's contacts in the box over those in the sample. N copies form N (N − 1) / 2 pairs."""
        a, b = species_of_all_pairs(len(self.names))
        in_sample = np.maximum(self.copies / (self.excess * box_scale), 2)
        own = np.where(self.excess == 1, 1, (1 - 1 / np.maximum(self.copies, 2)) / (1 - 1 / in_sample))
        return box_scale * self.excess[a] * self.excess[b] * np.where(a == b, own[a], 1)


def select(units: Sequence[Unit], links: Links | None, system: SystemTable, omissions: Omissions) -> Selection:
    """Apply `best_linked`, `crowders` and `particles`."""
    kept, reason = {unit.name for unit in units}, ""
    if links is not None:
        degrees = link_degrees(links, units)
        if system.best_linked:
            kept = set(sorted(degrees, key=lambda name: (-degrees[name], name))[: system.best_linked])
            reason = f"not among the {system.best_linked} best linked"
        elif system.crowders:
            linked = set(links.proteins)
            kept = {unit.name for unit in units if not linked.isdisjoint(unit.hosts)}
    own, others = ([unit for unit in units if (unit.name in kept) == wanted] for wanted in (True, False))
    crowd = others if system.crowders else []
    omissions.leave_out(reason, [] if crowd else [unit.name for unit in others])
    box_scale = system.particles / sum(unit.amount for unit in own + crowd) if system.particles else 1.0
    if not (total := box_scale * sum(unit.amount for unit in own + crowd)) <= MAX_PARTICLES * (1 + 1e-12):
        raise InputError(
            f"The box would hold {total:,.0f} particles; the limit is {MAX_PARTICLES:,}. Set particles in [system] to "
            "simulate a smaller box at the same concentrations."
        )
    if not system.min_copies:
        omissions.leave_out(
            "with less than half a copy in the box", [unit.name for unit in own if box_scale * unit.amount < 0.5]
        )
        if not (own := [unit for unit in own if box_scale * unit.amount >= 0.5]):
            raise InputError(
                "No protein has as much as one copy in the box. Raise the copies, or particles in [system]."
            )
    if len(own) + CROWDER_CLASSES * bool(crowd) > MAX_SPECIES:
        raise InputError(
            f"There are {len(own):,} proteins{f' and {CROWDER_CLASSES} crowders' * bool(crowd)}; the limit is "
            f"{MAX_SPECIES:,}. Set best_linked in [system] to keep those with the most links."
        )
    return Selection(own, crowd, box_scale)


def link_degrees(links: Links, units: Sequence[Unit]) -> Counter[str]:
    """How many links each unit has to the others. It is an error if there is none at all."""
    host = {protein: unit.name for unit in units for protein in unit.hosts}
    degrees: Counter[str] = Counter()
    known = {pair: count for pair, count in links.pairs.items() if pair[0] in host and pair[1] in host}
    for (a, b), count in known.items():
        if host[a] != host[b]:
            degrees.update({host[a]: count, host[b]: count})
    if not links.pairs:
        raise InputError(f"There is no inter-protein link to fit: {links.describe()} Check the file and the filters.")
    if not known:
        raise InputError(
            f"There is no inter-protein link between two proteins of the table. The links name "
            f"{listing(links.proteins[:5])}; the table has {listing(sorted(host)[:5])}. If these are other names "
            "of the same proteins, add a FASTA file that has both (sequences), or an alias table (aliases)."
        )
    return degrees


def unit_size(unit: Unit, sizes: Mapping[str, Size]) -> Size:
    """A complex has the volume and the mass of its subunits."""
    if unit.subunits == {unit.name: 1}:
        return sizes[unit.name]
    parts = [(count, sizes[protein]) for protein, count in unit.subunits.items()]
    cubed, mass = sum(n * size.radius**3 for n, size in parts), sum(n * size.mass for n, size in parts)
    return Size(cubed ** (1 / 3), mass, "complex")


def fill_box(selection: Selection, sizes: Mapping[str, Size], min_copies: int | None, omissions: Omissions) -> Box:
    """Whole copies of each species, at the sample's volume fraction. `sizes` are those of the proteins."""
    crowders = _crowders(selection.crowd, sizes)
    names = [unit.name for unit in selection.own]
    names += [unused_name(f"crowder_{number + 1}", names) for number in range(len(crowders))]
    amounts = selection.box_scale * np.array([unit.amount for unit in selection.own] + [n for n, _ in crowders])
    measures = [unit_size(unit, sizes) for unit in selection.own] + [size for _, size in crowders]
    own = np.arange(len(names)) < len(selection.own)
    wanted, dilution = _make_room(amounts, np.array([size.radius for size in measures]) ** 3, own, min_copies or 0)
    copies = (wanted + 0.5).astype(np.int64)

    if selection.crowd:
        share = amounts[~own] @ [size.radius**3 for _, size in crowders] / (amounts @ [s.radius**3 for s in measures])
        omissions.notices.append(
            f"{len(selection.crowd):,} proteins without links of their own hold {share:.0%} of the spheres' volume. "
            f"They crowd the box as up to {len(crowders)} species of inert spheres."
        )
    if raised := int(np.sum(own & (amounts < (min_copies or 0)))):
        others = f"the abundant ones are {1 - dilution:.1%} more dilute" if dilution < 1 else "there are fewer crowders"
        omissions.notices.append(
            f"{raised:,} rare species get {min_copies} copies in the box, more than their share. Their targets are "
            f"scaled to match, so ε keeps its meaning. To keep the volume fraction, {others}."
        )
    coarse = np.flatnonzero(own & (np.abs(copies / amounts - 1) > ROUNDING_TOLERANCE))
    if coarse.size and not min_copies:
        changes = listing(f"{names[k]} ({amounts[k]:.3g} to {copies[k]})" for k in coarse)
        omissions.notices.append(f"Rounding to whole copies changes the concentration of {changes}.")
    there, excess = np.flatnonzero(copies), copies / amounts if min_copies else np.ones(len(names))
    return Box([names[k] for k in there], copies[there], [measures[k] for k in there], excess[there], dilution)


def _crowders(units: Sequence[Unit], sizes: Mapping[str, Size]) -> list[tuple[float, Size]]:
    """The amount and the size of classes that each fill about the same volume. Number and volume are both kept."""
    if not units:
        return []
    measured = [(unit_size(unit, sizes), unit.amount) for unit in units]
    radii, masses, amounts = np.array(sorted((size.radius, size.mass, amount) for size, amount in measured)).T
    volumes = amounts * radii**3
    labels = ((np.cumsum(volumes) - volumes / 2) / volumes.sum() * CROWDER_CLASSES).astype(int)
    sums = np.array(
        [np.bincount(labels.clip(max=CROWDER_CLASSES - 1), x) for x in (amounts, volumes, amounts * masses)]
    )
    return [(n, Size((volume / n) ** (1 / 3), mass / n, "crowder")) for n, volume, mass in sums.T.tolist() if n]


def _make_room(amounts: Floats, volumes: Floats, own: np.ndarray, least: int) -> tuple[Floats, float]:
    """Raise rare species to `least` copies, at the cost first of the crowders and then of the abundant species."""

    def copies(level: float) -> Floats:
        return np.where(own, np.maximum(min(level, 1) * amounts, least), max(level - 1, 0) * amounts)

    def surplus(level: float) -> float:
        return float((copies(level) - amounts) @ volumes)

    if surplus(2) <= 0:
        return amounts, 1.0
    level = brentq(surplus, 0, 2) if surplus(0) < 0 else 0.0
    return copies(level), min(level, 1.0)
