"""Weighs a particle at 16 nearby places at once, for little more than the cost of one.

A cloud is a fixed pattern of points in a ball. It is laid so that a point drawn at random falls on the particle, so the
same cloud is as likely to be laid from any other of its points. Choosing among them by their Boltzmann weights then
keeps detailed balance. One search of the cells serves all points, and each neighbour meets them in one vector.
"""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from .cells import BLOCK, EDGE, PARTICLE, SPECIES, Cells, Point, X, Y, Z
from .interactions import entry_of
from .lanes import below, empty_rows, exponential, gaps, least, load, root, store, zeros
from .neighbours import ONE, Ledger, in_shell, pair_terms, scan
from .simd import LANES, inlined, lowest_bit

PATTERNS = 64
ROOM = 2048
"""Neighbours of one cloud. One with more is given up, wherever in it the particle is."""
NEIGHBOUR = np.dtype([("particle", "u4"), ("entry", "u4")])
X_ROW, TOUCHING, ENERGY, WELL, TERMS = range(5)


class Clouds(NamedTuple):
    """The patterns, and the latest cloud that was weighed."""

    patterns: Floats  # (3 PATTERNS, LANES) x, y and z of each, inside the unit ball
    neighbours: np.ndarray  # (ROOM,) of NEIGHBOUR
    terms: Floats  # (ROOM TERMS, LANES) what each neighbour has with each point
    weights: Floats  # (1, LANES)
    sums: Floats  # (LANES + 1,) running sums of the weights, from 0


class Cloud(NamedTuple):
    """A pattern, by its first row, at some place and size."""

    centre: Point
    radius: np.float32
    row: int


@cache
def _patterns() -> Floats:
    """Evenly spread points: each is the farthest from those before it among a few drawn at random.

    They are sorted along an axis, so that `opposite_lane` lies in the other half of the ball.
    """
    drawn = np.random.default_rng(0).uniform(-1, 1, (3 * PATTERNS * LANES * 8, 3))
    drawn = drawn[(drawn**2).sum(axis=1) < 0.99][: PATTERNS * LANES * 8].reshape(LANES, PATTERNS, 8, 3)
    points, each = drawn[:, :, 0].copy(), np.arange(PATTERNS)
    for k in range(1, LANES):
        nearest = ((drawn[k] - points[:k, :, None]) ** 2).sum(axis=3).min(axis=0)
        points[k] = drawn[k, each, nearest.argmax(axis=1)]
    points = points[np.argsort(points[:, each, each % 3], axis=0), each]
    return np.ascontiguousarray(points.transpose(1, 2, 0).reshape(-1, LANES), np.float32)


def empty_clouds() -> Clouds:
    """Room to weigh clouds."""
    terms, weights = empty_rows(ROOM * TERMS), empty_rows(1)
    return Clouds(_patterns(), np.empty(ROOM, NEIGHBOUR), terms, weights, np.zeros(LANES + 1))


@inlined
def _offset(clouds: Clouds, row: int, lane: int, radius: np.float32) -> int:
    return int(clouds.patterns[np.uint64(row), np.uint64(lane)] * radius)


