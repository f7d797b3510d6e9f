"""Helpers for the Monte Carlo moves that send a particle far: a test for contact, and the update after acceptance."""

from __future__ import annotations

from ..cell_list import CellList, point_of
from ..contact_state import ContactState, FoundContacts, update_running_sums
from ..coordinates import Point, squared_distance
from ..jit import inlined
from ..neighbours import search

CUTOFF_MARGIN = 1.001
"""A factor on the squared cutoff. It covers every pair that the float32 neighbour search might count as a contact."""


@inlined
def may_touch(state: ContactState, a: Point, b: Point, radius_sum: float) -> bool:
    """Return whether two spheres at `a` and `b` are within their cutoff, or so near it that rounding would decide."""
    return squared_distance(a, b) < CUTOFF_MARGIN * (state.cutoff_factor * radius_sum) ** 2


@inlined
def replace_contacts(
    cells: CellList, state: ContactState, particle: int, species: int, new: FoundContacts, first_unused: int
) -> None:
    """Subtract a particle's present contacts from the running sums, and add the `new` ones of an accepted move.

    The particle must be hidden from searches, and still be at its old position. Its old contacts are listed in the
    work array `state.contacts` from the index `first_unused` on, which must lie beyond all contacts still needed.
    """
    if state.particle_sums[particle].contacts:
        old = search(cells, state, species, point_of(cells, particle), first_unused)
        update_running_sums(state, particle, old, sign=-1)
    update_running_sums(state, particle, new, sign=1)
