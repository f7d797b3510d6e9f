"""The running sums over all contacts, which the Monte Carlo kernel updates after every accepted move.

A contact is two particles within the cutoff of each other. Each particle's energy is kept current, so a rejected move
needs only the neighbour search at its trial position. In a mixture of up to 100 species, each pair's number of contacts
and dH/dε are kept current too, so measuring them (a frame) costs nothing. A larger mixture has too many pairs for that,
and `contact_counts` counts its contacts for each frame.

A biased jump is a move that reinserts a particle in a shell around an attractive partner. Its acceptance needs one more
running sum, the `jump_bias`.

There are N particles and Q pairs of species. Energies are in kT. The reduced distance x is the distance divided by the
sum of the two radii.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..model import Model
from .cell_list import CellList
from .float_vectors import Vector, is_less
from .interactions import JUMP_SHELL_START, InteractionTable
from .jit import inlined

ONE = np.float32(1)
"""A plain 1 would make numba widen a float32 expression to double precision."""

CONTACT_DTYPE = np.dtype(
    [
        ("particle", "u4"),
        ("species", "i4"),
        ("slot", "u4"),
        ("energy", "f4"),
        ("well", "f4"),
        ("reduced_distance", "f4"),
    ]
)
"""A contact that a search found: the other particle and its species, the pair's slot in the `InteractionTable`, the
pair energy, the well's shape well(x) = −∂u/∂ε, and the reduced distance."""

PARTICLE_SUMS_DTYPE = np.dtype([("contacts", "i8"), ("energy", "f8"), ("jump_bias", "f8")])
"""The running sums of one particle: its number of contacts, its energy with all other particles, and its
`jump_bias`. That is the probability density with which a biased jump would propose the particle's present position,
times the volume of the box (see `moves.jump`)."""


class ContactState(NamedTuple):
    """The parameters of the potential, the running sums, and the work arrays of a neighbour search.

    Attributes:
        core_strength: the energy ς of two spheres that lie on top of each other.
        cutoff_factor: the reduced distance c at which the potential ends.
        inverse_width: 1 / (c − 1), the inverse width of the well's outer flank.
        interactions: the parameters of each pair of species.
        particle_sums: (N,) of `PARTICLE_SUMS_DTYPE`.
        pair_counts: (Q,) the contacts of each pair of species. A large mixture has a single sum for all pairs.
        pair_wells: the sums of well(x) over the same contacts, which is −dH/dε.
        contacts: (4 N,) of `CONTACT_DTYPE`, the work array in which searches list what they find. A swap move needs
            room for four searches.
        hits: a work array with an entry for each bucket of the cell list in which a search found particles. The low 16
            bits mark those particles, and the bits above them are the bucket's number.
    """

    core_strength: np.float32
    cutoff_factor: float
    inverse_width: np.float32
    interactions: InteractionTable
    particle_sums: np.ndarray
    pair_counts: Ints
    pair_wells: Floats
    contacts: np.ndarray
    hits: Ints


class FoundContacts(NamedTuple):
    """The result of a neighbour search: the contacts `state.contacts[start:stop]`, and two sums over them."""

    start: int
    stop: int
    energy: float
    jump_bias: float


def empty_contact_state(model: Model, cells: CellList, interactions: InteractionTable) -> ContactState:
    """Return the state of a box that holds no particle yet, in which all running sums are 0."""
    mixture = model.mixture
    n_sums = 1 if mixture.is_large else mixture.n_pairs
    return ContactState(
        core_strength=np.float32(mixture.core_strength),
        cutoff_factor=mixture.cutoff_factor,
        inverse_width=np.float32(1 / (mixture.cutoff_factor - 1)),
        interactions=interactions,
        particle_sums=np.zeros(mixture.n_particles, PARTICLE_SUMS_DTYPE),
        pair_counts=np.zeros(n_sums, np.int64),
        pair_wells=np.zeros(n_sums),
        contacts=np.empty(4 * mixture.n_particles, CONTACT_DTYPE),
        hits=np.zeros(len(cells.buckets) + 1, np.int64),
    )


@inlined
def in_jump_shell(x: Vector) -> Vector:
    """Return 1.0 if a biased jump could have made a contact at the reduced distance x, and otherwise 0.0."""
    return ONE - is_less(x, JUMP_SHELL_START)


@inlined
def update_running_sums(state: ContactState, particle: int, found: FoundContacts, sign: int) -> None:
    """Add a particle's contacts to all running sums if `sign` is 1, or subtract them if it is −1."""
    sums = state.particle_sums
    for k in range(found.start, found.stop):
        contact = state.contacts[np.uint64(k)]  # an unsigned index spares numba's check of the sign
        pair = state.interactions.pairs[contact.slot]
        sums[contact.particle].contacts += sign
        sums[contact.particle].energy += sign * contact.energy
        sums[contact.particle].jump_bias += sign * in_jump_shell(contact.reduced_distance) * pair.reverse_jump_bias
        state.pair_counts[pair.sum_index] += sign
        state.pair_wells[pair.sum_index] += sign * contact.well
    sums[particle].contacts += sign * (found.stop - found.start)
    sums[particle].energy += sign * found.energy
    sums[particle].jump_bias += sign * found.jump_bias
