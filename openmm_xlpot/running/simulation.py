"""Runs replicas into a record, and takes them up again from it.

What a replica does next follows from its stored state alone: its seed from its number and step, its share of frames
from the counts so far. So a run that was killed and continued writes the same frames as one that was not.
"""

from __future__ import annotations

import dataclasses
import json
import math
import secrets
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor, Future
from contextlib import ExitStack
from typing import Any

import numpy as np

from ..arguments import whole_number
from ..dynamics.protocol import Dynamics
from ..errors import InputError
from ..files import PathLike
from ..frames import Frames
from ..messages import counted
from ..model import Model, check_model
from ..record import RecordWriter
from ..record.session import cannot_continue
from ..sampler import Chain, Sampler, Segment, derive_seed
from .executors import check_memory, default_replicas, workers
from .stopping import StopRequest, stop_requests

MIN_SEGMENTS = 16
"""Each segment brings one histogram, and an interval on g(r) needs a dozen or so."""

HARDWARE_SETTINGS = "platform", "precision", "threads"
"""These may change when a run is continued."""


@dataclasses.dataclass(frozen=True)
class RunStatus:
    """How a call of `simulate` ended.

    Attributes:
        frames: now in the record.
        added: by this call.
        seed: the record's seed.
        stopped: None if the record is complete, otherwise "Ctrl-C", "SIGTERM" or "the time limit".

    Examples:
        >>> from openmm_xlpot import Mixture, Model, MonteCarlo, simulate
        >>> model = Model(Mixture(["A"], copies=[20], radii=[2.0]), volume=8000)
        >>> simulate(model, "status.h5", 10, sampler=MonteCarlo(warmup=100), seed=1)
        RunStatus(frames=10, added=10, seed=1, stopped=None)
    """

    frames: int
    added: int
    seed: int
    stopped: str | None


def simulate(
    model: Model,
    path: PathLike,
    frames: int = 1000,
    *,
    sampler: Sampler | None = None,
    seed: int | None = None,
    replicas: int | None = None,
    executor: Executor | None = None,
    positions_every: int = 0,
    overwrite: bool = False,
    max_time: float | None = None,
    progress: Callable[[str], None] | None = None,
) -> RunStatus:
    """Simulate `model` until the record at `path` holds `frames` frames. Read them with `read_record`.

    If the record exists, it is continued. Ctrl-C, SIGTERM and `max_time` end the call early and leave it so.

    Args:
        model: what is simulated.
        path: of the record, an HDF5 file.
        frames: in total, over all replicas.
        sampler: `Dynamics(...)`, the default, `MonteCarlo(...)` or `SystemSampler(...)`.
        seed: by default the record's own, or a random one for a new record.
        replicas: independent chains, each with its own warm-up. By default one for `Dynamics` and one a core for
            `MonteCarlo`, and no fewer than the record has.
        executor: where segments run, as from `workers`; by default on local threads.
        positions_every: keep the configuration of every such frame of each replica; 0 for none.
        overwrite: start again, even if `path` exists.
        max_time: in seconds.
        progress: called with a line of text after each segment.

    Returns:
        How many frames the record holds now, and why the call ended early if it did.

    Raises:
        InputError: the record belongs to another model, engine, settings or seed, or another run is writing it.
        ComputationError: the simulation is sick or the disk is full. The frames so far are kept.

    Examples:
        >>> from openmm_xlpot import Mixture, Model, MonteCarlo, simulate
        >>> model = Model(Mixture(["A"], copies=[20], radii=[2.0]), volume=8000)
        >>> simulate(model, "run.h5", 10, sampler=MonteCarlo(warmup=100)).added
        10
        >>> simulate(model, "run.h5", 25, sampler=MonteCarlo(warmup=100)).added
        15
    """
    check_model(model)
    sampler = sampler or Dynamics()
    if isinstance(sampler, type) or not hasattr(sampler, "segment_frames"):
        raise InputError(f"sampler is {sampler!r}; pass MonteCarlo() or Dynamics(), both from openmm_xlpot.")
    frames, positions_every = whole_number(frames, "frames", 1), whole_number(positions_every, "positions_every", 0)
    if seed is not None:  # records hold a seed beyond 2⁵³ as a float rounds it, and must stay continuable
        seed = int(float(whole_number(seed, "seed", 0)))
    replicas = None if replicas is None else whole_number(replicas, "replicas", 1)
    settings = dataclasses.asdict(sampler)  # type: ignore[call-overload]
    new_seed = secrets.randbits(31) if seed is None else seed
    usual = default_replicas() if sampler.name == "mc" else 1
    check_memory(model, sampler, replicas or usual, executor)
    with ExitStack() as stack:
        stop = stack.enter_context(stop_requests(max_time))
        writer = stack.enter_context(
            RecordWriter(
                path,
                model,
                engine=sampler.name,
                settings=settings,
                seed=new_seed,
                mode="overwrite" if overwrite else "continue",
            )
        )
        if (obstacle := _obstacle(writer, settings, seed)) and writer.frames:
            raise cannot_continue(path, obstacle)
        if obstacle:
            writer.restart(settings=settings, seed=new_seed)
        assert writer.header.seed is not None
        before = writer.frames
        replicas = replicas or max(usual, len(writer.replicas))
        plan = _Plan(model, sampler, writer.header.seed, frames, positions_every)
        executor = executor or stack.enter_context(workers(None, replicas))
        _run_replicas(plan, replicas, writer, executor, stop, progress or (lambda _: None))
        return RunStatus(
            writer.frames, writer.frames - before, plan.seed, stop.reason if writer.frames < frames else None
        )


