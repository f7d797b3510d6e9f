"""Makes the Monte Carlo runs from which phases are predicted, in a way that lets them stop, resume and be extended.

A run grows by one *segment* at a time, which is one call to the sampler and adds one row to each of the run's time
series. Its seeds follow from a digest of its box, so the same box always gives the same rows, on whichever worker and
however often the run was interrupted. The same digest is the key under which the run is stored.

A box has N particles of C constituents, which are free species and kinds of molecule. A run has T segments.
"""

from __future__ import annotations

import hashlib
import threading
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, field
from time import monotonic
from typing import Protocol, TypeVar

import numpy as np

from openmm_xlpot.arrays import Floats
from openmm_xlpot.frames import Snapshot
from openmm_xlpot.identity import other_fields_as_bytes
from openmm_xlpot.model import PLAIN_MODEL_FIELDS, Model
from openmm_xlpot.montecarlo import MonteCarlo
from openmm_xlpot.running import StopRequest
from openmm_xlpot.sampler import Chain, Segment, derive_seed
from openmm_xlpot.stop_flag import Stopped

from ..statistics.stationarity import has_drift
from .boxes import SimulationBox
from .slab_profile import PROFILE_BINS, configuration_overlap, count_profile, locate_slabs

Result = TypeVar("Result")

SWEEPS_PER_FRAME = 25
"""The number of sweeps from one measured configuration to the next."""
FRAMES_PER_SEGMENT = 10
"""The length of a segment, in frames. A run can stop only between segments."""
SWEEPS_PER_SEGMENT = SWEEPS_PER_FRAME * FRAMES_PER_SEGMENT
"""The same length in sweeps."""
TUNING_SEGMENTS = 4
"""In a box of two slabs, the sampler tunes its moves during this many segments at the start."""
KEPT_SNAPSHOTS = 8
"""A run keeps the final configurations of this many of its latest segments.

The densities of droplets are averaged over them, so this must be a multiple of `jackknife.BLOCKS`.
"""
POSITION_LEVELS = 2**16
"""Kept coordinates are rounded down to one of this many levels along an edge, so that each fits into 16 bits."""
MIN_RELATIVE_DRIFT = 0.005
"""A smaller relative change of the energy does not count as drift, even if it is statistically significant."""
SAVE_SECONDS = 5.0
"""A growing run is saved this often, which limits the work that is lost if the process is killed."""


@dataclass(frozen=True, eq=False)
class PhaseRun:
    """The state and the time series of one simulated box, after T segments.

    Attributes:
        chain: the sampler's state, from which the run continues.
        kept_positions: (up to KEPT_SNAPSHOTS, N, 3) the latest configurations, oldest first, as integer coordinates
            from 0 to `POSITION_LEVELS`.
        rows: the time series, with one row for each segment, under the names that they have in stored runs. "energy"
            (T,) is the energy of the wells, in kT. A box of two slabs has three more, which `slab_profile` defines:
            "profile" (T, PROFILE_BINS, C) is the density profile in 1/nm³, "waves" (T, 2) holds the structure factors,
            and "stillness" (T, 2) is each slab's overlap with an earlier configuration.
    """

    chain: Chain
    kept_positions: np.ndarray
    rows: dict[str, Floats]

    def __len__(self) -> int:
        return len(self.rows["energy"])

    def fractional_positions(self, index: int) -> Floats:
        """Return the (N, 3) coordinates of one kept configuration, as fractions of the box's edge."""
        return self.kept_positions[index] / POSITION_LEVELS

    def snapshots(self, model: Model) -> list[Snapshot]:
        """Return the kept configurations in nm, oldest first. `model` is the one that was simulated."""
        return [Snapshot(0, levels * (model.box_length / POSITION_LEVELS), model.box) for levels in self.kept_positions]


class RunStore(Protocol):
    """Somewhere to keep runs, each under a key that is a digest of everything on which the run depends."""

    def load(self, name: str) -> PhaseRun | None:
        """Return the run that has this key, or None if there is none."""

    def save(self, name: str, run: PhaseRun) -> None:
        """Keep the run under this key, replacing any earlier one."""


