"""Provides `simulate`, which runs a model, writes the results to a record (an HDF5 file) and can continue from it.

A run consists of replicas, which are independent simulations of the model. Each is equilibrated in a warm-up, and then
yields frames: the contact counts and dH/dε of one configuration. A replica advances in short segments, and its state,
called a chain, is stored after each segment.

What a replica does next follows from the record alone. The seed of a segment is derived from the replica's number and
step, and a replica's share of the frames from the numbers of frames so far. So a run that was killed and continued
writes the same frames as one that was never interrupted.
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
from ..record.changes import settings_change
from ..record.session import cannot_continue_error
from ..sampler import HARDWARE_SETTINGS, Chain, Sampler, Segment, derive_seed
from .executors import check_memory, default_replicas, workers
from .stopping import StopRequest, stop_requests

MIN_SEGMENTS = 16
"""The fewest segments in a run. Each gives one distance histogram, and the error of g(r) needs a dozen or so."""


@dataclasses.dataclass(frozen=True)
class RunStatus:
    """How a call of `simulate` ended.

    Attributes:
        frames: the number of frames that the record holds now.
        added: the number of frames that this call added.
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

    If the record exists, it is continued. Ctrl-C, SIGTERM and `max_time` end the call early, and leave a record that
    a later call can continue.

    Args:
        model: the mixture, with its volume and temperature.
        path: the record, an HDF5 file.
        frames: the total number of frames, over all replicas.
        sampler: `Dynamics(...)`, which is the default, `MonteCarlo(...)` or `SystemSampler(...)`.
        seed: the random seed. By default it is the record's own, or a random one for a new record.
        replicas: the number of independent simulations, each with its own warm-up. The default is one for `Dynamics`
            and one for each core for `MonteCarlo`, but no fewer than the record has.
        executor: where the work runs, such as an executor from `workers`. By default it runs on local threads.
        positions_every: keep the positions of every n-th frame of each replica, or of none if this is 0.
        overwrite: start again, even if `path` exists.
        max_time: stop after this many seconds.
        progress: a function that is called with a line of text after each segment.

    Returns:
        How many frames the record holds now, and why the call ended early if it did.

    Raises:
        InputError: the record belongs to another model, engine, settings or seed, or another run is writing it.
        ComputationError: the simulation collapsed or blew up, or the disk is full. The frames so far are kept.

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
    frames = whole_number(frames, "frames", 1)
    positions_every = whole_number(positions_every, "positions_every", 0)
    if seed is not None:
        # Existing records hold a seed above 2⁵³ rounded to a float. Rounding it likewise lets them be continued.
        seed = int(float(whole_number(seed, "seed", 0)))
    replicas = None if replicas is None else whole_number(replicas, "replicas", 1)
    settings = dataclasses.asdict(sampler)  # type: ignore[call-overload]
    new_seed = secrets.randbits(31) if seed is None else seed
    usual_replicas = default_replicas() if sampler.name == "mc" else 1
    check_memory(model, sampler, replicas or usual_replicas, executor)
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
        conflict = _why_not_continuable(writer, settings, seed)
        if conflict and writer.frames:
            raise cannot_continue_error(path, conflict)
        if conflict:  # a record without frames has nothing to lose
            writer.restart(settings=settings, seed=new_seed)
        assert writer.header.seed is not None
        frames_before = writer.frames
        replicas = replicas or max(usual_replicas, len(writer.replicas))
        plan = _RunPlan(model, sampler, writer.header.seed, frames, positions_every)
        executor = executor or stack.enter_context(workers(None, replicas))
        _run_replicas(plan, replicas, writer, executor, stop, progress or (lambda _: None))
        stopped = stop.reason if writer.frames < frames else None
        return RunStatus(writer.frames, writer.frames - frames_before, plan.seed, stopped)


