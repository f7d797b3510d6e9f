"""Runs one segment of a Monte Carlo chain."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, PairRows
from ..errors import InputError
from ..frames import Frames, Snapshot, histogram_pairs, stack_rows
from ..health import NEIGHBOUR_FLUCTUATION, check_collapse, check_overlapping_particles
from ..model import Model
from ..pair_kernel import tally_pairs
from ..sampler import Chain, Segment, check_chain
from .cells import current_positions, empty_cells, to_points
from .census import as_sparse, take_census
from .gathering import gathering_field
from .interactions import tabulate
from .moves import VISIT, Schedule
from .neighbours import empty_ledger
from .schedule import build_schedule, recall_tuning, remember_tuning, retune
from .sweeps import advance, fill

STRIDE_MOVES = 200_000
"""Between two visits to Python, which checks for collapse and tunes the moves."""
HISTOGRAM_SWEEPS = 20
"""Fewest sweeps between two histograms, each of which costs about five sweeps."""


class _Box:
    """The particles of one segment as they move. Each frame is another `moves` moves."""

    def __init__(self, model: Model, positions: Floats, seed: int, moves: int) -> None:
        self.model, self.moves = model, moves
        self.stream = np.random.SeedSequence(seed).generate_state(1, np.uint64)
        copies = model.mixture.copies
        self.turns = np.random.default_rng(seed).integers(copies, size=(VISIT, len(copies)))
        self.cells = empty_cells(model)
        interactions, self.aims = tabulate(model)
        self.ledger = empty_ledger(model, self.cells, interactions)
        fill(self.cells, self.ledger, model.mixture.particle_types, to_points(positions, model.box_length))

    def positions(self) -> Floats:
        """(N, 3) in nm."""
        return current_positions(self.cells, self.model.box_length)

    def pair_counts(self) -> PairRows:
        """(1, Q) as they are now."""
        if self.model.mixture.is_large:
            return as_sparse([take_census(self.cells, self.ledger)], self.model.mixture.n_pairs)[0]
        return self.ledger.counts[None]

    def gathering(self, schedule: Schedule) -> Schedule:
        """The schedule with a field that draws the present droplets together."""
        return schedule._replace(field=gathering_field(self.model, self.positions(), self.pair_counts()))

    def skip(self, schedule: Schedule, frames: int, score: Floats) -> None:
        """Go on unobserved, and add to the `score`."""
        self._advance(schedule, frames, 0, score)

    def observe(self, schedule: Schedule, frames: int, score: Floats) -> tuple[PairRows, PairRows]:
        """Like `skip`, but return the (T, Q) pair counts and dH/dε."""
        if not self.model.mixture.is_large:
            return self._advance(schedule, frames, self.model.mixture.n_pairs, score)
        rows = []
        for _ in range(frames):
            self.skip(schedule, 1, score)
            rows.append(take_census(self.cells, self.ledger))
        return as_sparse(rows, self.model.mixture.n_pairs)

    def _advance(self, schedule: Schedule, frames: int, pairs: int, score: Floats) -> tuple[PairRows, PairRows]:
        counts, dh = np.empty((frames, pairs), np.int32), np.empty((frames, pairs))
        advance(self.cells, self.ledger, schedule, self.stream, self.turns, self.moves, counts, dh, score)
        return counts, dh


def run_segment(
    model: Model, chain: Chain, segment: Segment, seed: int, interval: int, gather_until: int
) -> tuple[Frames, Chain]:
    """`Sampler.run`, with frames `interval` sweeps apart. Discarded sweeps before `gather_until` gather droplets."""
    mixture = model.mixture
    check_chain(model, chain)
    if not np.isfinite(chain.positions).all():
        raise InputError(f"The chain must hold finite positions of the mixture's {mixture.n_particles} particles.")
    box = _Box(model, chain.positions, seed, interval * mixture.n_particles)
    stride = max(1, STRIDE_MOVES // max(box.moves, len(box.ledger.counts)))
    tuning = recall_tuning(model, chain.memory)
    schedule = build_schedule(model, tuning, box.aims)

    for done in range(0, segment.discard, stride):
        length, score = min(stride, segment.discard - done), np.zeros(tuning.score.shape)
        gather = segment.gather or chain.step + (done + length) * interval <= gather_until
        box.skip(box.gathering(schedule) if gather else schedule, length, score)
        check_collapse(mixture, model.volume, box.pair_counts())
        tuning = retune(model, tuning, score)
        schedule = build_schedule(model, tuning, box.aims)

    first = chain.step + segment.discard * interval
    step = first + interval * np.arange(1, segment.frames + 1)
    score = np.zeros(tuning.score.shape)
    blocks = [box.observe(schedule, 0, score)]
    histogram, snapshots = np.zeros((len(histogram_pairs(mixture)), segment.bins), np.int64), []
    to_go = np.arange(segment.frames)[::-1]
    binned = (to_go % -(-HISTOGRAM_SWEEPS // interval) == 0) & (segment.bins > 0)
    kept = (step // interval % max(segment.positions_every, 1) == 0) & (segment.positions_every > 0)
    done = 0
    for last in np.flatnonzero(binned | kept | (to_go % stride == 0)).tolist():
        blocks.append(box.observe(box.gathering(schedule) if segment.gather else schedule, last + 1 - done, score))
        check_collapse(mixture, model.volume, blocks[-1][0][-1:])
        done = last + 1
        if binned[last]:
            histogram += tally_pairs(mixture, box.positions(), model.box, segment.bins).histogram
        if kept[last]:
            snapshots.append(Snapshot(int(step[last]), box.positions(), model.box))

    counts, dh = (stack_rows(column) for column in zip(*blocks, strict=True))
    frames = Frames(step, counts, dh, np.full(len(step), model.volume), histogram, int(binned.sum()), tuple(snapshots))
    positions = box.positions()
    if box.ledger.accounts["touching"].max() > NEIGHBOUR_FLUCTUATION:
        check_overlapping_particles(model, positions)
    return frames, Chain(positions, first + segment.frames * interval, remember_tuning(tuning))
