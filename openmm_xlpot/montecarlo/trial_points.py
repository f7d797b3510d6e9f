"""Places the 16 trial points of a local Monte Carlo move, and evaluates a particle's energy at all of them at once.

The points form a trial set: one of a few fixed patterns in a ball, scaled and shifted so that one point lies on the
particle. One neighbour search serves the whole ball, and each neighbour meets all 16 points in one SIMD vector. So 16
points cost little more than one. `moves.local` chooses among them.

Energies are in kT. Lengths are in box units, of which 2³² make the edge of the box. The reduced distance x is the
distance divided by the sum of the two radii. Indices are cast to `np.uint64` to spare numba's check for a negative one.
"""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from .cell_list import BUCKET_WORDS, PARTICLE, SPECIES, CellList, X, Y, Z
from .contact_state import ONE, ContactState, in_jump_shell
from .coordinates import EDGE_IN_BOX_UNITS, Point
from .float_vectors import (
    Vector,
    add_with_wraparound,
    empty_vectors,
    exp,
    horizontal_minimum,
    is_less,
    load,
    sqrt,
    store,
)
from .interactions import pair_slot
from .jit import inlined
from .neighbours import pair_terms, scan
from .simd import VECTOR_WIDTH, lowest_set_bit

N_TRIALS = VECTOR_WIDTH
"""The number of points in a trial set: one for each lane of a vector."""

N_PATTERNS = 64
"""The number of patterns from which a trial set is drawn, so that moves have many directions."""

MAX_NEIGHBOURS = 2048
"""The room for the neighbours of one trial set. A move whose neighbours fill it is rejected."""

NEIGHBOUR_DTYPE = np.dtype([("particle", "u4"), ("slot", "u4")])
"""A neighbour of a trial set: the particle, and the slot of its pair with the moving one in the `InteractionTable`."""

# Each neighbour has four consecutive rows of `TrialWorkspace.terms`, with a value for each trial point.
DISTANCE_ROW = 0  # the reduced distance x
CONTACT_ROW = 1  # 1 within the cutoff, and 0 beyond it
ENERGY_ROW = 2  # the pair energy
WELL_ROW = 3  # the well's shape, well(x) = −∂u/∂ε
ROWS_PER_NEIGHBOUR = 4


class TrialWorkspace(NamedTuple):
    """The patterns, and the work arrays that describe the latest trial set."""

    patterns: Floats  # (3 N_PATTERNS, 16) a row each for the x, y and z of a pattern's points, inside the unit ball
    neighbours: np.ndarray  # (MAX_NEIGHBOURS,) of NEIGHBOUR_DTYPE
    terms: Floats  # (MAX_NEIGHBOURS ROWS_PER_NEIGHBOUR, 16) what each neighbour contributes at each point
    weights: Floats  # (1, 16) the Boltzmann weight of each point, as one row so that `store` can write it
    cumulative_weights: Floats  # (17,) their cumulative sums, from 0


class TrialSet(NamedTuple):
    """A pattern of points, placed in the box as a ball with this centre and radius."""

    centre: Point
    radius: np.float32
    pattern_row: int  # the first of the pattern's three rows in `TrialWorkspace.patterns`


@cache
def _make_patterns() -> Floats:
    """Return `TrialWorkspace.patterns`, spread evenly by best-candidate sampling (Mitchell 1991).

    For each point, a few random candidates are drawn, and the candidate farthest from the earlier points is kept. A
    pattern is then sorted along an axis. The local move tends to choose a point half of the list away, which then lies
    in the ball's other half.
    """
    n_candidates = 8
    n_needed = N_PATTERNS * N_TRIALS * n_candidates
    in_cube = np.random.default_rng(0).uniform(-1, 1, (3 * n_needed, 3))  # ample, as half of them lie in the ball
    in_ball = in_cube[(in_cube**2).sum(axis=1) < 0.99]
    candidates = in_ball[:n_needed].reshape(N_TRIALS, N_PATTERNS, n_candidates, 3)
    points = candidates[:, :, 0].copy()  # (16, N_PATTERNS, 3)
    patterns = np.arange(N_PATTERNS)
    for k in range(1, N_TRIALS):
        squared_clearance = ((candidates[k] - points[:k, :, None]) ** 2).sum(axis=3).min(axis=0)
        points[k] = candidates[k, patterns, squared_clearance.argmax(axis=1)]
    sort_axis = patterns % 3
    points = points[np.argsort(points[:, patterns, sort_axis], axis=0), patterns]
    return np.ascontiguousarray(points.transpose(1, 2, 0).reshape(-1, N_TRIALS), np.float32)