@dataclasses.dataclass(frozen=True)
class _RunPlan:
    """The arguments of `simulate` that all segments share. It is sent to the workers with each segment."""

    model: Model
    sampler: Sampler
    seed: int
    frames: int
    positions_every: int

    def advance(self, replica: int, chain: Chain | None, missing: int) -> tuple[Frames, Chain]:
        """Run a replica's next segment, and return its frames and the new chain.

        The segment is a part of the warm-up, which yields no frames, or else up to `missing` frames. `chain` is None
        for a replica that has not started.
        """
        sampler = self.sampler
        max_frames = sampler.segment_frames(self.model)
        chain = chain or sampler.start(self.model, derive_seed(self.seed, replica))
        if chain.step < sampler.warmup:
            warmup_frames_left = math.ceil((sampler.warmup - chain.step) / sampler.interval)
            segment = Segment(frames=0, discard=min(max_frames, warmup_frames_left))
        else:
            length = min(max_frames, missing, max(1, self.frames // MIN_SEGMENTS))
            segment = Segment(length, positions_every=self.positions_every)
        return sampler.run(self.model, chain, segment, derive_seed(self.seed, replica, chain.step))


def _run_replicas(
    plan: _RunPlan,
    replicas: int,
    writer: RecordWriter,
    executor: Executor,
    stop: StopRequest,
    progress: Callable[[str], None],
) -> None:
    """Run segments and append them to the record, until it is complete or a stop is requested.

    Each replica has one segment under way at a time. The segment that began at the lowest step is always stored next,
    even if another ends sooner, so that the order of the frames does not depend on timing.
    """
    done = [writer.replicas[replica].frames if replica in writer.replicas else 0 for replica in range(replicas)]
    missing = allocate_frames(plan.frames - writer.frames, done)
    running: dict[tuple[int, int], Future[tuple[Frames, Chain]]] = {}  # keyed by (first step, replica)

    def submit(replica: int, chain: Chain | None) -> None:
        if missing[replica]:
            first_step = chain.step if chain else 0
            running[first_step, replica] = executor.submit(plan.advance, replica, chain, missing[replica])

    try:
        for replica in range(replicas):
            submit(replica, writer.replicas[replica].chain if replica in writer.replicas else None)
        while running:
            first_step, replica = min(running)
            if not stop.wait(running[first_step, replica]):
                break
            frames, chain = running.pop((first_step, replica)).result()
            missing[replica] -= len(frames)
            submit(replica, chain)  # before the writing, so that the worker does not wait for the disk
            writer.append(frames, replica, final=chain.snapshot(plan.model), chain=chain)
            if len(frames):
                progress(f"{writer.frames:,} of {counted(plan.frames, 'frame')}")
            else:
                progress(f"warming up: {min(chain.step / max(plan.sampler.warmup, 1), 1):.0%}")
    finally:
        for future in running.values():
            future.cancel()


def allocate_frames(wanted: int, done: Sequence[int]) -> list[int]:
    """Divide `wanted` more frames among replicas that have made `done` so far, and return each one's share.

    The replicas with the fewest frames catch up first, as water fills a vessel to one level (water-filling).

    >>> allocate_frames(8, [10, 3, 0])
    [0, 3, 5]
    """
    counts = np.array(done)
    n_new = max(wanted, 0)
    # If the k lowest replicas share all new frames, they reach (n_new + their counts) // k. Take the lowest level.
    level = int(np.min((n_new + np.cumsum(np.sort(counts))) // np.arange(1, len(counts) + 1)))
    shares = np.maximum(level - counts, 0)
    remainder = n_new - shares.sum()
    shares[np.flatnonzero(counts <= level)[:remainder]] += 1
    return shares.tolist()


def _why_not_continuable(writer: RecordWriter, settings: Mapping[str, Any], seed: int | None) -> str | None:
    """Return why new frames could not continue the record's run, as a clause for a message, or None if they can.

    The writer has already compared the model and the engine, which leaves the seed and the sampler's `settings`.
    """
    stored = writer.header
    if stored.seed is None or not all(replica.chain for replica in writer.replicas.values()):
        return "it was not written by `simulate`, so it lacks the state from which to continue"
    if seed not in (None, stored.seed):
        return f"the seed was {stored.seed} and is now {seed}"
    if foreign := [name for name in stored.settings if name not in settings]:  # two samplers may share an engine
        return f"it was made by another kind of sampler, which has the setting {foreign[0]}"
    return settings_change(stored.settings, json.loads(json.dumps(settings)), HARDWARE_SETTINGS)  # stored as JSON
