"""Measures frames of a user's OpenMM simulation and appends them to a record, on behalf of `XLReporter`.

A frame holds the contact counts and dH/dε of each pair of species at one step. A record is the HDF5 file of a run's
frames, which may come from several independent simulations, the replicas. All of them must sample one model: the same
mixture, well depths and temperature, under the same conditions (other forces, constraints and periodicity).
"""

from __future__ import annotations

import dataclasses
import warnings
from pathlib import Path
from typing import Literal

import numpy as np
import openmm

from ...collapse import check_mean_neighbours
from ...errors import CollapseError, InputError
from ...frames import RECORD_BINS, Snapshot
from ...mixture import Mixture
from ...model import Model
from ...record import RecordWriter, model_change
from ...record.conditions import Conditions, conditions_change
from ...record.file_formats import open_binary
from ...record.stored import read_summary
from ..integrators import read_run_settings, read_seed
from ..monitoring.digests import forces_digest
from ..monitoring.monitor import ContextMonitor, ContextSetup
from ..state import measure_frame, read_snapshot, snapshot_volume

WriteMode = Literal["create", "overwrite", "continue"]


class FrameRecorder:
    """Writes frames to the record at `path`. Call `check` before stepping, and then `add_frame`.

    The file is opened only when a simulation first passes `check`, so one that is refused leaves no file behind.

    Args:
        interval: the steps between two frames, or None if the user asks for each frame.
        positions_every: keep the positions of every n-th frame, or only of the last frame if this is 0.
    """

    def __init__(self, path: Path, mode: WriteMode, interval: int | None, positions_every: int) -> None:
        self.path = path
        self._mode = mode
        self._interval = interval
        self._positions_every = positions_every
        self._writer: RecordWriter | None = None
        self._conditions = Conditions()
        self._warned_topics: set[str] = set()

    @property
    def is_open(self) -> bool:
        """Whether the file has been opened, which happens when a simulation first passes `check`."""
        return self._writer is not None

    @property
    def is_empty(self) -> bool:
        """Whether the record has no frame, either from this run or from an earlier one that it continues."""
        return not (self._writer and self._writer.frames)

    def check(self, monitor: ContextMonitor) -> ContextSetup | None:
        """Check that the frames of the monitor's Context belong in this record, and open the file if need be.

        Returns:
            What the Context is set to simulate, to be passed to `add_frame`. It is None if a thermostat is at another
            temperature, as during tempering, and the next frame is to be left out.

        Raises:
            InputError: the model or the conditions have changed, or the integrator leaves out the potential.
            ComputationError: the time step is unstable, or the starting positions would give NaN forces.
        """
        setup = monitor.check_setup()
        self._warn_of(monitor.cautions)
        if mismatch := monitor.temperature_mismatch():
            self._warn_once(
                "temperature", f"{mismatch} {self.path} holds one temperature, so frames at others are left out."
            )
            return None
        conditions = monitor.conditions()
        if self._writer is None:
            self._writer = self._open_writer(monitor, setup, conditions)
            self._conditions = conditions

        recorded = self._writer.header.model
        temperature = monitor.force.temperature
        change = conditions_change(self._conditions, conditions)
        # Testing for equality is much quicker than describing a difference, and this runs at every frame.
        if (setup.mixture, temperature) != (recorded.mixture, recorded.temperature):
            change = model_change(recorded, Model(setup.mixture, recorded.volume, temperature))
            if change and monitor.force.is_shifted(monitor.context):
                change += " after context.setParameter"
        if change:
            self.flush()
            raise InputError(
                f"{self.path} holds one model, but {change}. Close this reporter, and append one with another path."
            )
        self._conditions = conditions  # switching on a barostat is allowed, and must be recorded
        return setup

    def last_step(self, replica: int) -> int:
        """Return the step of the replica's latest frame, or −1 if it has none."""
        replicas = self._writer.replicas if self._writer else {}
        return replicas[replica].final.step if replica in replicas else -1

    def add_frame(
        self, monitor: ContextMonitor, setup: ContextSetup, state: openmm.State, step: int, replica: int
    ) -> bool:
        """Measure a State that has positions and velocities, and append it as the replica's frame at `step`.

        Returns:
            Whether the frame was added. It is left out, with a warning, if the record reaches that step already.

        Raises:
            CollapseError: the spheres have piled onto each other. The frame that shows this is still written.
        """
        assert self._writer is not None, "check opens the file, and must be called first"
        last_step = self.last_step(replica)
        if step <= last_step:
            self._warn_once(
                "already recorded",
                f"{self.path} goes up to step {last_step}, so no frame is added until the run has passed that step. "
                "If this is another replica, or the Context's count of steps was reset, pass `step` or `replica` to "
                "reporter.record.",
            )
            return False
        force = monitor.force
        mixture = setup.mixture
        snapshot = dataclasses.replace(read_snapshot(state, mixture, force.particles, force.periodic), step=step)
        keep_snapshot = bool(self._positions_every) and self._frame_number(step, replica) % self._positions_every == 0
        frame = measure_frame(mixture, snapshot, force.periodic, force.exclusions, RECORD_BINS, keep_snapshot)
        temperature = monitor.check_frame(setup, state, snapshot)
        frame = dataclasses.replace(frame, temperature=np.array([temperature]))
        self._writer.amend(dataclasses.replace(self._conditions, cautions=monitor.cautions))
        self._writer.append(frame, replica, final=snapshot)
        self._warn_of(monitor.cautions)

        # In open space a frame's volume is the space that its particles occupy, which shrinks in a collapse and would
        # hide it.
        volume = frame.volume[0] if force.periodic else self._writer.header.model.volume
        try:
            check_mean_neighbours(mixture, volume, frame.pair_counts)
        except CollapseError:
            self.flush()
            raise
        return True

    def flush(self) -> None:
        """Write all buffered frames to disk."""
        if self._writer:
            self._writer.flush()

    def close(self) -> None:
        """Write all buffered frames to disk, and release the file to other writers."""
        if self._writer:
            self._writer.close()

    def _frame_number(self, step: int, replica: int) -> int:
        """Return the number, counted from 1, of the replica's frame that is about to be added at `step`."""
        assert self._writer is not None
        if self._interval:
            return step // self._interval
        return 1 + (self._writer.replicas[replica].frames if replica in self._writer.replicas else 0)

    def _open_writer(self, monitor: ContextMonitor, setup: ContextSetup, conditions: Conditions) -> RecordWriter:
        volume = self._model_volume(setup.mixture, monitor.snapshot(), conditions)
        model = Model(setup.mixture, volume, monitor.force.temperature)
        settings = read_run_settings(monitor.context) | {"interval": self._interval}
        settings["conditions"] = dataclasses.asdict(conditions)
        context = monitor.context
        parameters = dict(context.getParameters())
        settings["forces_digest"] = forces_digest(
            context.getSystem(), monitor.force, context.getIntegrator(), parameters
        )
        seed = read_seed(monitor.context.getIntegrator())
        return RecordWriter(self.path, model, engine="openmm", settings=settings, seed=seed, mode=self._mode)

    def _model_volume(self, mixture: Mixture, start: Snapshot, conditions: Conditions) -> float:
        """Return the volume in nm³ to store with the record's model, normally the volume at the `start`.

        Under a barostat or in open space the volume varies, so a continued record keeps its stored volume.
        """
        volume_varies = conditions.barostat or not conditions.periodic
        if volume_varies and self._mode == "continue" and self.path.exists():
            with open_binary(self.path) as source:
                return read_summary(source, self.path).header.model.volume
        volume = snapshot_volume(start, conditions.periodic)
        if conditions.periodic:
            return volume
        # A Model refuses a box that is narrower than two cutoffs (4 radii) or smaller than its spheres (4π/3 r³ each).
        # Both factors are rounded up.
        two_cutoffs_cubed = (4.04 * mixture.cutoff_factor * mixture.radii.max()) ** 3
        volume_of_spheres = 4.2 * mixture.copies @ mixture.radii**3
        return float(max(volume, two_cutoffs_cubed, volume_of_spheres))

    def _warn_of(self, cautions: tuple[str, ...]) -> None:
        for message in cautions:
            self._warn_once(topic=message, message=message)

    def _warn_once(self, topic: str, message: str) -> None:
        if topic not in self._warned_topics:
            self._warned_topics.add(topic)
            warnings.warn(message, stacklevel=1)
