"""The aggregation-volume-bias Monte Carlo move (Chen and Siepmann 2000, 2001), which changes a particle's neighbours.

A rare particle that is attached to several others hardly ever leaves them. If they belong to a species with thousands
of copies, the other moves seldom pick them either, so its neighbours would stay the same for long. So this move picks a
particle of the rare, central species, and moves the abundant, mobile species into and out of a shell around it.
The central particle may be part of a molecule, but only particles without a bond count as mobile.

Proposal. Let n be the number of mobile particles in the shell, and n₀ its mean in an ideal gas. With equal
probability, either a random mobile particle from anywhere goes to a uniform point in the shell, or one of the n
particles in the shell goes to a uniform point in the box.

Acceptance. With ΔU the change of energy in kT, a move inward is accepted with the probability
min(1, exp(−ΔU) n₀ / (n + 1)), and a move outward with min(1, exp(−ΔU) n / n₀).

Detailed balance. Each direction is the reverse of the other, and these factors are the Metropolis–Hastings ratios of
their proposal densities. For that, one end of the move must lie outside the shell. So in both directions, the move is
rejected unless its outer end is beyond the cutoff of the central particle.

Lengths are in the integer coordinates of the box (box units). A reduced distance is a distance divided by the sum of
the two radii. `move_set.field` is the gathering field, an external potential that merges droplets during equilibration.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Ints
from ..cell_list import CellList, hide, point_of, relocate, unhide
from ..contact_state import ContactState
from ..coordinates import EDGE_IN_BOX_UNITS
from ..gathering import field_energy_change
from ..jit import inlined
from ..move_set import MoveSet, end_of_free_particles, random_free_particle, random_particle
from ..neighbours import find_contacts_at
from ..random_numbers import metropolis_accepts, random_point, random_point_in_shell, uniform
from .shared import is_within_padded_cutoff, replace_contacts

SHELL_START = 0.75
"""The shell reaches from this multiple of the sum of the two radii to the cutoff. A particle that is closer to the
centre is left to the other moves."""


@inlined
def volume_bias_move(
    cells: CellList, state: ContactState, move_set: MoveSet, rng: Ints, central_species: int, mobile_species: int
) -> bool:
    """Attempt to move a mobile particle into or out of the shell of a central one. Return whether that was accepted."""
    centre = point_of(cells, random_particle(rng, move_set, central_species))
    # The search writes all contacts of the central particle to the work array `state.contacts`. Those with a mobile
    # particle in the shell are then moved to the front of that array.
    central_contacts = find_contacts_at(cells, state, central_species, centre, start=0)
    contacts = state.contacts
    end_of_mobile = end_of_free_particles(move_set, mobile_species)
    n_in_shell = 0
    for k in range(central_contacts.start, central_contacts.stop):
        is_mobile = contacts[k].species == mobile_species and contacts[k].particle < end_of_mobile
        if is_mobile and contacts[k].reduced_distance > SHELL_START:
            contacts[n_in_shell].particle = contacts[k].particle
            n_in_shell += 1
    radius_sum = cells.radii[central_species] + cells.radii[mobile_species]
    shell_fraction = 4 / 3 * np.pi * (state.cutoff_factor**3 - SHELL_START**3) * (radius_sum / EDGE_IN_BOX_UNITS) ** 3
    n_ideal = shell_fraction * move_set.free_copies[mobile_species]

    if uniform(rng) < 0.5:  # inward
        particle = random_free_particle(rng, move_set, mobile_species)
        destination = random_point_in_shell(rng, centre, SHELL_START * radius_sum, state.cutoff_factor * radius_sum)
        outer_end = point_of(cells, particle)
        proposal_ratio = n_ideal / (n_in_shell + 1)
    elif n_in_shell:  # outward
        particle = contacts[int(uniform(rng) * n_in_shell)].particle
        destination = random_point(rng)
        outer_end = destination
        proposal_ratio = n_in_shell / n_ideal
    else:
        return False
    if is_within_padded_cutoff(state, outer_end, centre, radius_sum):
        return False

    field_change = field_energy_change(move_set.field, mobile_species, point_of(cells, particle), destination)
    hide(cells, particle)  # so that the search does not find the moving particle itself
    new_contacts = find_contacts_at(cells, state, mobile_species, destination, start=0)
    energy_change = new_contacts.energy - state.particle_sums[particle].energy + field_change
    if not metropolis_accepts(rng, energy_change, proposal_ratio):
        unhide(cells, particle, mobile_species)
        return False
    replace_contacts(cells, state, particle, mobile_species, new_contacts, scratch_start=new_contacts.stop)
    relocate(cells, particle, mobile_species, destination)
    return True
