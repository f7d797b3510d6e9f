"""Monte Carlo runs that grow row by row, so that they can stop, resume and be made longer."""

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
from openmm_xlpot.model import Model
from openmm_xlpot.montecarlo import MonteCarlo
from openmm_xlpot.running import StopRequest
from openmm_xlpot.running.stopping import Stopped
from openmm_xlpot.sampler import Chain, Segment, derive_seed

from ..statistics.stationarity import drifts
from .boxes import Box
from .slab_profile import BINS, layering, profile, stillness

Result = TypeVar("Result")

INTERVAL, FRAMES = 25, 10
"""A row is so many frames, so many sweeps apart."""
TUNED_ROWS = 4
"""Of a box of layers, in which the moves are tuned."""
KEPT = 8
"""The latest configurations that a run keeps."""
GRID = 2**16
"""Kept positions are rounded to so many places along an edge."""
MIN_DRIFT = 0.005
SAVE_SECONDS = 5.0


@dataclass(frozen=True, eq=False)
class Run:
    """T rows of a box with M species.

    Attributes:
        chain: to go on from.
        places: (up to KEPT, N, 3) the configurations at the ends of the latest rows, on the `GRID`.
        rows: `energy` (T,), of the wells in kT. A box of layers has `profile` (T, BINS, M) in 1/nm³, and `waves` and
            `stillness` (T, 2) too; see `layers`.
    """

    chain: Chain
    places: np.ndarray
    rows: dict[str, Floats]

    def __len__(self) -> int:
        return len(self.rows["energy"])

    def snapshots(self, model: Model) -> list[Snapshot]:
        """The kept configurations."""
        return [Snapshot(0, places * (model.box_length / GRID), model.box) for places in self.places]


class Shelf(Protocol):
    """Keeps runs under a name that says all that they depend on."""

    def load(self, name: str) -> Run | None:
        """None if there is none."""

    def save(self, name: str, run: Run) -> None:
        """Replace it."""


@dataclass
class Runner:
    """Makes runs on an executor, for any number of threads. `sweeps` counts those made."""

    executor: Executor
    stop: StopRequest
    seed: int
    shelf: Shelf | None = None
    sweeps: int = 0
    _locks: dict[str, threading.Lock] = field(default_factory=lambda: defaultdict(threading.Lock))

    def extend(self, box: Box, run: Run | None, rows: int, gathered: int = 0) -> Run:
        """The run of a box with at least so many rows. In the first `gathered`, droplets are drawn together.

        The same box and seed give the same rows, wherever they are made. Raises `Stopped` and `CollapseError`.
        """
        name = self._name(box, gathered)
        seed = int(name[:15], 16)
        with self._locks[name]:
            run = run or (self.shelf.load(name) if self.shelf else None)
            saved, since = run, monotonic()
            try:
                while run is None or len(run) < rows:
                    done = len(run) if run else 0
                    chain = run.chain if run else Chain(box.start(seed))
                    earlier = run.places[0] if run else None
                    run = _with_row(run, *self.call(_row, box, chain, derive_seed(seed, done), gathered, earlier))
                    self.sweeps += INTERVAL * FRAMES
                    if self.shelf and monotonic() > since + SAVE_SECONDS:
                        self.shelf.save(name, saved := run)
                        since = monotonic()
            finally:
                if self.shelf and run and run is not saved:
                    self.shelf.save(name, run)
        return run

    def call(self, function: Callable[..., Result], *arguments: object) -> Result:
        """On a worker."""
        if self.stop.reason:
            raise Stopped
        if not self.stop.wait(future := self.executor.submit(function, *arguments)):
            future.cancel()
            raise Stopped
        return future.result()

    def _name(self, box: Box, gathered: int) -> str:
        mixture, digest = box.model.mixture, hashlib.sha256(f"{self.seed} {gathered}".encode())
        numbers = box.model.volume, mixture.core_strength, mixture.cutoff_factor, mixture.copies, mixture.radii
        for part in (*numbers, *mixture.sparse_epsilon, () if box.inner is None else box.inner):
            digest.update(np.asarray(part, "<f4").tobytes() + b"|")
        return digest.hexdigest()[:20]


def _row(
    box: Box, chain: Chain, seed: int, gathered: int, earlier: np.ndarray | None
) -> tuple[Chain, np.ndarray, dict[str, Floats]]:
    model, mixture, length = box.model, box.model.mixture, box.model.box_length
    done = chain.step // (INTERVAL * FRAMES)
    frames = 1 if box.inner is None or done < TUNED_ROWS else FRAMES  # moves are tuned in the others
    segment = Segment(frames, FRAMES - frames, bins=0, positions_every=1, gather=done < gathered)
    seen, chain = MonteCarlo(INTERVAL, warmup=0).run(model, chain, segment, seed)
    fractions = chain.positions / length
    row = {"energy": np.mean(seen.dh_depsilon @ mixture.epsilon)}
    if box.inner is not None:
        types = mixture.particle_types
        weights = preferences(box)[types]
        found = [layering(snapshot.positions / length, weights) for snapshot in seen.snapshots]
        counts = np.mean([profile(each.depth, types) for each in found], axis=0)
        row["profile"] = (counts * BINS / model.volume).astype(np.float32)
        row["waves"] = np.mean([each.waves for each in found], axis=0)
        before = fractions if earlier is None else earlier / GRID
        row["stillness"] = stillness(fractions, before, mixture.radii[types] / length, found[-1].depth)
    return chain, (fractions % 1 * GRID).astype(np.int64).astype(np.uint16), row


def is_drifting(energy: Floats) -> bool:
    """Whether a (T,) energy has a trend that is both certain and large enough to matter."""
    first, second = (half.mean() for half in np.array_split(energy, 2))
    return bool(abs(second - first) > MIN_DRIFT * abs(second) and drifts(energy[:, None])[0])


def preferences(box: Box) -> Floats:
    """(M,) from −1 to 1: how much each species of a box of layers preferred the inner one at the start."""
    assert box.inner is not None
    return (2 * box.inner - box.model.mixture.copies) / box.model.mixture.copies


def _with_row(run: Run | None, chain: Chain, places: np.ndarray, row: dict[str, Floats]) -> Run:
    if run is None:
        return Run(chain, places[None], {name: np.array([value]) for name, value in row.items()})
    rows = {name: np.concatenate([run.rows[name], [value]]) for name, value in row.items()}
    return Run(chain, np.concatenate([run.places[1 - KEPT :], places[None]]), rows)
