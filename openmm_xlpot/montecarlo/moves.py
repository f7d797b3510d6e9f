"""The moves. Each is in detailed balance by itself, and neither it nor its particle is chosen by the configuration."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from .cells import EDGE, Cells, Point, grid_cell, hide, point_of, relocate, reveal
from .chance import accepts, anywhere, draw, point_in_shell, random_bits, uniform
from .clouds import ROOM, Clouds, cloud_at, find_neighbours, opposite_lane, point_in, rebook, weigh
from .gathering import SLAB_BITS, WAVE
from .interactions import SHELL, Aims
from .neighbours import Ledger, Search, book, scan_cell, search
from .simd import inlined

LOCAL, JUMP, SWAP, VISIT = range(4)
VISIT_SHELL = 0.75
"""Visits reach in to this reduced distance. Guests that sit deeper must wait for a move of their own."""


class Schedule(NamedTuple):
    """How moves are drawn. Chances are cumulative along their last axis."""

    first: Ints  # (M + 1,) each species' first particle
    menu: Floats  # (3 M + G,) chance of a batch of each kind of move for each species, then of each visit
    visits: Ints  # (G, 2) species of the host and of the guest
    cloud_size: Floats  # (M,) radius of a local move's cloud
    swap_partner: Ints  # (M, K) the species with which each may swap
    swap_chance: Floats  # (M, K)
    aims: Aims
    clouds: Clouds
    blocked: float  # reduced distance below which an overlap rules a jump out
    field: Floats  # (M, 3, 2) see `gathering`; empty while the ensemble is sampled


@inlined
def _particle(stream: Ints, schedule: Schedule, species: int) -> int:
    first = schedule.first[species]
    return first + int(uniform(stream) * (schedule.first[species + 1] - first))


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
    if ledger.accounts[particle].touching:
        book(ledger, particle, search(cells, ledger, species, point_of(cells, particle), spare), -1)
    book(ledger, particle, new, 1)


@inlined
def local_move(cells: Cells, ledger: Ledger, schedule: Schedule, stream: Ints, i: int, species: int) -> bool:
    """Shift a particle to another point of a cloud around it."""
    clouds, origin = schedule.clouds, point_of(cells, i)
    cloud, old = cloud_at(clouds, origin, schedule.cloud_size[species], random_bits(stream))
    hide(cells, i)
    count = find_neighbours(cells, ledger, clouds, cloud, species)
    weigh(ledger, clouds, count)
    new = opposite_lane(clouds, old, uniform(stream))
    target = point_in(clouds, cloud, new)
    held = len(schedule.field) and not accepts(stream, _field_change(schedule, species, origin, target), 1.0)
    if new == old or count == ROOM or held:
        reveal(cells, i, species)
        return False
    rebook(ledger, clouds, i, count, old, new)
    relocate(cells, i, species, target)
    return True


@inlined
def _is_blocked(cells: Cells, ledger: Ledger, schedule: Schedule, species: int, point: Point) -> bool:
    return scan_cell(cells, ledger, grid_cell(cells, point), cells.radii[species], point, schedule.blocked, 0) > 0


@inlined
def jump_move(
    cells: Cells, ledger: Ledger, schedule: Schedule, stream: Ints, i: int, species: int, target: Point
) -> bool:
    """Send a particle to a `target` drawn from anywhere in the box, or else next to a partner that attracts it.

    The density of that proposal at a point is (anywhere + attraction) / V. Most jumps land inside another particle, and
    a look at one cell rejects them. Jumps *from* such places are rejected too, which keeps the balance.
    """
    aims = schedule.aims
    first, end = aims.first[species], aims.first[species + 1]
    aim = first + draw(stream, aims.chance[first:end])
    if aim < end:
        other = aims.partner[aim]
        j = _particle(stream, schedule, other)
        if j == i:
            return False
        contact = cells.radii[species] + cells.radii[other]
        target = point_in_shell(stream, point_of(cells, j), SHELL * contact, ledger.cutoff_factor * contact)
    hide(cells, i)
    if not _is_blocked(cells, ledger, schedule, species, target):
        new, unaimed = search(cells, ledger, species, target, 0), aims.anywhere[species]
        odds = (unaimed + ledger.accounts[i].attraction) / (unaimed + new.attraction)
        origin = point_of(cells, i)
        change = new.energy - ledger.accounts[i].energy + _field_change(schedule, species, origin, target)
        if accepts(stream, change, odds) and not _is_blocked(cells, ledger, schedule, species, origin):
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
    if uniform(stream) < 0.5:
        i = _particle(stream, schedule, guest)
        target = point_in_shell(stream, centre, VISIT_SHELL * contact, ledger.cutoff_factor * contact)
        outside, odds = point_of(cells, i), by_chance / (present + 1)
    elif present:
        i, target = ledger.contacts[int(uniform(stream) * present)].particle, anywhere(stream)
        outside, odds = target, present / by_chance
    else:
        return False
    if _square(outside, centre) < 1.001 * (ledger.cutoff_factor * contact) ** 2:
        return False
    lift = _field_change(schedule, guest, point_of(cells, i), target)
    hide(cells, i)
    new = search(cells, ledger, guest, target, 0)
    if not accepts(stream, new.energy - ledger.accounts[i].energy + lift, odds):
        reveal(cells, i, guest)
        return False
    _commit(cells, ledger, i, guest, new, new.end)
    relocate(cells, i, guest, target)
    return True


@inlined
def swap_move(
    cells: Cells, ledger: Ledger, schedule: Schedule, stream: Ints, i: int, species: int, j: int, other: int
) -> bool:
    """Exchange two particles of different species, unless they touch each other (before, and so also after)."""
    here, there = point_of(cells, i), point_of(cells, j)
    if _square(here, there) < 1.001 * (ledger.cutoff_factor * (cells.radii[species] + cells.radii[other])) ** 2:
        return False
    hide(cells, i)
    hide(cells, j)
    lift = _field_change(schedule, species, here, there) + _field_change(schedule, other, there, here)
    new_i = search(cells, ledger, species, there, 0)
    new_j = search(cells, ledger, other, here, new_i.end)
    if not accepts(
        stream, new_i.energy + new_j.energy - ledger.accounts[i].energy - ledger.accounts[j].energy + lift, 1.0
    ):
        reveal(cells, i, species)
        reveal(cells, j, other)
        return False
    _commit(cells, ledger, i, species, new_i, new_j.end)
    _commit(cells, ledger, j, other, new_j, new_j.end)
    relocate(cells, i, species, there)
    relocate(cells, j, other, here)
    return True
