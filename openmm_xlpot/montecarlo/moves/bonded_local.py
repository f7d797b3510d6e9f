"""The local Monte Carlo move of a bonded particle, which changes the conformation of its molecule.

Proposal and acceptance are those of `local`: the particle chooses among 16 nearby points by their Boltzmann weights.
Here the weights also hold the energy of its bonds, ς (x − 1)² for each bond whose reduced distance x exceeds 1.

Detailed balance. The argument in `local` holds for any energy that depends only on the positions.
"""

from __future__ import annotations

from ...arrays import Ints
from ..cell_list import CellList, point_of
from ..contact_state import ONE, ContactState
from ..float_vectors import Vector, add_with_wraparound, load, maximum, sqrt, zero_vector
from ..jit import inlined
from ..molecule_move_set import MoleculeMoveSet
from ..molecules import Molecules
from ..move_set import MoveSet
from ..random_numbers import random_bits
from ..trial_points import TrialSet, TrialWorkspace, place_trial_set
from .local import move_within_trial_set


@inlined
def _squared_stretches(
    cells: CellList, molecules: Molecules, workspace: TrialWorkspace, trial_set: TrialSet, particle: int
) -> Vector:
    """Return the sum of `potential.stretch` over a particle's bonds, at each point of a trial set."""
    centre, radius = trial_set.centre, cells.radii[molecules.species[particle]]
    x_offsets = load(workspace.patterns, trial_set.pattern_row) * trial_set.radius
    y_offsets = load(workspace.patterns, trial_set.pattern_row + 1) * trial_set.radius
    z_offsets = load(workspace.patterns, trial_set.pattern_row + 2) * trial_set.radius
    total = zero_vector()
    for bond in range(molecules.first_bond[particle], molecules.first_bond[particle + 1]):
        other = molecules.bonded_to[bond]
        point = point_of(cells, other)
        dx = add_with_wraparound(x_offsets, centre[0] - point[0])
        dy = add_with_wraparound(y_offsets, centre[1] - point[1])
        dz = add_with_wraparound(z_offsets, centre[2] - point[2])
        x = sqrt(dx * dx + dy * dy + dz * dz) * (ONE / (radius + cells.radii[molecules.species[other]]))
        stretch = maximum(x - ONE, 0.0)
        total = total + stretch * stretch
    return total


@inlined
def bonded_local_move(
    cells: CellList,
    state: ContactState,
    move_set: MoveSet,
    molecules: Molecules,
    molecule_moves: MoleculeMoveSet,
    rng: Ints,
    particle: int,
) -> bool:
    """Attempt to move a bonded particle to another point of a trial set around it. Return whether it moved."""
    workspace, species = move_set.trial_workspace, molecules.species[particle]
    origin, mean_radius = point_of(cells, particle), molecule_moves.trial_radius[species]
    trial_set, old_trial = place_trial_set(workspace, origin, mean_radius, random_bits(rng))
    bond_energies = state.core_strength * _squared_stretches(cells, molecules, workspace, trial_set, particle)
    return move_within_trial_set(cells, state, move_set, rng, particle, species, trial_set, old_trial, bond_energies)
