"""The local Monte Carlo move: a multiple-trial displacement, in which a particle chooses among 16 nearby points.

Proposal. A pattern of 16 points is placed so that one of them, drawn uniformly, lies on the particle. So the same trial
set is equally likely to be proposed from each of its points.

Acceptance. The points' Boltzmann weights w are laid around a circle as arcs. A position is drawn uniformly on the arc
of the present point, and the particle goes to the point whose arc lies opposite. This is a reversible form of the
geometric allocation of Suwa and Todo (2010). Unlike a heat-bath choice, it always leaves the present point unless that
point has more than half of the total weight.

Detailed balance. The flow w_i P(i → j) is the length by which arc i, turned by half a circle, overlaps arc j. This
length is the same for j → i. A trial set with too many neighbours is rejected from all of its points alike. The
gathering field, an external potential that merges droplets during the warm-up, is not part of the weights and gets a
Metropolis test of its own.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Ints
from ..cell_list import CellList, hide, point_of, relocate, unhide
from ..contact_state import ContactState
from ..float_vectors import Vector, zero_vector
from ..gathering import field_energy_change
from ..jit import inlined
from ..move_set import MoveSet
from ..random_numbers import metropolis_accepts, random_bits, uniform
from ..trial_points import (
    MAX_NEIGHBOURS,
    N_TRIALS,
    TrialSet,
    TrialWorkspace,
    compute_weights,
    find_trial_neighbours,
    place_trial_set,
    trial_point,
    update_sums_between_trials,
)


@inlined
def _opposite_trial(workspace: TrialWorkspace, trial: int, fraction: float) -> int:
    """Go `fraction` of the way along the arc of `trial`, and return the trial point whose arc lies opposite."""
    cumulative = workspace.cumulative_weights
    half_circle = 0.5 * cumulative[N_TRIALS]
    position = cumulative[np.uint64(trial)] + fraction * workspace.weights[0, np.uint64(trial)]
    position += half_circle if position < half_circle else -half_circle
    opposite = 0
    for k in range(1, N_TRIALS):
        opposite += cumulative[k] <= position
    return opposite


@inlined
def move_within_trial_set(
    cells: CellList,
    state: ContactState,
    move_set: MoveSet,
    rng: Ints,
    particle: int,
    species: int,
    trial_set: TrialSet,
    old_trial: int,
    bond_energies: Vector,
) -> bool:
    """Attempt to move a particle from the point `old_trial` to another of the trial set. Return whether it moved.

    `bond_energies` holds the energy in kT of the particle's bonds at each point.
    """
    workspace = move_set.trial_workspace
    hide(cells, particle)
    n_neighbours = find_trial_neighbours(cells, state, workspace, trial_set, species)
    compute_weights(state, workspace, n_neighbours, bond_energies)
    new_trial = _opposite_trial(workspace, old_trial, uniform(rng))
    destination = trial_point(workspace, trial_set, new_trial)
    field_accepts = True
    if len(move_set.field):
        origin = point_of(cells, particle)
        field_accepts = metropolis_accepts(
            rng, field_energy_change(move_set.field, species, origin, destination), proposal_ratio=1.0
        )
    if new_trial == old_trial or n_neighbours == MAX_NEIGHBOURS or not field_accepts:
        unhide(cells, particle, species)
        return False
    update_sums_between_trials(state, workspace, particle, n_neighbours, old_trial, new_trial)
    relocate(cells, particle, species, destination)
    return True


@inlined
def local_move(cells: CellList, state: ContactState, move_set: MoveSet, rng: Ints, particle: int, species: int) -> bool:
    """Attempt to move a free particle to another point of a trial set around it. Return whether it moved."""
    origin, mean_radius = point_of(cells, particle), move_set.trial_radius[species]
    trial_set, old_trial = place_trial_set(move_set.trial_workspace, origin, mean_radius, random_bits(rng))
    return move_within_trial_set(cells, state, move_set, rng, particle, species, trial_set, old_trial, zero_vector())