def empty_trial_workspace() -> TrialWorkspace:
    """Return a workspace that has its patterns, and describes no trial set yet."""
    return TrialWorkspace(
        patterns=_make_patterns(),
        neighbours=np.empty(MAX_NEIGHBOURS, NEIGHBOUR_DTYPE),
        terms=empty_vectors(MAX_NEIGHBOURS * ROWS_PER_NEIGHBOUR),
        weights=empty_vectors(1),
        cumulative_weights=np.zeros(N_TRIALS + 1),
    )


@inlined
def _offset(workspace: TrialWorkspace, row: int, trial: int, radius: np.float32) -> int:
    """Return one coordinate of a trial point relative to the centre of its ball."""
    return int(workspace.patterns[np.uint64(row), np.uint64(trial)] * radius)


@inlined
def place_trial_set(workspace: TrialWorkspace, point: Point, mean_radius: float, bits: int) -> tuple[TrialSet, int]:
    """Return a random trial set that has one of its points at `point`, and the index of that point.

    The 63 random `bits` choose that index, the pattern, and a radius from 0.75 to 1.25 times `mean_radius`.
    """
    trial = bits % N_TRIALS
    row = 3 * (bits // N_TRIALS % N_PATTERNS)
    radius = np.float32(mean_radius * (0.75 + (bits >> 32) * 2.0**-32))
    x = (point[0] - _offset(workspace, row, trial, radius)) % EDGE_IN_BOX_UNITS
    y = (point[1] - _offset(workspace, row + 1, trial, radius)) % EDGE_IN_BOX_UNITS
    z = (point[2] - _offset(workspace, row + 2, trial, radius)) % EDGE_IN_BOX_UNITS
    return TrialSet((x, y, z), radius, row), trial


@inlined
def trial_point(workspace: TrialWorkspace, trial_set: TrialSet, trial: int) -> Point:
    """Return the position of the point with the index `trial`."""
    centre, radius, row = trial_set
    return (
        (centre[0] + _offset(workspace, row, trial, radius)) % EDGE_IN_BOX_UNITS,
        (centre[1] + _offset(workspace, row + 1, trial, radius)) % EDGE_IN_BOX_UNITS,
        (centre[2] + _offset(workspace, row + 2, trial, radius)) % EDGE_IN_BOX_UNITS,
    )


@inlined
def find_trial_neighbours(
    cells: CellList, state: ContactState, workspace: TrialWorkspace, trial_set: TrialSet, species: int
) -> int:
    """List the particles that a particle of `species` could touch from within the ball, and return their number.

    This fills `workspace.neighbours`, and each neighbour's distance and contact rows. It stops at `MAX_NEIGHBOURS`.
    """
    words, centre = cells.words, trial_set.centre
    radius = cells.radii[np.uint64(species)]
    margin = np.float64(trial_set.radius) + 1e-5 * radius  # the second term covers float32 rounding
    n_hits = np.uint64(scan(cells, state, species, centre, margin))
    x_offsets = load(workspace.patterns, trial_set.pattern_row) * trial_set.radius
    y_offsets = load(workspace.patterns, trial_set.pattern_row + 1) * trial_set.radius
    z_offsets = load(workspace.patterns, trial_set.pattern_row + 2) * trial_set.radius
    hit_index = np.uint64(0)
    n_neighbours = 0
    while hit_index < n_hits and n_neighbours < MAX_NEIGHBOURS:
        hit = state.hits[hit_index]  # the number of a bucket of the cell list, above a mask of its particles in range
        address = (hit >> VECTOR_WIDTH) * BUCKET_WORDS + lowest_set_bit(hit)
        other_species = words[np.uint64(address + SPECIES)]
        neighbour = workspace.neighbours[np.uint64(n_neighbours)]
        neighbour.particle = words[np.uint64(address + PARTICLE)]
        neighbour.slot = pair_slot(state.interactions, species, other_species)

        dx = add_with_wraparound(x_offsets, centre[0] - words[np.uint64(address + X)])
        dy = add_with_wraparound(y_offsets, centre[1] - words[np.uint64(address + Y)])
        dz = add_with_wraparound(z_offsets, centre[2] - words[np.uint64(address + Z)])
        squared_distances = dx * dx + dy * dy + dz * dz
        radius_sum = radius + cells.radii[np.uint64(other_species)]
        cutoff = radius_sum * np.float32(state.cutoff_factor)
        first_row = ROWS_PER_NEIGHBOUR * n_neighbours
        store(workspace.terms, first_row + DISTANCE_ROW, sqrt(squared_distances) * (ONE / radius_sum))
        store(workspace.terms, first_row + CONTACT_ROW, is_less(squared_distances, cutoff * cutoff))
        n_neighbours += 1

        # Clear this particle's bit, and go on to the next entry if it was the last. Doing so needs no branch.
        hit &= hit - 1
        state.hits[hit_index] = hit
        hit_index += np.uint64(hit % (1 << VECTOR_WIDTH) == 0)
    return n_neighbours


@inlined
def compute_weights(state: ContactState, workspace: TrialWorkspace, n_neighbours: int, bond_energies: Vector) -> None:
    """Fill in each neighbour's energy and well rows, and then the Boltzmann weights of the points and their sums.

    The weights include the `bond_energies` at the points. They are relative to the point with the lowest energy, so
    they cannot overflow.
    """
    energies = bond_energies
    for k in range(n_neighbours):
        first_row = ROWS_PER_NEIGHBOUR * k
        epsilon = state.interactions.pairs[workspace.neighbours[k].slot].epsilon
        energy, well = pair_terms(state, load(workspace.terms, first_row + DISTANCE_ROW), epsilon)
        in_contact = load(workspace.terms, first_row + CONTACT_ROW)
        store(workspace.terms, first_row + ENERGY_ROW, energy * in_contact)
        store(workspace.terms, first_row + WELL_ROW, well * in_contact)
        energies = energies + energy * in_contact
    store(workspace.weights, 0, exp(horizontal_minimum(energies) - energies))
    weight_sum = 0.0
    for trial in range(N_TRIALS):
        weight_sum += workspace.weights[0, trial]
        workspace.cumulative_weights[trial + 1] = weight_sum


@inlined
def _change(terms: Floats, row: int, old_trial: int, new_trial: int) -> float:
    """Return how much one row's value changes from `old_trial` to `new_trial`, in double precision."""
    return np.float64(terms[np.uint64(row), np.uint64(new_trial)]) - terms[np.uint64(row), np.uint64(old_trial)]


@inlined
def _in_shell_at(terms: Floats, first_row: int, trial: int) -> float:
    """Return 1.0 if a trial point lies in the shell of a neighbour where biased jumps land, and otherwise 0.0.

    A biased jump is another move, which reinserts a particle next to an attractive partner (see `moves.jump`).
    """
    x = terms[np.uint64(first_row + DISTANCE_ROW), np.uint64(trial)]
    return in_jump_shell(x) * terms[np.uint64(first_row + CONTACT_ROW), np.uint64(trial)]


@inlined
def update_sums_between_trials(
    state: ContactState, workspace: TrialWorkspace, particle: int, n_neighbours: int, old_trial: int, new_trial: int
) -> None:
    """Update all running sums for a particle that moves from the trial point `old_trial` to `new_trial`.

    The workspace already holds every term at both points, so this needs no further search.
    """
    terms, sums = workspace.terms, state.particle_sums
    total_contacts, total_energy, total_jump_bias = 0, 0.0, 0.0
    for k in range(n_neighbours):
        other = workspace.neighbours[k].particle
        pair = state.interactions.pairs[workspace.neighbours[k].slot]
        first_row = ROWS_PER_NEIGHBOUR * k
        energy_change = _change(terms, first_row + ENERGY_ROW, old_trial, new_trial)
        contact_change = int(_change(terms, first_row + CONTACT_ROW, old_trial, new_trial))
        well_change = _change(terms, first_row + WELL_ROW, old_trial, new_trial)
        shell_change = _in_shell_at(terms, first_row, new_trial) - _in_shell_at(terms, first_row, old_trial)
        sums[other].contacts += contact_change
        sums[other].energy += energy_change
        sums[other].jump_bias += shell_change * pair.reverse_jump_bias
        state.pair_counts[pair.sum_index] += contact_change
        state.pair_wells[pair.sum_index] += well_change
        total_contacts += contact_change
        total_energy += energy_change
        total_jump_bias += shell_change * pair.jump_bias
    sums[particle].contacts += total_contacts
    sums[particle].energy += total_energy
    sums[particle].jump_bias += total_jump_bias
