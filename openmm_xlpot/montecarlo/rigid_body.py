"""Takes a molecule out of the Monte Carlo box, evaluates its energy as a rigid body, and puts it back.

While a molecule is out, its members are hidden from searches and its contacts are missing from the running sums. Its
place is then only a `Pose`, so any number of rigid moves can be accepted at the price of one update of those sums.

A rigid move must leave the energy within the molecule unchanged. A translation always does. A rotation might not, if
the molecule is so long that it could touch its own periodic image, or if a bond spans half of the box, as in a ring
that winds around it. Such a molecule keeps its orientation. No rigid move changes whether that is so, and so the
exception does not disturb detailed balance.

Energies are in kT. Lengths are in box units, of which 2³² make the edge of the box.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .cell_list import CellList, hide, point_of, relocate
from .contact_state import ContactState, FoundContacts, in_jump_shell, update_running_sums
from .coordinates import EDGE_IN_BOX_UNITS, Point, displaced, separation
from .gathering import field_energy_change
from .jit import inlined
from .molecule_move_set import MoleculeMoveSet
from .molecules import Molecules
from .move_set import MoveSet
from .neighbours import find_contacts_at
from .quaternions import NO_ROTATION, Quaternion, rotated


class RigidBody(NamedTuple):
    """A molecule that has been taken out of the box. `Molecules.offsets` holds its shape."""

    molecule: int
    start: int  # its members are `Molecules.members[start:stop]`
    stop: int
    can_rotate: bool


class Pose(NamedTuple):
    """The position of a rigid body's centroid, and its rotation since it was taken out."""

    centre: Point
    rotation: Quaternion


class Surroundings(NamedTuple):
    """Sums over the contacts of a rigid body with the particles outside it.

    Attributes:
        energy: the energy of these contacts, plus the change of the body's energy in the gathering field since it was
            taken out.
        jump_bias: how likely a biased jump is to propose this pose, before `bias_scale` (see `moves.molecule_jump`).
        min_distance: the smallest reduced distance of these contacts, which is a distance over the sum of two radii.
    """

    energy: float
    jump_bias: float
    min_distance: float


class Placement(NamedTuple):
    """A pose of a rigid body, and its surroundings there."""

    pose: Pose
    surroundings: Surroundings


@inlined
def member_point(molecules: Molecules, particle: int, pose: Pose) -> Point:
    """Return the position of a member of a rigid body that has this pose."""
    offsets = molecules.offsets
    x, y, z = rotated(pose.rotation, offsets[particle, 0], offsets[particle, 1], offsets[particle, 2])
    return displaced(pose.centre, np.rint(x), np.rint(y), np.rint(z))


@inlined
def _unwrap(cells: CellList, molecules: Molecules, start: int, stop: int) -> Point:
    """Follow a molecule's bonds across the faces of the box, fill in its `offsets`, and return its centroid."""
    offsets, root = molecules.offsets, molecules.tree[start, 0]
    for axis in range(3):
        offsets[root, axis] = 0
    for row in range(start + 1, stop):
        particle, parent = molecules.tree[row, 0], molecules.tree[row, 1]
        bond = separation(point_of(cells, particle), point_of(cells, parent))
        for axis in range(3):
            offsets[particle, axis] = offsets[parent, axis] + bond[axis]
    for axis in range(3):
        total = 0.0
        for row in range(start, stop):
            total += offsets[molecules.members[row], axis]
        mean = np.rint(total / (stop - start))  # whole offsets let a translation keep the shape exactly
        for row in range(start, stop):
            offsets[molecules.members[row], axis] -= mean
    return displaced(point_of(cells, root), -offsets[root, 0], -offsets[root, 1], -offsets[root, 2])