@dataclasses.dataclass(frozen=True)
class _Plan:
    """What a run is to do."""

    model: Model
    sampler: Sampler
    seed: int
    frames: int
    positions_every: int

    def advance(self, replica: int, chain: Chain | None, missing: int) -> tuple[Frames, Chain]:
        """A replica's next piece of work: its start, a part of its warm-up, or up to `missing` frames."""
        sampler, most = self.sampler, self.sampler.segment_frames(self.model)
        chain = chain or sampler.start(self.model, derive_seed(self.seed, replica))
        if chain.step < sampler.warmup:
            segment = Segment(0, discard=min(most, math.ceil((sampler.warmup - chain.step) / sampler.interval)))
        else:
            length = min(most, missing, max(1, self.frames // MIN_SEGMENTS))
            segment = Segment(length, positions_every=self.positions_every)
        return sampler.run(self.model, chain, segment, derive_seed(self.seed, replica, chain.step))


def _run_replicas(
    plan: _Plan,
    replicas: int,
    writer: RecordWriter,
    executor: Executor,
    stop: StopRequest,
    progress: Callable[[str], None],
) -> None:
    """Keep one segment of each replica under way. The one furthest behind is stored next, whichever ends first."""
    done = [writer.replicas[replica].frames if replica in writer.replicas else 0 for replica in range(replicas)]
    missing = share_frames(plan.frames - writer.frames, done)
    running: dict[tuple[int, int], Future[tuple[Frames, Chain]]] = {}

    def submit(replica: int, chain: Chain | None) -> None:
        if missing[replica]:
            running[chain.step if chain else 0, replica] = executor.submit(
                plan.advance, replica, chain, missing[replica]
            )

    try:
        for replica in range(replicas):
            submit(replica, writer.replicas[replica].chain if replica in writer.replicas else None)
        while running and stop.wait(running[min(running)]):
            _, replica = turn = min(running)
            frames, chain = running.pop(turn).result()
            missing[replica] -= len(frames)
            submit(replica, chain)
            writer.append(frames, replica, final=chain.snapshot(plan.model), chain=chain)
            warming = f"warming up: {min(chain.step / max(plan.sampler.warmup, 1), 1):.0%}"
            progress(f"{writer.frames:,} of {counted(plan.frames, 'frame')}" if len(frames) else warming)
    finally:
        for future in running.values():
            future.cancel()


def share_frames(wanted: int, done: Sequence[int]) -> list[int]:
    """How many of `wanted` more frames each replica makes, so that those with the fewest catch up first.

    >>> share_frames(8, [10, 3, 0])
    [0, 3, 5]
    """
    counts, total = np.array(done), max(wanted, 0)
    ordered = np.sort(counts)
    level = int(np.min((total + np.cumsum(ordered)) // np.arange(1, len(counts) + 1)))
    shares = np.maximum(level - counts, 0)
    shares[np.flatnonzero(counts <= level)[: total - shares.sum()]] += 1
    return shares.tolist()


def _obstacle(writer: RecordWriter, settings: Mapping[str, Any], seed: int | None) -> str | None:
    """Why the record's frames and new ones would not be one run. The writer has compared the model and the engine."""
    stored = writer.header
    if stored.seed is None or not all(replica.chain for replica in writer.replicas.values()):
        return "it was not written by `simulate`, so it lacks the state to go on from"
    if seed not in (None, stored.seed):
        return f"the seed was {stored.seed} and is now {seed}"
    for name, value in json.loads(json.dumps(settings)).items():
        if name not in HARDWARE_SETTINGS and stored.settings.get(name, value) != value:
            return f"the setting {name} was {stored.settings[name]} and is now {value}"
    return None
