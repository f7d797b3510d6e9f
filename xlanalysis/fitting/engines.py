"""The engines behind one interface: given ε, return an `Estimate`. None of them knows the objective."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import asdict, dataclass, field, replace
from typing import NamedTuple, Protocol

import numpy as np

from openmm_xlpot.frames import Frames, Snapshot, join_frames
from openmm_xlpot.model import Model
from openmm_xlpot.record import Record, record_from_frames
from openmm_xlpot.running import StopRequest
from openmm_xlpot.sampler import Chain, Sampler, Segment, derive_seed

from ..hnc import HNCSolution, solve_hnc
from .estimate import Estimate, make_estimate, sampled_estimate

_SERIES = "step", "pair_counts", "dh_depsilon", "volume"


class Stopped(Exception):
    """The user or the clock ended an evaluation."""


class Evaluation(NamedTuple):
    """An estimate, the chains to go on from, and each replica's segments."""

    estimate: Estimate
    chains: tuple[Chain, ...] = ()
    segments: Sequence[Sequence[Frames]] = ()


class Engine(Protocol):
    """Maps well depths to pair numbers."""

    def evaluate(self, model: Model, chains: Sequence[Chain], effort: Segment, seed: int) -> Evaluation:
        """Average at the model's ε, with `effort` for each replica, going on from `chains` if there are any."""


@dataclass
class HNCEngine:
    """Solves the integral equation, each time from the last solution."""

    continuation: bool = True
    last: HNCSolution | None = None

    def evaluate(self, model: Model, chains: Sequence[Chain], effort: Segment, seed: int) -> Evaluation:
        """See `Engine`. Only the model matters."""
        self.last = solved = solve_hnc(model, start=self.last, continuation=self.continuation)
        return Evaluation(make_estimate(model, solved.pair_numbers, solved.dh_depsilon, solved.contact_histogram))


@dataclass
class SamplingEngine:
    """Runs replicas of either sampler on an executor, in segments short enough to stop between."""

    sampler: Sampler
    replicas: int
    executor: Executor
    stop: StopRequest = field(default_factory=StopRequest)

    def evaluate(self, model: Model, chains: Sequence[Chain], effort: Segment, seed: int) -> Evaluation:
        """See `Engine`. Raises `Stopped`."""
        segments, chains = self.run(model, chains, effort, seed)
        joined = [join_frames(parts) for parts in segments]
        series = [(frames.pair_counts, frames.dh_depsilon) for frames in joined]
        estimate = sampled_estimate(model, series, np.sum([frames.histogram for frames in joined], axis=0))
        return Evaluation(estimate, chains, segments)

    def run(
        self, model: Model, chains: Sequence[Chain], effort: Segment, seed: int
    ) -> tuple[list[list[Frames]], tuple[Chain, ...]]:
        """Each replica's frames, and the chains to go on from. New chains warm up first. Raises `Stopped`."""
        current: list[Chain | None] = [chains[r % len(chains)] if chains else None for r in range(self.replicas)]
        discard = effort.discard + (0 if chains else -(-self.sampler.warmup // self.sampler.interval))
        segments: list[list[Frames]] = [[] for _ in current]
        for turn, segment in enumerate(_split(effort, discard, self.sampler.segment_frames(model))):
            futures = [
                self.executor.submit(_advance, self.sampler, model, chain, segment, derive_seed(seed, replica, turn))
                for replica, chain in enumerate(current)
            ]
            try:
                for replica, future in enumerate(futures):
                    if not self.stop.wait(future):
                        raise Stopped
                    frames, current[replica] = future.result()
                    segments[replica] += [frames] if len(frames) else []
            finally:
                for future in futures:
                    future.cancel()
        return segments, tuple(chain for chain in current if chain)


def thinned(frames: Frames, interval: int, thinning: int) -> Frames:
    """One in `thinning` of frames that are `interval` steps apart."""
    kept = np.flatnonzero(frames.step // interval % thinning == 0)
    return replace(frames, **{name: getattr(frames, name)[kept] for name in _SERIES})


def last_record(
    model: Model,
    sampler: Sampler,
    segments: Sequence[Sequence[Frames]],
    chains: Sequence[Chain],
    thinning: int,
    seed: int,
) -> Record:
    """The record of a fit's last run, from `thinned` frames."""
    final = [Snapshot(chain.step, chain.positions, model.box) for chain in chains]
    settings = asdict(sampler) | {"interval": sampler.interval * thinning}  # type: ignore[call-overload]
    return record_from_frames(model, segments, engine=sampler.name, settings=settings, seed=seed, final=final)


def _advance(sampler: Sampler, model: Model, chain: Chain | None, segment: Segment, seed: int) -> tuple[Frames, Chain]:
    return sampler.run(model, chain or sampler.start(model, derive_seed(seed)), segment, seed)


def _split(effort: Segment, discard: int, longest: int) -> list[Segment]:
    """Segments that add up to `effort`. One with snapshots is for a record, whose g(r) needs several histograms."""
    if effort.positions_every:
        longest = min(longest, -(-effort.frames // 6))
    total, pieces = discard + effort.frames, []
    for start in range(0, total, longest):
        length = min(longest, total - start)
        unseen = int(np.clip(discard - start, 0, length))
        pieces.append(replace(effort, frames=length - unseen, discard=unseen))
    return pieces