@inlined
def _can_rotate(cells: CellList, state: ContactState, molecules: Molecules, start: int, stop: int) -> bool:
    """Return whether an unwrapped molecule has the same energy within itself in every orientation."""
    offsets, half_edge = molecules.offsets, EDGE_IN_BOX_UNITS / 2
    for row in range(start, stop):
        particle = molecules.members[row]
        x, y, z = offsets[particle, 0], offsets[particle, 1], offsets[particle, 2]
        if np.sqrt(x * x + y * y + z * z) + state.cutoff_factor * cells.radii[molecules.species[particle]] >= half_edge:
            return False
        for bond in range(molecules.first_bond[particle], molecules.first_bond[particle + 1]):
            other = molecules.bonded_to[bond]
            if (x - offsets[other, 0]) ** 2 + (y - offsets[other, 1]) ** 2 + (
                z - offsets[other, 2]
            ) ** 2 >= half_edge**2:
                return False
    return True


@inlined
def _add_contacts(
    state: ContactState,
    molecules: Molecules,
    molecule: int,
    found: FoundContacts,
    bias_weight: float,
    sums: Surroundings,
) -> Surroundings:
    """Return `sums` after adding the contacts that were `found` for one member, except those within its molecule."""
    energy, jump_bias, min_distance = sums
    for k in range(found.start, found.stop):
        contact = state.contacts[np.uint64(k)]
        other_molecule = molecules.molecule_of[contact.particle]
        if other_molecule != molecule:
            energy += contact.energy
            min_distance = min(min_distance, contact.reduced_distance)
            pair_bias = state.interactions.pairs[contact.slot].jump_bias
            jump_bias += (other_molecule >= 0) * in_jump_shell(contact.reduced_distance) * bias_weight * pair_bias
    return Surroundings(energy, jump_bias, min_distance)


@inlined
def take_out(
    cells: CellList, state: ContactState, molecules: Molecules, molecule_moves: MoleculeMoveSet, molecule: int
) -> tuple[RigidBody, Placement]:
    """Hide a molecule and subtract its contacts from the running sums. Return it as a rigid body, and its place."""
    start, stop = molecules.first_member[molecule], molecules.first_member[molecule + 1]
    centre = _unwrap(cells, molecules, start, stop)
    sums = Surroundings(0.0, 0.0, np.inf)
    for row in range(start, stop):
        particle = molecules.members[row]
        species = molecules.species[particle]
        hide(cells, particle)  # so a contact within the molecule is found only from the first of its two members
        if state.particle_sums[particle].contacts:
            found = find_contacts_at(cells, state, species, point_of(cells, particle), start=0)
            update_running_sums(state, particle, found, sign=-1)
            sums = _add_contacts(state, molecules, molecule, found, molecule_moves.bias_weight[species], sums)
    body = RigidBody(molecule, start, stop, _can_rotate(cells, state, molecules, start, stop))
    return body, Placement(Pose(centre, NO_ROTATION), sums)


@inlined
def try_pose(
    cells: CellList,
    state: ContactState,
    move_set: MoveSet,
    molecules: Molecules,
    molecule_moves: MoleculeMoveSet,
    body: RigidBody,
    pose: Pose,
    overlap_limit: float,
) -> Placement:
    """Return the placement of a body in a pose. Its energy is infinite if a reduced distance is below the limit."""
    sums = Surroundings(0.0, 0.0, np.inf)
    field_change = 0.0
    for row in range(body.start, body.stop):
        particle = molecules.members[row]
        species, point = molecules.species[particle], member_point(molecules, particle, pose)
        found = find_contacts_at(cells, state, species, point, start=0)
        sums = _add_contacts(state, molecules, body.molecule, found, molecule_moves.bias_weight[species], sums)
        if sums.min_distance < overlap_limit:
            return Placement(pose, Surroundings(np.inf, 0.0, sums.min_distance))
        if len(move_set.field):
            field_change += field_energy_change(move_set.field, species, point_of(cells, particle), point)
    return Placement(pose, Surroundings(sums.energy + field_change, sums.jump_bias, sums.min_distance))


@inlined
def put_back(cells: CellList, state: ContactState, molecules: Molecules, body: RigidBody, pose: Pose) -> None:
    """Return a rigid body to the box in this pose, and add its contacts to the running sums."""
    for row in range(body.start, body.stop):
        particle = molecules.members[row]
        species, point = molecules.species[particle], member_point(molecules, particle, pose)
        update_running_sums(state, particle, find_contacts_at(cells, state, species, point, start=0), sign=1)
        relocate(cells, particle, species, point)