@dataclass
class PhaseRunner:
    """Makes and extends runs on an executor. Any number of threads may share one runner.

    Attributes:
        executor: the workers that do the sampling.
        stop: says when to give up, after Ctrl-C, SIGTERM or a time limit.
        seed: the user's seed, which enters the key of every run.
        store: where runs are saved and resumed from, if anywhere.
        sweeps: the number of sweeps made so far, for progress messages.
    """

    executor: Executor
    stop: StopRequest
    seed: int
    store: RunStore | None = None
    sweeps: int = 0
    _locks: dict[str, threading.Lock] = field(default_factory=lambda: defaultdict(threading.Lock))

    def extend(
        self, box: SimulationBox, run: PhaseRun | None, n_segments: int, gathering_segments: int = 0
    ) -> PhaseRun:
        """Return a run of the box with at least `n_segments`, continuing from `run` or else from the stored one.

        During the first `gathering_segments`, an external field draws droplets together so that they merge sooner.
        Raises `Stopped` if a stop is requested, and `CollapseError` if the spheres pile onto each other.
        """
        key = self._run_key(box, gathering_segments)
        run_seed = int(key[:15], 16)
        with self._locks[key]:  # two mixtures may need the same box at the same time
            if run is None and self.store:
                run = self.store.load(key)
            saved = run
            saved_at = monotonic()
            try:
                while run is None or len(run) < n_segments:
                    run = self._add_segment(box, run, run_seed, gathering_segments)
                    if self.store and monotonic() > saved_at + SAVE_SECONDS:
                        saved = run
                        self.store.save(key, run)
                        saved_at = monotonic()
            finally:
                if self.store and run and run is not saved:
                    self.store.save(key, run)
        return run

    def call_on_worker(self, function: Callable[..., Result], *arguments: object) -> Result:
        """Call the function on the executor and return its result. Raises `Stopped` if a stop is requested first."""
        if self.stop.reason:
            raise Stopped
        future = self.executor.submit(function, *arguments)
        if not self.stop.wait(future):
            future.cancel()
            raise Stopped
        return future.result()

    def _add_segment(
        self, box: SimulationBox, run: PhaseRun | None, run_seed: int, gathering_segments: int
    ) -> PhaseRun:
        """Return the run with one more segment, or a new run of one segment if `run` is None."""
        chain = run.chain if run else Chain(box.initial_positions(run_seed))
        earlier = run.kept_positions[0] if run else None
        seed = derive_seed(run_seed, len(run) if run else 0)
        chain, levels, row = self.call_on_worker(_simulate_segment, box, chain, seed, gathering_segments, earlier)
        self.sweeps += SWEEPS_PER_SEGMENT
        if run is None:
            return PhaseRun(chain, levels[None], {name: np.array([value]) for name, value in row.items()})
        rows = {name: np.concatenate([run.rows[name], [value]]) for name, value in row.items()}
        return PhaseRun(chain, np.concatenate([run.kept_positions[1 - KEPT_SNAPSHOTS :], levels[None]]), rows)

    def _run_key(self, box: SimulationBox, gathering_segments: int) -> str:
        """Return a digest of all that a run depends on. If this changes, runs that users have stored do not resume."""
        mixture = box.model.mixture
        digest = hashlib.sha256(f"{self.seed} {gathering_segments}".encode())
        numbers = box.model.volume, mixture.core_strength, mixture.cutoff_factor, mixture.copies, mixture.radii
        for part in (*numbers, *mixture.sparse_epsilon, () if box.inner_copies is None else box.inner_copies):
            digest.update(np.asarray(part, "<f4").tobytes() + b"|")
        digest.update(other_fields_as_bytes(box.model, PLAIN_MODEL_FIELDS))
        return digest.hexdigest()[:20]


def is_drifting(energy: Floats) -> bool:
    """Return whether a (T,) series of energies has a trend that is both significant and large enough to matter."""
    first, second = (half.mean() for half in np.array_split(energy, 2))
    return bool(abs(second - first) > MIN_RELATIVE_DRIFT * abs(second) and has_drift(energy[:, None])[0])


def _simulate_segment(
    box: SimulationBox, chain: Chain, seed: int, gathering_segments: int, earlier: np.ndarray | None
) -> tuple[Chain, np.ndarray, dict[str, Floats]]:
    """Simulate one segment, and return the new chain, its (N, 3) integer coordinates, and one row of `PhaseRun.rows`.

    This runs on a worker. `earlier` holds the integer coordinates of the run's oldest kept configuration, if any.
    """
    model = box.model
    mixture = model.mixture
    edge = model.box_length
    segments_done = chain.step // SWEEPS_PER_SEGMENT
    # The sampler tunes its moves in the frames that it discards. Only a density profile needs more than the last frame.
    n_frames = 1 if box.inner_copies is None or segments_done < TUNING_SEGMENTS else FRAMES_PER_SEGMENT
    gather = segments_done < gathering_segments
    segment = Segment(n_frames, FRAMES_PER_SEGMENT - n_frames, bins=0, positions_every=1, gather=gather)
    frames, chain = MonteCarlo(SWEEPS_PER_FRAME, warmup=0).run(model, chain, segment, seed)

    fractional = chain.positions / edge
    row = {"energy": np.mean(frames.dh_depsilon @ mixture.epsilon)}  # the energy of the wells is linear in ε
    if box.inner_copies is not None:
        constituents, radii = box.constituent_of_particle, mixture.radii[mixture.particle_types]
        weights = box.inner_preferences()[constituents]
        geometries = [locate_slabs(snapshot.positions / edge, weights) for snapshot in frames.snapshots]
        counts = np.mean([count_profile(geometry.depths, constituents) for geometry in geometries], axis=0)
        row["profile"] = (counts / box.present_sizes * PROFILE_BINS / model.volume).astype(np.float32)
        row["waves"] = np.mean([geometry.structure_factors for geometry in geometries], axis=0)
        before = fractional if earlier is None else earlier / POSITION_LEVELS
        row["stillness"] = configuration_overlap(fractional, before, radii / edge, geometries[-1].depths)
    return chain, (fractional % 1 * POSITION_LEVELS).astype(np.int64).astype(np.uint16), row
