"""Helpers for the Monte Carlo moves that send a particle far: a test for contact, and the update after acceptance.

The running sums are each particle's energy and each pair's number of contacts, which `state` keeps up to date.
"""

from __future__ import annotations

from ..cell_list import CellList, point_of
from ..contact_state import ContactState, FoundContacts, update_running_sums
from ..coordinates import Point, squared_distance
from ..jit import inlined
from ..neighbours import find_contacts_at

CUTOFF_MARGIN = 1.001
"""A factor on the squared cutoff. It covers every pair that the float32 neighbour search might count as a contact."""


@inlined
def is_within_padded_cutoff(state: ContactState, a: Point, b: Point, radius_sum: float) -> bool:
    """Return whether two spheres at `a` and `b` are within their cutoff, or so near it that rounding would decide."""
    return squared_distance(a, b) < CUTOFF_MARGIN * (state.cutoff_factor * radius_sum) ** 2


@inlined
def replace_contacts(
    cells: CellList, state: ContactState, particle: int, species: int, new_contacts: FoundContacts, scratch_start: int
) -> None:
    """Subtract a particle's present contacts from the running sums, and add the `new_contacts` of an accepted move.

    The particle must be hidden from searches, and still be at its old position. Finding its old contacts overwrites the
    work array `state.contacts` from the index `scratch_start` on, so that index must lie beyond all contacts that are
    still needed.
    """
    if state.particle_sums[particle].contacts:
        old_contacts = find_contacts_at(cells, state, species, point_of(cells, particle), start=scratch_start)
        update_running_sums(state, particle, old_contacts, sign=-1)
    update_running_sums(state, particle, new_contacts, sign=1)
