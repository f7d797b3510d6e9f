"""The engines that compute a model's pair numbers for a fit: the HNC equation, or replicas of a simulation.

Neither engine knows the data. A *replica* is one of several independent simulations, and a *chain* is its current
state.
"""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np

from openmm_xlpot.frames import Frames
from openmm_xlpot.model import Model
from openmm_xlpot.sampler import Chain, Sampler, Segment, derive_seed
from openmm_xlpot.stop_flag import result_unless_stopped

from ...hnc import HNCSolution, solve_hnc
from ..plan.budget import with_short_warmup


@dataclass
class HNCEngine:
    """Solves the hypernetted-chain integral equation, each time starting from the last solution."""

    last: HNCSolution | None = None
    name = "hnc"

    def solve(self, model: Model) -> HNCSolution:
        """Return the solution at the model's well depths."""
        if self.last is None or self.last.model != model:
            self.last = solve_hnc(model, start=self.last)
        return self.last


@dataclass(frozen=True)
class SamplingEngine:
    """Runs replicas of a sampler side by side on an executor, in segments short enough to stop between."""

    sampler: Sampler
    replicas: int
    executor: Executor

    @property
    def name(self) -> str:
        """The name of the sampler, such as "mc"."""
        return self.sampler.name

    def run(
        self, model: Model, chains: Sequence[Chain], work: Segment, seed: int, sampler: Sampler | None = None
    ) -> tuple[list[list[Frames]], tuple[Chain, ...]]:
        """Let every replica do the `work`. Return each replica's frames, by segment, and the chains to go on from.

        Without `chains`, new chains are started and warmed up. That warm-up is short, unless a `sampler` is given to be
        used instead of the engine's own.
        """
        sampler = sampler or with_short_warmup(self.sampler)
        current: list[Chain | None] = [chains[r % len(chains)] if chains else None for r in range(self.replicas)]
        warmup_frames = 0 if chains else -(-sampler.warmup // sampler.interval)
        segments = _split(replace(work, discard=work.discard + warmup_frames), sampler.segment_frames(model))
        observed: list[list[Frames]] = [[] for _ in current]
        for number, segment in enumerate(segments):
            futures = [
                self.executor.submit(_advance, sampler, model, chain, segment, derive_seed(seed, replica, number))
                for replica, chain in enumerate(current)
            ]
            try:
                for replica, future in enumerate(futures):
                    frames, current[replica] = result_unless_stopped(future)
                    if len(frames):
                        observed[replica].append(frames)
            finally:
                for future in futures:
                    future.cancel()
        return observed, tuple(chain for chain in current if chain)


def _advance(sampler: Sampler, model: Model, chain: Chain | None, segment: Segment, seed: int) -> tuple[Frames, Chain]:
    return sampler.run(model, chain or sampler.start(model, derive_seed(seed)), segment, seed)


def _split(work: Segment, max_frames: int) -> list[Segment]:
    """Return segments that add up to `work`, each with at most `max_frames` discarded and observed frames."""
    all_frames, segments = work.discard + work.frames, []
    for start in range(0, all_frames, max_frames):
        length = min(max_frames, all_frames - start)
        discard = int(np.clip(work.discard - start, 0, length))
        segments.append(replace(work, frames=length - discard, discard=discard))
    return segments
