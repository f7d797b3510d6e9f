"""Runs one segment (a second or two) of a Monte Carlo simulation: first an equilibration, then the measurement.

A chain is the state of one simulation, and a frame is the contacts of one configuration. Both parts are counted in
frames, but the frames of the equilibration are discarded. The moves are tuned during the equilibration, and stay fixed
during the measurement. The compiled kernel runs in chunks of a few frames. Between chunks, Python checks that the
spheres are not collapsing onto each other, tunes the moves, and takes distance histograms and snapshots. A sweep is as
many attempted moves as there are particles.
"""

from __future__ import annotations

import math

import numpy as np

from ..collapse import MAX_NEIGHBOUR_FLUCTUATION, check_mean_neighbours, check_particle_neighbours
from ..errors import InputError
from ..frames import Frames, Snapshot, histogram_pairs, stack_rows
from ..model import Model
from ..pair_kernel import tally_pairs
from ..sampler import Chain, Segment, check_chain
from .particle_system import ParticleSystem
from .tuning import Tuning, build_move_set, dump_tuning, load_tuning, update_tuning

MOVES_PER_CHUNK = 200_000
"""Roughly the number of moves after which the kernel returns to Python. A chunk is at least one frame."""

MIN_SWEEPS_PER_HISTOGRAM = 20
"""The fewest sweeps between two distance histograms, each of which takes as long as about five sweeps."""


def run_segment(
    model: Model, chain: Chain, segment: Segment, seed: int, interval: int, gather_until: int
) -> tuple[Frames, Chain]:
    """Advance a chain by one segment, and return the measured frames and the new chain.

    Frames are `interval` sweeps apart. The gathering field, an external potential that merges droplets, is on in
    discarded frames until the chain has made `gather_until` sweeps in all. If `segment.gather` is set, it is on
    throughout.
    """
    mixture = model.mixture
    check_chain(model, chain)
    if not np.isfinite(chain.positions).all():
        raise InputError(f"The chain must hold finite positions of the mixture's {mixture.n_particles} particles.")
    system = ParticleSystem(model, chain.positions, seed, interval * mixture.n_particles, chain.memory)

    tuning = load_tuning(model, chain.memory)
    tuning = _equilibrate(system, tuning, segment, interval, gather_until - chain.step)
    start_sweep = chain.step + segment.discard * interval
    frames = _measure(system, tuning, segment, interval, start_sweep)

    positions = system.positions()
    # Pair counts are averages, and can miss a collapse around a few particles. The closer look is slow, so it is taken
    # only if some particle has many contacts.
    if system.state.particle_sums["contacts"].max() > MAX_NEIGHBOUR_FLUCTUATION:
        check_particle_neighbours(model, positions)
    memory = dump_tuning(tuning) | (system.molecules.memory() if system.molecules else {})
    return frames, Chain(positions, start_sweep + segment.frames * interval, memory)


def _frames_per_chunk(system: ParticleSystem) -> int:
    """Return the length of a chunk. A frame costs as much as its moves or its pair counts, whichever are more."""
    return max(1, MOVES_PER_CHUNK // max(system.moves_per_frame, len(system.state.pair_counts)))


def _equilibrate(
    system: ParticleSystem, tuning: Tuning, segment: Segment, interval: int, gathering_sweeps: int
) -> Tuning:
    """Run the discarded frames, tune the moves after each chunk, and return the last tuning.

    The gathering field is on in the chunks that end within the first `gathering_sweeps` sweeps.
    """
    model = system.model
    chunk_frames = _frames_per_chunk(system)
    for done in range(0, segment.discard, chunk_frames):
        n_frames = min(chunk_frames, segment.discard - done)
        move_set = build_move_set(model, tuning, system.jump_proposals)
        if segment.gather or (done + n_frames) * interval <= gathering_sweeps:
            move_set = system.with_gathering_field(move_set)
        move_counts = np.zeros(tuning.move_counts.shape)
        system.advance(move_set, n_frames, move_counts)
        check_mean_neighbours(model.mixture, model.volume, system.pair_counts())
        tuning = update_tuning(model, tuning, move_counts)
        if system.molecules:
            system.molecules.tune()
    return tuning


def _measure(system: ParticleSystem, tuning: Tuning, segment: Segment, interval: int, start_sweep: int) -> Frames:
    """Run the measured frames with a fixed tuning, and return them. The chain has made `start_sweep` sweeps before."""
    model, mixture = system.model, system.model.mixture
    move_set = build_move_set(model, tuning, system.jump_proposals)
    sweeps = start_sweep + interval * np.arange(1, segment.frames + 1)

    # Histograms and chunks are counted back from the end, so that the last frame has a histogram and ends a chunk.
    frames_left = np.arange(segment.frames)[::-1]
    has_histogram = (frames_left % math.ceil(MIN_SWEEPS_PER_HISTOGRAM / interval) == 0) & (segment.bins > 0)
    has_snapshot = (sweeps // interval % max(segment.positions_every, 1) == 0) & (segment.positions_every > 0)
    ends_chunk = has_histogram | has_snapshot | (frames_left % _frames_per_chunk(system) == 0)

    move_counts = np.zeros(tuning.move_counts.shape)  # the kernel needs them, but they change no tuning here
    chunks = [system.sample(move_set, 0, move_counts)]  # gives the arrays their shape even if there are no frames
    histogram = np.zeros((len(histogram_pairs(mixture)), segment.bins), np.int64)
    snapshots = []
    done = 0
    for last in np.flatnonzero(ends_chunk).tolist():
        chunk_move_set = system.with_gathering_field(move_set) if segment.gather else move_set
        pair_counts, dh_depsilon = system.sample(chunk_move_set, last + 1 - done, move_counts)
        chunks.append((pair_counts, dh_depsilon))
        check_mean_neighbours(mixture, model.volume, pair_counts[-1:])
        done = last + 1
        if has_histogram[last]:
            histogram += tally_pairs(mixture, system.positions(), model.box, segment.bins).histogram
        if has_snapshot[last]:
            snapshots.append(Snapshot(int(sweeps[last]), system.positions(), model.box))

    pair_counts, dh_depsilon = (stack_rows(arrays) for arrays in zip(*chunks, strict=True))
    volumes = np.full(len(sweeps), model.volume)
    return Frames(sweeps, pair_counts, dh_depsilon, volumes, histogram, int(has_histogram.sum()), tuple(snapshots))