@inlined
def cloud_at(clouds: Clouds, point: Point, size: float, bits: int) -> tuple[Cloud, int]:
    """A cloud with a radius of about `size`, drawn by the random `bits`, and its lane that lies at `point`."""
    lane, row = bits % LANES, 3 * (bits // LANES % PATTERNS)
    radius = np.float32(size * (0.75 + (bits >> 32) * 2.0**-32))
    x = (point[0] - _offset(clouds, row, lane, radius)) % EDGE
    y = (point[1] - _offset(clouds, row + 1, lane, radius)) % EDGE
    z = (point[2] - _offset(clouds, row + 2, lane, radius)) % EDGE
    return Cloud((x, y, z), radius, row), lane


@inlined
def point_in(clouds: Clouds, cloud: Cloud, lane: int) -> Point:
    """One of a cloud's points."""
    centre, radius, row = cloud
    return (
        (centre[0] + _offset(clouds, row, lane, radius)) % EDGE,
        (centre[1] + _offset(clouds, row + 1, lane, radius)) % EDGE,
        (centre[2] + _offset(clouds, row + 2, lane, radius)) % EDGE,
    )


@inlined
def find_neighbours(cells: Cells, ledger: Ledger, clouds: Clouds, cloud: Cloud, species: int) -> int:
    """List who may touch a particle of `species` in the cloud, and how far each is from each point; count them."""
    centre, radius, lanes = cloud.centre, cells.radii[np.uint64(species)], cells.lanes
    rows = np.uint64(scan(cells, ledger, species, centre, np.float64(cloud.radius) + 1e-5 * radius))
    xs = load(clouds.patterns, cloud.row) * cloud.radius
    ys = load(clouds.patterns, cloud.row + 1) * cloud.radius
    zs = load(clouds.patterns, cloud.row + 2) * cloud.radius
    row, count = np.uint64(0), 0
    while row < rows and count < ROOM:
        bits = ledger.hits[row]
        slot, neighbour = (bits >> LANES) * BLOCK + lowest_bit(bits), clouds.neighbours[np.uint64(count)]
        other = lanes[np.uint64(slot + SPECIES)]
        neighbour.particle = lanes[np.uint64(slot + PARTICLE)]
        neighbour.entry = entry_of(ledger.interactions, species, other)
        dx = gaps(xs, centre[0] - lanes[np.uint64(slot + X)])
        dy = gaps(ys, centre[1] - lanes[np.uint64(slot + Y)])
        dz = gaps(zs, centre[2] - lanes[np.uint64(slot + Z)])
        square, contact = dx * dx + dy * dy + dz * dz, radius + cells.radii[np.uint64(other)]
        cutoff = contact * np.float32(ledger.cutoff_factor)
        store(clouds.terms, TERMS * count + X_ROW, root(square) * (ONE / contact))
        store(clouds.terms, TERMS * count + TOUCHING, below(square, cutoff * cutoff))
        count += 1
        bits &= bits - 1
        ledger.hits[row] = bits
        row += np.uint64(bits % (1 << LANES) == 0)
    return count


@inlined
def weigh(ledger: Ledger, clouds: Clouds, count: int) -> None:
    """Sum the Boltzmann weights that the `count` neighbours give to the points, relative to the best point's."""
    energies = zeros()
    for k in range(count):
        epsilon = ledger.interactions.pairs[clouds.neighbours[k].entry].epsilon
        energy, well = pair_terms(ledger, load(clouds.terms, TERMS * k + X_ROW), epsilon)
        touching = load(clouds.terms, TERMS * k + TOUCHING)
        store(clouds.terms, TERMS * k + ENERGY, energy * touching)
        store(clouds.terms, TERMS * k + WELL, well * touching)
        energies = energies + energy * touching
    store(clouds.weights, 0, exponential(least(energies) - energies))
    total = 0.0
    for lane in range(LANES):
        total += clouds.weights[0, lane]
        clouds.sums[lane + 1] = total


@inlined
def opposite_lane(clouds: Clouds, lane: int, uniform: float) -> int:
    """With the weights laid around a circle, the lane across from a `uniform` place within `lane`.

    This flow is symmetric, and leaves a lane for certain unless it has over half of the weight (Suwa and Todo).
    """
    sums, half, across = clouds.sums, 0.5 * clouds.sums[LANES], 0
    place = sums[np.uint64(lane)] + uniform * clouds.weights[0, np.uint64(lane)]
    place += half if place < half else -half
    for k in range(1, LANES):
        across += sums[k] <= place
    return across


@inlined
def _change(clouds: Clouds, row: int, old: int, new: int) -> float:
    return np.float64(clouds.terms[np.uint64(row), np.uint64(new)]) - clouds.terms[np.uint64(row), np.uint64(old)]


@inlined
def _in_shell(clouds: Clouds, row: int, lane: int) -> float:
    terms, column = clouds.terms, np.uint64(lane)
    return in_shell(terms[np.uint64(row + X_ROW), column]) * terms[np.uint64(row + TOUCHING), column]


@inlined
def rebook(ledger: Ledger, clouds: Clouds, particle: int, count: int, old: int, new: int) -> None:
    """`neighbours.book` for a particle that goes from one lane of the cloud to another."""
    contacts, energies, attraction = 0, 0.0, 0.0
    for k in range(count):
        other, row = clouds.neighbours[k].particle, TERMS * k
        pair = ledger.interactions.pairs[clouds.neighbours[k].entry]
        energy, touching = _change(clouds, row + ENERGY, old, new), int(_change(clouds, row + TOUCHING, old, new))
        well, shells = _change(clouds, row + WELL, old, new), _in_shell(clouds, row, new) - _in_shell(clouds, row, old)
        ledger.accounts[other].touching += touching
        ledger.accounts[other].energy += energy
        ledger.accounts[other].attraction += shells * pair.reverse_attraction
        ledger.counts[pair.counter] += touching
        ledger.wells[pair.counter] += well
        contacts, energies, attraction = contacts + touching, energies + energy, attraction + shells * pair.attraction
    ledger.accounts[particle].touching += contacts
    ledger.accounts[particle].energy += energies
    ledger.accounts[particle].attraction += attraction
