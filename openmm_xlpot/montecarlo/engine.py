"""Runs one segment of a Monte Carlo chain."""

from __future__ import annotations

import numpy as np

from ..errors import InputError
from ..frames import Frames, Snapshot, histogram_pairs, sparse_rows
from ..health import check_collapse, check_piles
from ..model import Model
from ..pair_kernel import tally_pairs
from ..sampler import Chain, Segment
from .cells import current_positions, empty_cells, to_points
from .gathering import gathering_field
from .moves import advance, fill
from .neighbours import empty_ledger
from .schedule import build_schedule, jump_targets, recall_tuning, remember_tuning, retune

STRIDE_MOVES = 200_000
"""Between two visits to Python, which checks for collapse and tunes the moves."""
HISTOGRAM_SWEEPS = 20
"""Fewest sweeps between two histograms, each of which costs about five sweeps."""


def run_segment(
    model: Model, chain: Chain, segment: Segment, seed: int, interval: int, gather_until: int
) -> tuple[Frames, Chain]:
    """`Sampler.run`, with frames `interval` sweeps apart. Discarded sweeps before `gather_until` gather droplets."""
    mixture = model.mixture
    if np.shape(chain.positions) != (mixture.n_particles, 3) or not np.isfinite(chain.positions).all():
        raise InputError(f"The chain must hold finite positions of the mixture's {mixture.n_particles} particles.")
    moves, q = interval * mixture.n_particles, mixture.n_pairs
    stride = max(1, STRIDE_MOVES // max(moves, q))
    stream = np.random.SeedSequence(seed).generate_state(1, np.uint64)
    cells = empty_cells(model)
    ledger = empty_ledger(model, cells, jump_targets(model)[1])
    fill(cells, ledger, mixture.particle_types, to_points(chain.positions, model.box_length))
    tuning = recall_tuning(model, chain.memory)
    schedule = build_schedule(model, tuning)

    def observe(counts: np.ndarray, dh: np.ndarray, gather: bool) -> np.ndarray:
        if gather:
            schedule.field[:] = gathering_field(model, current_positions(cells, model.box_length), ledger.counts)
        score = np.zeros(tuning.score.shape)
        advance(cells, ledger, schedule, stream, moves, counts, dh, score)
        check_collapse(mixture, model.volume, ledger.counts)
        return score

    for done in range(0, segment.discard, stride):
        shape = min(stride, segment.discard - done), q
        gather = segment.gather or chain.step + (done + shape[0]) * interval <= gather_until
        tuning = retune(model, tuning, observe(np.empty(shape, np.int32), np.empty(shape), gather))
        schedule = build_schedule(model, tuning)

    first = chain.step + segment.discard * interval
    step = first + interval * np.arange(1, segment.frames + 1)
    counts, dh = np.empty((segment.frames, q), np.int32), np.empty((segment.frames, q))
    histogram, snapshots = np.zeros((len(histogram_pairs(mixture)), segment.bins), np.int64), []
    to_go = np.arange(segment.frames)[::-1]
    binned = (to_go % -(-HISTOGRAM_SWEEPS // interval) == 0) & (segment.bins > 0)
    kept = (step // interval % max(segment.positions_every, 1) == 0) & (segment.positions_every > 0)
    done = 0
    for last in np.flatnonzero(binned | kept | (to_go % stride == 0)).tolist():
        observe(counts[done : last + 1], dh[done : last + 1], segment.gather)
        done = last + 1
        if binned[last]:
            positions = current_positions(cells, model.box_length)
            histogram += tally_pairs(mixture, positions, model.box, segment.bins).histogram
        if kept[last]:
            snapshots.append(Snapshot(int(step[last]), current_positions(cells, model.box_length), model.box))

    if mixture.is_large:
        rows, places = np.nonzero(counts)
        starts = np.searchsorted(rows, np.arange(len(counts) + 1))
        counts, dh = (sparse_rows(values[rows, places], places, starts, q) for values in (counts, dh))
    frames = Frames(step, counts, dh, np.full(len(step), model.volume), histogram, int(binned.sum()), tuple(snapshots))
    positions = current_positions(cells, model.box_length)
    check_piles(model, positions)
    return frames, Chain(positions, first + segment.frames * interval, remember_tuning(tuning))
