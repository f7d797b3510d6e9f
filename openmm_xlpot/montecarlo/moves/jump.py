"""The Monte Carlo jump: a particle is removed and reinserted anywhere in the box, with a bias toward its partners.

Jumps carry particles between droplets, and make and break rare contacts, far faster than diffusion would.

Proposal. With a probability p, the destination is uniform in the box, whose volume is V. Otherwise it is uniform in a
shell around a random particle of an attractive partner species. The probability density of a point r is therefore
q(r) = (p + b(r)) / V, where b(r) is the `jump_bias` of r: (1 − p) V times the probability density of r, given that the
jump is biased. Each other particle in whose shell r lies adds a term to b(r), which `interactions` tabulates.

Acceptance. A jump that changes the energy by ΔU, in kT, is accepted with the probability
min(1, exp(−ΔU) q(old) / q(new)).

Detailed balance. That is the Metropolis–Hastings rule, and q does not depend on where the moving particle is. Most
jumps would overlap strongly with another particle, and are rejected early by a look at one cell of the cell list. A
jump *from* a point that fails this test is rejected too, so the shortcut forbids both directions alike.

A search lists the contacts that it finds in the work array `state.contacts`, from the index `start` on.
`move_set.field` is the gathering field, an external potential that merges droplets during equilibration.
"""

from __future__ import annotations

from ...arrays import Ints
from ..cell_list import CellList, grid_cell, hide, point_of, relocate, unhide
from ..contact_state import ContactState
from ..coordinates import Point
from ..gathering import field_energy_change
from ..interactions import JUMP_SHELL_START
from ..jit import inlined
from ..move_set import MoveSet, random_particle
from ..neighbours import find_contacts_at, scan_cell
from ..random_numbers import metropolis_accepts, random_index, random_point_in_shell
from .shared import replace_contacts


@inlined
def overlaps_in_cell(cells: CellList, state: ContactState, move_set: MoveSet, species: int, point: Point) -> bool:
    """Return whether a particle of `species` at `point` would overlap strongly with a particle of the same cell."""
    cell = grid_cell(cells, point)
    return scan_cell(cells, state, cell, cells.radii[species], point, move_set.overlap_limit, n_hits=0) > 0


@inlined
def jump_move(
    cells: CellList, state: ContactState, move_set: MoveSet, rng: Ints, particle: int, species: int, destination: Point
) -> bool:
    """Attempt a jump of a particle, and return whether it was accepted.

    `destination` is a uniform random point, which the caller draws ahead of time so that it can prefetch the cells
    there. A biased jump replaces it.
    """
    proposals = move_set.jump_proposals
    first_entry, stop_entry = proposals.first_entry[species], proposals.first_entry[species + 1]
    # The partners' probabilities sum to 1 − p. With the probability p, the choice falls past the last partner.
    choice = first_entry + random_index(rng, proposals.cumulative[first_entry:stop_entry])
    is_biased = choice < stop_entry
    if is_biased:
        partner_species = proposals.partner[choice]
        partner = random_particle(rng, move_set, partner_species)
        if partner == particle:
            return False
        radius_sum = cells.radii[species] + cells.radii[partner_species]
        inner, outer = JUMP_SHELL_START * radius_sum, state.cutoff_factor * radius_sum
        destination = random_point_in_shell(rng, point_of(cells, partner), inner, outer)

    hide(cells, particle)  # so that searches do not find the moving particle itself
    if not overlaps_in_cell(cells, state, move_set, species, destination):
        new_contacts = find_contacts_at(cells, state, species, destination, start=0)
        old_sums = state.particle_sums[particle]
        uniform_probability = proposals.uniform_probability[species]
        proposal_ratio = (uniform_probability + old_sums.jump_bias) / (uniform_probability + new_contacts.jump_bias)
        origin = point_of(cells, particle)
        energy_change = (
            new_contacts.energy - old_sums.energy + field_energy_change(move_set.field, species, origin, destination)
        )
        accepted = metropolis_accepts(rng, energy_change, proposal_ratio)
        if accepted and not overlaps_in_cell(cells, state, move_set, species, origin):
            replace_contacts(cells, state, particle, species, new_contacts, scratch_start=new_contacts.stop)
            relocate(cells, particle, species, destination)
            return True
    unhide(cells, particle, species)
    return False
