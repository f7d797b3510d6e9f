"""The compiled loop, which deals the moves out to the particles.

Each kind of move goes through a species' particles in turn. That leaves none waiting by chance, and tells which memory
the next move will need.
"""

from __future__ import annotations

from ..arrays import Floats, Ints
from .cells import BLOCK, Cells, fetch_around, fetch_block, insert
from .chance import anywhere, draw, uniform
from .moves import JUMP, LOCAL, SWAP, VISIT, Schedule, jump_move, local_move, swap_move, visit_move
from .neighbours import Ledger, book, search
from .simd import compiled, inlined

BATCH = 16
"""Moves of one kind and species in a row, which the processor can predict. Fewer if it has fewer particles,
which would otherwise wait long for their turn."""


@compiled
def fill(cells: Cells, ledger: Ledger, types: Ints, points: Ints) -> None:
    """Put all particles into an empty box."""
    for i in range(len(types)):
        point = points[i, 0], points[i, 1], points[i, 2]
        book(ledger, i, search(cells, ledger, types[i], point, 0), 1)
        insert(cells, i, types[i], point)


@inlined
def _after(schedule: Schedule, species: int, particle: int) -> int:
    return particle + 1 if particle + 1 < schedule.first[species + 1] else schedule.first[species]


@inlined
def _fetch_after(cells: Cells, schedule: Schedule, species: int, particle: int) -> None:
    """Fetch the block of the particle whose turn is next but one."""
    fetch_block(cells, cells.slot[_after(schedule, species, _after(schedule, species, particle))] // BLOCK)


@inlined
def _batch(
    cells: Cells, ledger: Ledger, schedule: Schedule, stream: Ints, turns: Ints, dish: int, most: int, score: Floats
) -> int:
    """Make a batch of at `most` so many moves of one kind and species; return how many."""
    kind, species = divmod(dish, len(schedule.cloud_size))
    first, choice, other, j = schedule.first, 0, 0, 0
    if kind == SWAP:
        choice = draw(stream, schedule.swap_chance[species])
        other = schedule.swap_partner[species, choice]
        j = first[other] + int(uniform(stream) * (first[other + 1] - first[other]))
    i, upcoming = first[species] + turns[kind, species], anywhere(stream)
    tries, successes = min(BATCH, first[species + 1] - first[species], most), 0
    for _ in range(tries):
        if cells.exceeds_cache:
            _fetch_after(cells, schedule, species, i)
        if kind == LOCAL:
            successes += local_move(cells, ledger, schedule, stream, i, species)
        elif kind == JUMP:
            target, upcoming = upcoming, anywhere(stream)
            if cells.exceeds_cache:
                fetch_around(cells, upcoming)
            successes += jump_move(cells, ledger, schedule, stream, i, species, target)
        else:
            if cells.exceeds_cache:
                _fetch_after(cells, schedule, other, j)
            successes += swap_move(cells, ledger, schedule, stream, i, species, j, other)
            j = _after(schedule, other, j)
        i = _after(schedule, species, i)
    turns[kind, species] = i - first[species]
    score[0, species, kind + choice] += tries
    score[1, species, kind + choice] += successes
    return tries


@compiled
def advance(
    cells: Cells,
    ledger: Ledger,
    schedule: Schedule,
    stream: Ints,
    turns: Ints,
    moves: int,
    counts: Ints,
    dh: Floats,
    score: Floats,
) -> None:
    """Fill each row of `counts` and `dh`, both (T, Q) or (T, 0), after another `moves` moves.

    `turns` (3, M) says which of each species' particles is next for each kind of move.
    `score` (2, M, 2 + K) gains the tries and the successes of each species: local, jump, and swap with each partner.
    """
    m = len(schedule.cloud_size)
    for frame in range(len(counts)):
        left = moves
        while left:
            dish = draw(stream, schedule.menu)
            if dish < VISIT * m:
                left -= _batch(cells, ledger, schedule, stream, turns, dish, left, score)
            else:
                host, guest = schedule.visits[dish - VISIT * m]
                visit_move(cells, ledger, schedule, stream, host, guest)
                left -= 1
        for q in range(counts.shape[1]):
            counts[frame, q] = ledger.counts[q]
            dh[frame, q] = -ledger.wells[q] if ledger.counts[q] else 0.0  # sums that cancel leave rounding errors
