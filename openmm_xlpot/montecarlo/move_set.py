"""The move set, which tells the Monte Carlo kernel how often to attempt each move, and with what parameters.

A local move displaces a particle a little, a jump reinserts it anywhere in the box, and a swap exchanges two particles.
An aggregation-volume-bias move takes a mobile particle into or out of contact with a central one. All of these move
only free particles, which have no bond. `molecule_move_set` describes the moves of the others.

`tuning` builds a move set, and `sweeps` follows it. There are M species, each of which may swap with K others, and G
pairs of species that take part in aggregation-volume-bias moves. Lengths are in box units, of which 2³² make the edge
of the box.
"""

from __future__ import annotations

from typing import NamedTuple

from ..arrays import Floats, Ints
from .interactions import JumpProposals
from .jit import inlined
from .random_numbers import uniform
from .trial_points import TrialWorkspace

# The kinds of move that are made in batches: several moves in a row, by consecutive particles of one species.
LOCAL = 0
JUMP = 1
SWAP = 2
N_BATCHED_KINDS = 3

MAX_BATCH_MOVES = 16
"""The length of a batch. Similar moves in a row let the processor predict their branches. For a species with fewer
particles, a batch has one move per particle, since longer batches would be picked less often and leave it waiting."""

# Moves are counted in an array `move_counts` of shape (2, M, 2 + K). Its first axis has these two entries.
ATTEMPTED = 0
ACCEPTED = 1

FIRST_SWAP_COLUMN = 2
"""The last axis of `move_counts` has the columns `LOCAL` and `JUMP`, and from here on one for each swap partner."""


class MoveSet(NamedTuple):
    """The probabilities and the parameters of the moves.

    Attributes:
        first_particle: (M + 1,) the particles of species a are `first_particle[a]:first_particle[a + 1]`.
        free_copies: (M,) how many of them are free. The kernel numbers these first.
        move_cumulative: (3 M + G,) cumulative probabilities of what is attempted next. The move index `kind * M + a`
            is a batch of that kind for species a, and 3 M + g is one aggregation-volume-bias move for pair g.
        volume_bias_pairs: (G, 2) the central species and the mobile species of each such pair.
        trial_radius: (M,) the mean radius of the ball in which a local move places its trial points.
        swap_partners: (M, K) the species with which each species may swap.
        swap_cumulative: (M, K) the cumulative probabilities of choosing each of them.
        jump_proposals: the partners toward which jumps are biased.
        trial_workspace: the work arrays of the local move.
        overlap_limit: a jump is rejected early if a particle is nearer than this multiple of the sum of the two radii.
        field: (M, 3, 2) the amplitudes in kT of the external potential that merges droplets. Empty if it is off.
    """

    first_particle: Ints
    free_copies: Ints
    move_cumulative: Floats
    volume_bias_pairs: Ints
    trial_radius: Floats
    swap_partners: Ints
    swap_cumulative: Floats
    jump_proposals: JumpProposals
    trial_workspace: TrialWorkspace
    overlap_limit: float
    field: Floats


@inlined
def end_of_free_particles(move_set: MoveSet, species: int) -> int:
    """Return the index that follows the last free particle of a species."""
    return move_set.first_particle[species] + move_set.free_copies[species]


@inlined
def random_particle(rng: Ints, move_set: MoveSet, species: int) -> int:
    """Draw one particle of a species, free or bonded, each with the same probability."""
    first = move_set.first_particle[species]
    return first + int(uniform(rng) * (move_set.first_particle[species + 1] - first))


@inlined
def random_free_particle(rng: Ints, move_set: MoveSet, species: int) -> int:
    """Draw one free particle of a species, each with the same probability. The species must have one."""
    return move_set.first_particle[species] + int(uniform(rng) * move_set.free_copies[species])
