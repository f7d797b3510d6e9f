"""The compiled main loop of the Monte Carlo sampler, which attempts moves with the probabilities of a `MoveSet`.

Local moves (small displacements), jumps (to anywhere in the box) and swaps (of two particles) are made in batches:
several moves in a row of one kind and one species. Each kind goes through the particles of a species in order, and not
at random. So no particle waits long for a move, and the memory of the next moves can be prefetched. Such sequential
updating keeps the Boltzmann distribution, since each single move does (Manousiouthakis and Deem 1999). Only free
particles move here, and `molecule_sweeps` moves those that have a bond.

There are M species, N particles, Q pairs of species and T frames (measured configurations), and each species may swap
with K others. `cells` is the cell list, `state` holds the running sums over all contacts, and `rng` is the state of the
random generator.
"""

from __future__ import annotations

from ..arrays import Floats, Ints
from .cell_list import BUCKET_WORDS, CellList, insert, prefetch_around, prefetch_bucket
from .contact_state import ContactState, update_running_sums
from .jit import compiled, inlined
from .move_set import (
    ACCEPTED,
    ATTEMPTED,
    FIRST_SWAP_COLUMN,
    JUMP,
    LOCAL,
    MAX_BATCH_MOVES,
    N_BATCHED_KINDS,
    SWAP,
    MoveSet,
    end_of_free_particles,
    random_free_particle,
)
from .moves.jump import jump_move
from .moves.local import local_move
from .moves.swap import swap_move
from .moves.volume_bias import volume_bias_move
from .neighbours import find_contacts_at
from .random_numbers import random_index, random_point


@compiled
def insert_particles(cells: CellList, state: ContactState, species: Ints, points: Ints) -> None:
    """Fill an empty box and its running sums, from the (N,) species and (N, 3) integer coordinates of the particles."""
    for particle in range(len(species)):
        point = points[particle, 0], points[particle, 1], points[particle, 2]
        contacts = find_contacts_at(cells, state, species[particle], point, start=0)
        update_running_sums(state, particle, contacts, sign=1)
        insert(cells, particle, species[particle], point)


@inlined
def _next_particle(move_set: MoveSet, species: int, particle: int) -> int:
    """Return the next free particle of the same species. After the last comes the first."""
    return particle + 1 if particle + 1 < end_of_free_particles(move_set, species) else move_set.first_particle[species]


@inlined
def _prefetch_ahead(cells: CellList, move_set: MoveSet, species: int, particle: int) -> None:
    """Prefetch the part of the cell list that holds the particle which moves two moves after this one."""
    upcoming = _next_particle(move_set, species, _next_particle(move_set, species, particle))
    prefetch_bucket(cells, cells.address[upcoming] // BUCKET_WORDS)


@inlined
def _run_batch(
    cells: CellList,
    state: ContactState,
    move_set: MoveSet,
    rng: Ints,
    cursors: Ints,
    move_index: int,
    max_moves: int,
    move_counts: Floats,
) -> int:
    """Attempt up to `max_moves` moves of the kind and species that `move_index` stands for. Return their number."""
    n_species = len(move_set.trial_radius)
    kind, species = divmod(move_index, n_species)
    partner_choice, partner_species, partner = 0, 0, 0  # only swaps use these
    if kind == SWAP:
        partner_choice = random_index(rng, move_set.swap_cumulative[species])
        partner_species = move_set.swap_partners[species, partner_choice]
        partner = random_free_particle(rng, move_set, partner_species)
    particle = move_set.first_particle[species] + cursors[kind, species]
    next_destination = random_point(rng)  # a jump's destination is drawn one move early, to prefetch its cells
    n_attempted = min(MAX_BATCH_MOVES, move_set.free_copies[species], max_moves)
    n_accepted = 0
    for _ in range(n_attempted):
        if cells.exceeds_cache:
            _prefetch_ahead(cells, move_set, species, particle)
        if kind == LOCAL:
            n_accepted += local_move(cells, state, move_set, rng, particle, species)
        elif kind == JUMP:
            destination = next_destination
            next_destination = random_point(rng)
            if cells.exceeds_cache:
                prefetch_around(cells, next_destination)
            n_accepted += jump_move(cells, state, move_set, rng, particle, species, destination)
        else:
            if cells.exceeds_cache:
                _prefetch_ahead(cells, move_set, partner_species, partner)
            n_accepted += swap_move(cells, state, move_set, rng, particle, species, partner, partner_species)
            partner = _next_particle(move_set, partner_species, partner)
        particle = _next_particle(move_set, species, particle)
    cursors[kind, species] = particle - move_set.first_particle[species]
    column = FIRST_SWAP_COLUMN + partner_choice if kind == SWAP else kind
    move_counts[ATTEMPTED, species, column] += n_attempted
    move_counts[ACCEPTED, species, column] += n_accepted
    return n_attempted


@compiled
def run_frames(
    cells: CellList,
    state: ContactState,
    move_set: MoveSet,
    rng: Ints,
    cursors: Ints,
    moves_per_frame: int,
    pair_counts: Ints,
    dh_depsilon: Floats,
    move_counts: Floats,
) -> None:
    """Run for T frames, and write each frame's contacts and dH/dε to a row of `pair_counts` and `dh_depsilon`.

    Both are (T, Q), or (T, 0) to measure nothing. Two more arrays are updated in place. `cursors` (3, M) says which
    copy of each species is next for each kind of move. `move_counts` (2, M, 2 + K) counts the attempted and the
    accepted moves of each species: local moves, jumps, and swaps with each partner.
    """
    n_species = len(move_set.trial_radius)
    n_batch_indices = N_BATCHED_KINDS * n_species
    for frame in range(len(pair_counts)):
        moves_left = moves_per_frame
        while moves_left:
            move_index = random_index(rng, move_set.move_cumulative)
            if move_index < n_batch_indices:
                moves_left -= _run_batch(cells, state, move_set, rng, cursors, move_index, moves_left, move_counts)
            else:
                central_species, mobile_species = move_set.volume_bias_pairs[move_index - n_batch_indices]
                volume_bias_move(cells, state, move_set, rng, central_species, mobile_species)
                moves_left -= 1
        for pair in range(pair_counts.shape[1]):
            pair_counts[frame, pair] = state.pair_counts[pair]
            # A pair without contacts gets an exact 0, and not the rounding error that is left in its running sum.
            dh_depsilon[frame, pair] = -state.pair_wells[pair] if state.pair_counts[pair] else 0.0
