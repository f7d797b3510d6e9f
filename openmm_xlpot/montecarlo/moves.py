"""The moves. Each is in detailed balance by itself, and none is chosen by looking at the configuration."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from .cells import EDGE, Cells, Point, grid_cell, hide, insert, point_of, relocate, reveal
from .gathering import SLAB_BITS, WAVE
from .interactions import SHELL, Aims
from .neighbours import Ledger, Search, book, scan_cell, search
from .simd import compiled, inlined

LOCAL, JUMP, SWAP, VISIT = range(4)
BATCH = 8
"""Moves of one kind and species in a row, which the processor can predict. Fewer if it has fewer particles,
which would otherwise wait long for their turn."""
VISIT_SHELL = 0.75
"""Visits reach in to this reduced distance. Guests that sit deeper must wait for a move of their own."""


class Schedule(NamedTuple):
    """How moves are drawn. Chances are cumulative along their last axis."""

    first: Ints  # (M + 1,) each species' first particle
    menu: Floats  # (3 M + G,) chance of a batch of each kind of move for each species, then of each visit
    visits: Ints  # (G, 2) species of the host and of the guest
    step: Floats  # (M,) half the edge of the cube in which a local move lands
    swap_partner: Ints  # (M, K) the species with which each may swap
    swap_chance: Floats  # (M, K)
    aims: Aims
    blocked: float  # reduced distance below which an overlap rules a jump out
    field: Floats  # (M, 3, 2) see `gathering`; empty while the ensemble is sampled


@inlined
def _random_bits(stream: Ints) -> int:
    """63 bits of Steele, Lea and Flood's SplitMix64, whose one word of state can be inlined."""
    stream[0] += np.uint64(0x9E3779B97F4A7C15)
    z = stream[0]
    z = (z ^ z >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ z >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return np.int64((z ^ z >> np.uint64(31)) >> np.uint64(1))  # type: ignore[return-value]


@inlined
def _uniform(stream: Ints) -> float:
    """Between 0 and 1, neither included, and symmetric about ½."""
    return ((_random_bits(stream) >> 11) + 0.5) * 2.0**-52


@inlined
def _draw(stream: Ints, cumulative: Floats) -> int:
    """An index, or `len(cumulative)` with the chance that remains."""
    u, low, high = _uniform(stream), 0, len(cumulative)
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if cumulative[middle] <= u else (low, middle)
    return low


@inlined
def _particle(stream: Ints, schedule: Schedule, species: int) -> int:
    first = schedule.first[species]
    return first + int(_uniform(stream) * (schedule.first[species + 1] - first))


@inlined
def _shifted(point: Point, dx: float, dy: float, dz: float) -> Point:
    return (point[0] + int(dx)) % EDGE, (point[1] + int(dy)) % EDGE, (point[2] + int(dz)) % EDGE


@inlined
def _accepts(stream: Ints, change: float, odds: float) -> bool:
    """The Metropolis–Hastings rule; `odds` is the reverse proposal's density over the forward one's."""
    return _uniform(stream) < odds * np.exp(-change)


@inlined
def _field_change(schedule: Schedule, species: int, old: Point, new: Point) -> float:
    change = 0.0
    if len(schedule.field):
        for axis in range(3):
            before, after = np.uint64(old[axis] >> 32 - SLAB_BITS), np.uint64(new[axis] >> 32 - SLAB_BITS)
            for part in range(2):
                change += schedule.field[np.uint64(species), axis, part] * (WAVE[after, part] - WAVE[before, part])
    return change


@inlined
def _commit(cells: Cells, ledger: Ledger, particle: int, species: int, new: Search, spare: int) -> None:
    if ledger.touching[particle]:
        book(ledger, particle, search(cells, ledger, species, point_of(cells, particle), spare), -1)
    book(ledger, particle, new, 1)


@inlined
def _try_move(
    cells: Cells, ledger: Ledger, schedule: Schedule, stream: Ints, i: int, species: int, target: Point, odds: float
) -> bool:
    lift = _field_change(schedule, species, point_of(cells, i), target)
    hide(cells, i)
    new = search(cells, ledger, species, target, 0)
    if not _accepts(stream, new.energy - ledger.energy[i] + lift, odds):
        reveal(cells, i, species)
        return False
    _commit(cells, ledger, i, species, new, new.end)
    relocate(cells, i, species, target)
    return True


@inlined
def local_move(cells: Cells, ledger: Ledger, schedule: Schedule, stream: Ints, species: int) -> bool:
    """Shift one particle within a small cube."""
    i, edge = _particle(stream, schedule, species), 2 * schedule.step[species]
    dx, dy, dz = _uniform(stream) - 0.5, _uniform(stream) - 0.5, _uniform(stream) - 0.5
    target = _shifted(point_of(cells, i), edge * dx, edge * dy, edge * dz)
    return _try_move(cells, ledger, schedule, stream, i, species, target, 1.0)


@inlined
def _anywhere(stream: Ints) -> Point:
    return _random_bits(stream) % EDGE, _random_bits(stream) % EDGE, _random_bits(stream) % EDGE


@inlined
def _in_shell(ledger: Ledger, stream: Ints, centre: Point, contact: float, inner: float) -> Point:
    """A point drawn uniformly from between `inner` times the `contact` distance and the cutoff."""
    while True:
        u, v = 2 * _uniform(stream) - 1, 2 * _uniform(stream) - 1
        square = u * u + v * v
        if square < 1:
            break
    r = contact * np.cbrt(inner**3 + _uniform(stream) * (ledger.cutoff_factor**3 - inner**3))
    sideways = 2 * r * np.sqrt(1 - square)  # Marsaglia's point on a sphere
    return _shifted(centre, sideways * u, sideways * v, r * (1 - 2 * square))


@inlined
def _is_blocked(cells: Cells, ledger: Ledger, schedule: Schedule, species: int, point: Point) -> bool:
    return scan_cell(cells, ledger, grid_cell(cells, point), species, point, schedule.blocked, 0) > 0


@inlined
def jump_move(cells: Cells, ledger: Ledger, schedule: Schedule, stream: Ints, species: int) -> bool:
    """Send one particle anywhere in the box, or next to a partner that attracts it, which helps droplets to form.

    The density of that proposal at a point is (anywhere + attraction) / V. Most jumps land inside another particle, and
    a look at one cell rejects them. Jumps *from* such places are rejected too, which keeps the balance.
    """
    i, aims = _particle(stream, schedule, species), schedule.aims
    first, end = aims.first[species], aims.first[species + 1]
    aim = first + _draw(stream, aims.chance[first:end])
    if aim == end:
        target = _anywhere(stream)
    else:
        other = aims.partner[aim]
        j = _particle(stream, schedule, other)
        if j == i:
            return False
        target = _in_shell(ledger, stream, point_of(cells, j), cells.radii[species] + cells.radii[other], SHELL)
    hide(cells, i)
    if not _is_blocked(cells, ledger, schedule, species, target):
        new, anywhere = search(cells, ledger, species, target, 0), aims.anywhere[species]
        odds = (anywhere + ledger.attraction[i]) / (anywhere + new.attraction)
        origin = point_of(cells, i)
        change = new.energy - ledger.energy[i] + _field_change(schedule, species, origin, target)
        if _accepts(stream, change, odds) and not _is_blocked(cells, ledger, schedule, species, origin):
            _commit(cells, ledger, i, species, new, new.end)
            relocate(cells, i, species, target)
            return True
    reveal(cells, i, species)
    return False


@inlined
def _gap(a: int, b: int) -> float:
    return float((a - b + EDGE // 2) % EDGE - EDGE // 2)


@inlined
def _square(here: Point, there: Point) -> float:
    return _gap(here[0], there[0]) ** 2 + _gap(here[1], there[1]) ** 2 + _gap(here[2], there[2]) ** 2


@inlined
def visit_move(cells: Cells, ledger: Ledger, schedule: Schedule, stream: Ints, host: int, guest: int) -> bool:
    """Bring a `guest` into the shell of one `host`, or send one from there to anywhere else.

    This is Chen and Siepmann's aggregation-volume-bias move. A host that several guests hold cannot jump, and each of
    thousands of guests seldom has a turn of its own. So the host's turn serves to change its guests.
    """
    centre, present = point_of(cells, _particle(stream, schedule, host)), 0
    for k in range(search(cells, ledger, host, centre, 0).end):
        if ledger.contacts[k].species == guest and ledger.contacts[k].x > VISIT_SHELL:
            ledger.contacts[present].particle = ledger.contacts[k].particle
            present += 1
    contact = cells.radii[host] + cells.radii[guest]
    shell = 4 / 3 * np.pi * (ledger.cutoff_factor**3 - VISIT_SHELL**3) * (contact / EDGE) ** 3
    by_chance = shell * (schedule.first[guest + 1] - schedule.first[guest])
    if _uniform(stream) < 0.5:
        i, target = _particle(stream, schedule, guest), _in_shell(ledger, stream, centre, contact, VISIT_SHELL)
        outside, odds = point_of(cells, i), by_chance / (present + 1)
    elif present:
        i, target = ledger.contacts[int(_uniform(stream) * present)].particle, _anywhere(stream)
        outside, odds = target, present / by_chance
    else:
        return False
    if _square(outside, centre) < 1.001 * (ledger.cutoff_factor * contact) ** 2:
        return False
    return _try_move(cells, ledger, schedule, stream, i, guest, target, odds)


@inlined
def swap_move(cells: Cells, ledger: Ledger, schedule: Schedule, stream: Ints, species: int, other: int) -> bool:
    """Exchange two particles of different species, unless they touch each other (before, and so also after)."""
    i, j = _particle(stream, schedule, species), _particle(stream, schedule, other)
    here, there = point_of(cells, i), point_of(cells, j)
    if _square(here, there) < 1.001 * (ledger.cutoff_factor * (cells.radii[species] + cells.radii[other])) ** 2:
        return False
    hide(cells, i)
    hide(cells, j)
    lift = _field_change(schedule, species, here, there) + _field_change(schedule, other, there, here)
    new_i = search(cells, ledger, species, there, 0)
    new_j = search(cells, ledger, other, here, new_i.end)
    if not _accepts(stream, new_i.energy + new_j.energy - ledger.energy[i] - ledger.energy[j] + lift, 1.0):
        reveal(cells, i, species)
        reveal(cells, j, other)
        return False
    _commit(cells, ledger, i, species, new_i, new_j.end)
    _commit(cells, ledger, j, other, new_j, new_j.end)
    relocate(cells, i, species, there)
    relocate(cells, j, other, here)
    return True


@compiled
def fill(cells: Cells, ledger: Ledger, types: Ints, points: Ints) -> None:
    """Put all particles into an empty box."""
    for i in range(len(types)):
        point = points[i, 0], points[i, 1], points[i, 2]
        book(ledger, i, search(cells, ledger, types[i], point, 0), 1)
        insert(cells, i, types[i], point)


@compiled
def advance(
    cells: Cells, ledger: Ledger, schedule: Schedule, stream: Ints, moves: int, counts: Ints, dh: Floats, score: Floats
) -> None:
    """Fill each row of `counts` and `dh`, both (T, Q) or (T, 0), after another `moves` moves.

    `score` (2, M, 2 + K) gains the tries and the successes of each species: local, jump, and swap with each partner.
    """
    m = len(schedule.step)
    for frame in range(len(counts)):
        left = moves
        while left:
            dish = _draw(stream, schedule.menu)
            if dish >= VISIT * m:
                host, guest = schedule.visits[dish - VISIT * m]
                visit_move(cells, ledger, schedule, stream, host, guest)
                left -= 1
                continue
            kind, species = divmod(dish, m)
            choice = _draw(stream, schedule.swap_chance[species]) if kind == SWAP else 0
            tries, successes = min(BATCH, schedule.first[species + 1] - schedule.first[species], left), 0
            left -= tries
            for _ in range(tries):
                if kind == LOCAL:
                    successes += local_move(cells, ledger, schedule, stream, species)
                elif kind == JUMP:
                    successes += jump_move(cells, ledger, schedule, stream, species)
                else:
                    successes += swap_move(
                        cells, ledger, schedule, stream, species, schedule.swap_partner[species, choice]
                    )
            score[0, species, kind + choice] += tries
            score[1, species, kind + choice] += successes
        for q in range(counts.shape[1]):
            counts[frame, q] = ledger.counts[q]
            dh[frame, q] = -ledger.wells[q] if ledger.counts[q] else 0.0  # sums that cancel leave rounding errors
