"""The run that earns "converged": from a fresh start, with ε frozen, as `xlpot simulate` would make it.

Feedback can hold a model together that falls apart without it, and a droplet may form in one start and not the next.
"""

from __future__ import annotations

from dataclasses import asdict, replace
from typing import NamedTuple

import numpy as np

from openmm_xlpot.arrays import Bools, Floats, Ints
from openmm_xlpot.frames import Frames
from openmm_xlpot.record import Record, record_from_frames
from openmm_xlpot.sampler import Chain, Segment, derive_seed

from ..low_density import low_density_pair_numbers
from .data.aims import Aims
from .job import Answer
from .measuring.engines import SamplingEngine
from .measuring.pooling import BATCHES, Pooled
from .measuring.tally import FRAMES_PER_EVENT, Tally, tally_of, total
from .plan.budget import shortened

UNIFORM_DEPTH, UNIFORM_ENHANCEMENT, UNIFORM_WARMUP = 1.0, 2.0, 1000
"""With no well deeper than the first and no pair enhanced beyond the second, nothing condenses. So many sweeps of
warm-up then do, and a quarter of the frames."""
MIN_FRAMES = 150
"""To which a stretch is cut."""
SNAPSHOTS, RECORDED_COUNTS = 12, 1_000_000
"""Of the run's record. The second is frames times pairs: about 12 MB."""
FEW = 20
"""Contacts in the whole run, below which a pair number is blended with the expected one."""
MEASURABLE = 0.05
"""The pair number from which a run of a few hundred frames can tell whether it is met."""
FACTOR, MAX_MISSED, GROSS_FACTOR = 1.3, 0.02, 3.0
"""A pair is missed if a replica is off by more than the first factor plus counting noise. A model may miss this share
of its pairs, but none by the second factor, which tells of a droplet that forms in one start and not in another."""
CHANCE = 0.3
"""The pair number that one passing cluster may add to a run."""


class Frozen(NamedTuple):
    """The run: `tallies[r][k]` for the k-th stretch of replica r, its last chains, and its thinned record."""

    tallies: list[list[Tally]]
    chains: tuple[Chain, ...]
    record: Record

    @property
    def whole(self) -> Tally:
        """Over all replicas."""
        return total([tally for row in self.tallies for tally in row])


def frozen_run(engine: SamplingEngine, answer: Answer, frames: int, seed: int) -> Frozen:
    """`BATCHES` stretches of so many frames."""
    model, sampler = answer.aims.model_at(answer.epsilon), engine.sampler
    crowded = answer.pooled.enhancement[answer.pair_numbers > MEASURABLE] > UNIFORM_ENHANCEMENT
    if answer.epsilon.max() <= UNIFORM_DEPTH and not crowded.any():
        sampler, frames = shortened(sampler, UNIFORM_WARMUP), max(frames // 4, min(frames, MIN_FRAMES))
    width = model.mixture.n_particles if model.mixture.is_large else model.mixture.n_pairs
    thinning = -(-BATCHES * frames * engine.replicas * width // RECORDED_COUNTS)
    effort = Segment(frames, positions_every=BATCHES * frames // SNAPSHOTS)
    tallies: list[list[Tally]] = [[] for _ in range(engine.replicas)]
    kept: list[list[Frames]] = [[] for _ in tallies]
    chains: tuple[Chain, ...] = ()
    for stretch in range(BATCHES):
        segments, chains = engine.run(model, chains, effort, derive_seed(seed, stretch), sampler)
        for replica, parts in enumerate(segments):
            tallies[replica].append(total([tally_of(part.pair_counts) for part in parts]))
            kept[replica] += [_thinned(part, part.step // sampler.interval % thinning == 0) for part in parts]
    final = [chain.snapshot(model) for chain in chains]
    settings = asdict(sampler) | {"interval": sampler.interval * thinning}  # type: ignore[call-overload]
    record = record_from_frames(model, kept, engine=sampler.name, settings=settings, seed=seed, final=final)
    return Frozen(tallies, chains, record)


def missed_pairs(aims: Aims, expected: Floats, frozen: Frozen) -> tuple[Bools, bool]:
    """(L,) the pairs on which a replica does not bear out the `expected` pair numbers, and whether those are few."""
    replicas = [total(row) for row in frozen.tallies]
    frames = replicas[0].frames
    seen = np.array([each.at(aims.places) for each in replicas]) / frames
    low, high = np.minimum(seen, expected), np.maximum(seen, expected)
    noise = 2 * np.sqrt(FRAMES_PER_EVENT * high / frames)
    measurable = high.max(axis=0) > MEASURABLE
    off = (high - FACTOR * low > noise) & measurable
    gross = np.any(high - GROSS_FACTOR * low > 2 * noise + CHANCE)
    return off.any(axis=0), bool(off.sum(axis=1).mean() <= MAX_MISSED * measurable.sum() and not gross)


def disagreement(aims: Aims, expected: Floats, frozen: Frozen) -> Floats:
    """(L,) how far ln z is from the `expected`, where that is over three of the run's standard errors; else 0."""
    numbers, sem = _measured(aims.places, expected, frozen)
    gap = np.abs(np.log(numbers / expected))
    return np.where(gap > 3 * sem / numbers, gap, 0)


def pair_numbers(aims: Aims, expected: Floats, pooled: Pooled, frozen: Frozen | None) -> tuple[Floats, Floats]:
    """(Q,) the pair numbers to report, and their standard errors: the frozen run's, or else the (L,) `expected`."""
    numbers, possible = (
        aims.everywhere(expected, low_density_pair_numbers(aims.model)),
        aims.model.mixture.possible_pairs > 0,
    )
    if frozen:
        numbers, sem = _measured(np.arange(len(numbers)), numbers, frozen)
    else:
        sem = aims.everywhere(expected * np.maximum(np.linalg.norm(pooled.deviations, axis=0), pooled.least), 0)
    return numbers * possible, sem * possible


def _measured(places: Ints, expected: Floats, frozen: Frozen) -> tuple[Floats, Floats]:
    whole, stretches = frozen.whole, [tally for row in frozen.tallies for tally in row]
    counts = whole.at(places)
    numbers = np.where(counts < FEW, (counts + FEW) / (whole.frames + FEW / expected), counts / whole.frames)
    sem = numbers * np.sqrt(FRAMES_PER_EVENT / (counts + FEW))
    means = np.array([each.at(places[counts >= FEW]) / each.frames for each in stretches], np.float32)
    sem[counts >= FEW] = means.std(axis=0, ddof=1) / np.sqrt(len(stretches))
    return numbers, sem


def _thinned(frames: Frames, kept: Bools) -> Frames:
    series = "step", "pair_counts", "dh_depsilon", "volume"
    return replace(frames, **{name: getattr(frames, name)[np.flatnonzero(kept)] for name in series})
