"""The Monte Carlo swap: two particles of different species exchange their positions.

A swap needs no free space, so it changes the composition of a dense phase into which a further particle would seldom
fit.

Proposal. The caller chooses the two particles, without regard to the configuration.

Acceptance. A swap that changes the energy by ΔU, in kT, is accepted with the Metropolis probability min(1, exp(−ΔU)).

Detailed balance. A swap is its own reverse, so the proposal is symmetric. Two particles that touch each other are never
swapped, which keeps their energies separate. They would touch after the swap too, so both directions are forbidden.

`move_set.field` is the gathering field, an external potential that merges droplets during equilibration.
"""

from __future__ import annotations

from ...arrays import Ints
from ..cell_list import CellList, hide, point_of, relocate, unhide
from ..contact_state import ContactState
from ..gathering import field_energy_change
from ..jit import inlined
from ..move_set import MoveSet
from ..neighbours import find_contacts_at
from ..random_numbers import metropolis_accepts
from .shared import is_within_padded_cutoff, replace_contacts


@inlined
def swap_move(
    cells: CellList, state: ContactState, move_set: MoveSet, rng: Ints, i: int, species_i: int, j: int, species_j: int
) -> bool:
    """Attempt to exchange the positions of the particles i and j, and return whether that was accepted."""
    point_i, point_j = point_of(cells, i), point_of(cells, j)
    if is_within_padded_cutoff(state, point_i, point_j, cells.radii[species_i] + cells.radii[species_j]):
        return False
    hide(cells, i)  # so that the searches do not find the moving particles themselves
    hide(cells, j)
    field_change = field_energy_change(move_set.field, species_i, point_i, point_j)
    field_change += field_energy_change(move_set.field, species_j, point_j, point_i)
    new_contacts_i = find_contacts_at(cells, state, species_i, point_j, start=0)
    new_contacts_j = find_contacts_at(cells, state, species_j, point_i, start=new_contacts_i.stop)
    old_sums_i, old_sums_j = state.particle_sums[i], state.particle_sums[j]
    energy_change = new_contacts_i.energy + new_contacts_j.energy - old_sums_i.energy - old_sums_j.energy + field_change
    if not metropolis_accepts(rng, energy_change, proposal_ratio=1.0):
        unhide(cells, i, species_i)
        unhide(cells, j, species_j)
        return False
    replace_contacts(cells, state, i, species_i, new_contacts_i, scratch_start=new_contacts_j.stop)
    replace_contacts(cells, state, j, species_j, new_contacts_j, scratch_start=new_contacts_j.stop)
    relocate(cells, i, species_i, point_j)
    relocate(cells, j, species_j, point_i)
    return True
