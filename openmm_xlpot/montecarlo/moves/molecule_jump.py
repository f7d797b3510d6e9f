"""The Monte Carlo jump of a whole molecule: it is reinserted anywhere, turned at random, with a bias toward partners.

A *partner* is a member of another molecule that attracts one of this molecule's members. Free particles are no
partners, since their own jumps renew such contacts at less cost. A large molecule seldom finds room, so it needs many
attempts to reach or leave a partner. These are affordable because most attempts propose nothing while the molecule
touches no partner, and a run of such idle attempts is skipped with one geometric random number.

Proposal. The new orientation is uniform. With a probability p(old), the new position is uniform in the box of volume V.
This p is ½ if the molecule touches a partner, and may be far smaller otherwise. With a further, fixed probability, one
member lands in the shell around a random partner, as in `jump`. So a pose has the probability density
q(old → new) = (p(old) + b(new)) / V, where the `jump_bias` b has a term for each member in the shell of a partner.

Acceptance. A jump that changes the energy by ΔU, in kT, is accepted with the probability
min(1, exp(−ΔU) (p(new) + b(old)) / (p(old) + b(new))).

Detailed balance. That is the Metropolis–Hastings rule, and the number of attempts, idle ones included, is fixed
beforehand. A jump is rejected as soon as one member is found to overlap strongly with another particle. A jump *from*
such a pose is rejected too, so the shortcut forbids both directions alike.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Floats, Ints
from ..cell_list import CellList, point_of
from ..contact_state import ContactState
from ..coordinates import displaced
from ..interactions import JUMP_SHELL_START
from ..jit import inlined
from ..molecule_move_set import JUMP_ACTIVITY, MAX_UNIFORM_PROBABILITY, UNIFORM_JUMP, MoleculeMoveSet
from ..molecules import Molecules
from ..move_set import ACCEPTED, ATTEMPTED, MoveSet, random_particle
from ..quaternions import NO_ROTATION, random_orientation, rotated
from ..random_numbers import index_of, metropolis_accepts, random_point, random_point_in_shell, uniform
from ..rigid_body import Placement, Pose, RigidBody, member_point, try_pose
from .jump import overlaps_in_cell


@inlined
def _choose_partner(rng: Ints, move_set: MoveSet, species: int) -> int:
    """Draw a particle that attracts a species, as a biased jump of a free particle does. The species must have one."""
    proposals = move_set.jump_proposals
    first_entry, last_entry = proposals.first_entry[species], proposals.first_entry[species + 1] - 1
    value = uniform(rng) * proposals.cumulative[last_entry]
    entry = first_entry + index_of(proposals.cumulative[first_entry:last_entry], value)
    return random_particle(rng, move_set, proposals.partner[entry])


@inlined
def _pose_beside(
    cells: CellList, state: ContactState, molecules: Molecules, rng: Ints, pose: Pose, member: int, partner: int
) -> Pose:
    """Return `pose` shifted so that a member lies at a uniform point in the shell around a partner."""
    radius_sum = cells.radii[molecules.species[member]] + cells.radii[molecules.species[partner]]
    inner, outer = JUMP_SHELL_START * radius_sum, state.cutoff_factor * radius_sum
    point = random_point_in_shell(rng, point_of(cells, partner), inner, outer)
    offsets = molecules.offsets
    x, y, z = rotated(pose.rotation, offsets[member, 0], offsets[member, 1], offsets[member, 2])
    return Pose(displaced(point, -x, -y, -z), pose.rotation)


@inlined
def _overlaps_in_cells(
    cells: CellList, state: ContactState, move_set: MoveSet, molecules: Molecules, body: RigidBody, pose: Pose
) -> bool:
    """Return whether a member overlaps strongly with a particle of its own cell. This finds most overlaps cheaply."""
    for row in range(body.start, body.stop):
        particle = molecules.members[row]
        if overlaps_in_cell(
            cells, state, move_set, molecules.species[particle], member_point(molecules, particle, pose)
        ):
            return True
    return False


@inlined
def molecule_jumps(
    cells: CellList,
    state: ContactState,
    move_set: MoveSet,
    molecules: Molecules,
    molecule_moves: MoleculeMoveSet,
    rng: Ints,
    body: RigidBody,
    old: Placement,
    rigid_counts: Floats,
) -> Placement:
    """Make one round's attempts to jump, count them in `rigid_counts`, and return the body's placement after them."""
    kind_index = molecules.kind[body.molecule]
    kind = molecule_moves.kinds[kind_index]
    bias_cumulative = molecule_moves.bias_cumulative[body.start : body.stop]
    p_biased = bias_cumulative[-1]
    rigid_counts[ATTEMPTED, kind_index, JUMP_ACTIVITY] += kind.jumps
    attempts_left = float(kind.jumps)
    while old.surroundings.min_distance >= move_set.overlap_limit:
        old_bias = kind.bias_scale * old.surroundings.jump_bias
        p_old = MAX_UNIFORM_PROBABILITY if old_bias > 0 else kind.uniform_probability
        p_active = min(p_biased + p_old, 1.0)
        attempts_left -= 1 + np.floor(np.log(uniform(rng)) / np.log1p(-p_active))  # the idle attempts, and this one
        if attempts_left < 0:
            break

        choice = index_of(bias_cumulative, uniform(rng) * p_active)
        is_uniform = choice == len(bias_cumulative)
        rigid_counts[ATTEMPTED, kind_index, UNIFORM_JUMP] += is_uniform
        pose = Pose(random_point(rng), random_orientation(rng) if body.can_rotate else NO_ROTATION)
        if not is_uniform:
            member = molecules.members[body.start + choice]
            partner = _choose_partner(rng, move_set, molecules.species[member])
            if molecules.molecule_of[partner] < 0 or molecules.molecule_of[partner] == body.molecule:
                continue
            pose = _pose_beside(cells, state, molecules, rng, pose, member, partner)
        rigid_counts[ACCEPTED, kind_index, JUMP_ACTIVITY] += old_bias > 0 or not is_uniform
        if _overlaps_in_cells(cells, state, move_set, molecules, body, pose):
            continue

        new = try_pose(cells, state, move_set, molecules, molecule_moves, body, pose, move_set.overlap_limit)
        new_bias = kind.bias_scale * new.surroundings.jump_bias
        p_new = MAX_UNIFORM_PROBABILITY if new_bias > 0 else kind.uniform_probability
        energy_change = new.surroundings.energy - old.surroundings.energy
        if metropolis_accepts(rng, energy_change, (p_new + old_bias) / (p_old + new_bias)):
            rigid_counts[ACCEPTED, kind_index, UNIFORM_JUMP] += is_uniform
            old = new
    return old
