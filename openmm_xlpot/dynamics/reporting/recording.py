"""Turns the checked frames of a user's run into a record."""

from __future__ import annotations

import dataclasses
import warnings
from pathlib import Path
from typing import Literal

import numpy as np
import openmm

from ...errors import CollapseError, InputError
from ...frames import RECORD_BINS, Snapshot
from ...health import check_collapse
from ...model import Model
from ...record import RecordWriter, model_change
from ...record.conditions import Conditions, conditions_change
from ...record.stored import read_stored
from ...record.versions import open_bytes
from ..integrators import run_settings, seed_of
from ..state import measure_frame, read_snapshot, volume_of
from ..watching.watch import Setup, Watch


class Recording:
    """The record at `path`. It is opened at the first check that a run passes, so a doomed run leaves no file."""

    def __init__(
        self, path: Path, mode: Literal["create", "overwrite", "continue"], interval: int | None, positions_every: int
    ) -> None:
        self.path, self._mode, self._interval, self._positions_every = path, mode, interval, positions_every
        self._writer: RecordWriter | None = None
        self._conditions = Conditions()
        self._told: set[str] = set()

    @property
    def is_open(self) -> bool:
        """Whether a run has passed its first check."""
        return self._writer is not None

    @property
    def is_empty(self) -> bool:
        """Whether the record has no frame, of this run or of one that it continues."""
        return not (self._writer and self._writer.frames)

    def check(self, watch: Watch) -> Setup | None:
        """How the Context is set to run, or None if that is at another temperature. Raises if it cannot be recorded."""
        setup = watch.check()
        self._pass_on(watch.cautions)
        if wrong := watch.wrong_bath():
            self._warn_once("bath", f"{wrong} {self.path} holds one temperature, so frames at others are left out.")
            return None
        conditions = watch.conditions()
        if self._writer is None:
            self._writer, self._conditions = self._open(watch, setup, conditions), conditions
        model, now = self._writer.header.model, (setup.mixture, watch.force.temperature)
        change = conditions_change(self._conditions, conditions)
        if now != (model.mixture, model.temperature):  # much quicker than looking for a difference
            change = model_change(model, Model(now[0], model.volume, now[1]))
            if change and watch.force.is_shifted(watch.context):
                change += " after context.setParameter"
        if change:
            self.flush()
            raise InputError(
                f"{self.path} holds one model, but {change}. Close this reporter, and append one with another path."
            )
        self._conditions = conditions  # a barostat may have been switched on
        return setup

    def last_step(self, replica: int) -> int:
        """That of the replica's latest frame, or −1."""
        replicas = self._writer.replicas if self._writer else {}
        return replicas[replica].final.step if replica in replicas else -1

    def add(self, watch: Watch, setup: Setup, state: openmm.State, step: int, replica: int) -> bool:
        """Append the frame in a State with positions and velocities, unless the record covers its step."""
        assert self._writer is not None, "check comes first"
        if step <= (last := self.last_step(replica)):
            self._warn_once(
                "covered",
                f"{self.path} goes up to step {last}; no frame is added until then. If the Context's count of steps "
                "does not follow this chain, pass `step` or `replica` to record.",
            )
            return False
        force, mixture = watch.force, setup.mixture
        now = dataclasses.replace(read_snapshot(state, mixture, force.particles, force.periodic), step=step)
        keep = bool(self._positions_every) and self._number(step, replica) % self._positions_every == 0
        frame = measure_frame(mixture, now, force.periodic, force.exclusions, RECORD_BINS, keep)
        frame = dataclasses.replace(frame, temperature=np.array([watch.measure(setup, state, now)]))
        self._writer.amend(dataclasses.replace(self._conditions, cautions=watch.cautions))
        self._writer.append(frame, replica, final=now)
        self._pass_on(watch.cautions)
        volume = frame.volume[0] if force.periodic else self._writer.header.model.volume  # a collapse shrinks the first
        try:
            check_collapse(mixture, volume, frame.pair_counts)
        except CollapseError:
            self.flush()
            raise
        return True

    def flush(self) -> None:
        """Put all frames on disk."""
        if self._writer:
            self._writer.flush()

    def close(self) -> None:
        """Flush, and let others write."""
        if self._writer:
            self._writer.close()

    def _number(self, step: int, replica: int) -> int:
        """Of a frame, counted from 1."""
        assert self._writer is not None
        if self._interval:
            return step // self._interval
        return 1 + (self._writer.replicas[replica].frames if replica in self._writer.replicas else 0)

    def _open(self, watch: Watch, setup: Setup, conditions: Conditions) -> RecordWriter:
        model = Model(setup.mixture, self._first_volume(setup, watch.snapshot(), conditions), watch.force.temperature)
        settings = run_settings(watch.context) | {"interval": self._interval}
        settings["conditions"] = dataclasses.asdict(conditions)
        seed = seed_of(watch.context.getIntegrator())
        return RecordWriter(self.path, model, engine="openmm", settings=settings, seed=seed, mode=self._mode)

    def _first_volume(self, setup: Setup, start: Snapshot, conditions: Conditions) -> float:
        """In nm³. Where the volume is free to change, a continued record keeps its own."""
        if (conditions.barostat or not conditions.periodic) and self._mode == "continue" and self.path.exists():
            with open_bytes(self.path) as source:
                return read_stored(source, self.path).header.model.volume
        volume, mixture = volume_of(start, conditions.periodic), setup.mixture
        if conditions.periodic:
            return volume
        least = (4.04 * mixture.cutoff_factor * mixture.radii.max()) ** 3, 4.2 * mixture.copies @ mixture.radii**3
        return float(max(volume, *least))  # a Model has room for two cutoffs, and for its spheres

    def _pass_on(self, cautions: tuple[str, ...]) -> None:
        for sentence in cautions:
            self._warn_once(sentence, sentence)

    def _warn_once(self, kind: str, sentence: str) -> None:
        if kind not in self._told:
            self._told.add(kind)
            warnings.warn(sentence, stacklevel=1)
