"""The compiled main loop of the Monte Carlo sampler for a model with bonds. No other model compiles it.

A sweep goes through the molecules in order. The members of each make local moves, and the molecule then makes rounds of
rigid moves, both at the rates of a `MoleculeMoveSet`. After that, `sweeps` attempts as many moves as there are free
particles. Random numbers decide how often a move is made, but the configuration never does.

There are M species, K kinds of molecule, Q pairs of species and T frames (measured configurations). `cells` is the cell
list, `state` holds the running sums over all contacts, and `rng` is the state of the random generator.
"""

from __future__ import annotations

from ..arrays import Floats, Ints
from .cell_list import CellList
from .contact_state import ContactState
from .jit import compiled, inlined
from .molecule_move_set import ROTATION, TRANSLATION, MoleculeMoveSet
from .molecules import Molecules
from .move_set import ACCEPTED, ATTEMPTED, MoveSet
from .moves.bonded_local import bonded_local_move
from .moves.molecule_jump import molecule_jumps
from .moves.molecule_rotation import propose_rotation
from .moves.molecule_translation import propose_translation
from .random_numbers import metropolis_accepts, uniform
from .rigid_body import put_back, take_out, try_pose
from .sweeps import run_frames


@inlined
def _run_round(
    cells: CellList,
    state: ContactState,
    move_set: MoveSet,
    molecules: Molecules,
    molecule_moves: MoleculeMoveSet,
    rng: Ints,
    molecule: int,
    rigid_counts: Floats,
) -> None:
    """Take a molecule out of the box, attempt its translations, rotations and jumps, and put it back."""
    kind_index = molecules.kind[molecule]
    kind = molecule_moves.kinds[kind_index]
    body, placement = take_out(cells, state, molecules, molecule_moves, molecule)
    for attempt in range(kind.translations + body.can_rotate * kind.rotations):
        if attempt < kind.translations:
            column, pose = TRANSLATION, propose_translation(rng, placement.pose, kind.max_shift)
        else:
            column, pose = ROTATION, propose_rotation(rng, placement.pose, kind.max_angle)
        trial = try_pose(cells, state, move_set, molecules, molecule_moves, body, pose, 0.0)
        rigid_counts[ATTEMPTED, kind_index, column] += 1
        if metropolis_accepts(rng, trial.surroundings.energy - placement.surroundings.energy, 1.0):
            rigid_counts[ACCEPTED, kind_index, column] += 1
            placement = trial
    placement = molecule_jumps(cells, state, move_set, molecules, molecule_moves, rng, body, placement, rigid_counts)
    put_back(cells, state, molecules, body, placement.pose)


@compiled
def run_frames_with_molecules(
    cells: CellList,
    state: ContactState,
    move_set: MoveSet,
    rng: Ints,
    cursors: Ints,
    moves_per_frame: int,
    pair_counts: Ints,
    dh_depsilon: Floats,
    move_counts: Floats,
    molecules: Molecules,
    molecule_moves: MoleculeMoveSet,
    local_counts: Floats,
    rigid_counts: Floats,
) -> None:
    """Run for T frames as `sweeps.run_frames` does, whose arguments come first. A frame is a whole number of sweeps.

    The attempted and accepted local moves of each species' bonded particles are added to `local_counts` (2, M), and the
    rigid moves of each kind of molecule to `rigid_counts` (2, K, 4).
    """
    n_particles = len(molecules.species)
    n_free = n_particles - len(molecules.members)
    for frame in range(len(pair_counts)):
        for _ in range(moves_per_frame // n_particles):
            for molecule in range(len(molecules.kind)):
                kind = molecule_moves.kinds[molecules.kind[molecule]]
                for _ in range(int(kind.local_rate + uniform(rng))):  # rounds the rate up or down, keeping its mean
                    for row in range(molecules.first_member[molecule], molecules.first_member[molecule + 1]):
                        particle = molecules.members[row]
                        moved = bonded_local_move(cells, state, move_set, molecules, molecule_moves, rng, particle)
                        local_counts[ATTEMPTED, molecules.species[particle]] += 1
                        local_counts[ACCEPTED, molecules.species[particle]] += moved
                for _ in range(int(kind.round_rate + uniform(rng))):
                    _run_round(cells, state, move_set, molecules, molecule_moves, rng, molecule, rigid_counts)
            # Each sweep writes the frame's row, so the last sweep's values remain.
            counts, slopes = pair_counts[frame : frame + 1], dh_depsilon[frame : frame + 1]
            run_frames(cells, state, move_set, rng, cursors, n_free, counts, slopes, move_counts)
