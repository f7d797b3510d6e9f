"""Streams the observables of a user's own Simulation into a record."""

from __future__ import annotations

import dataclasses
import sys
import warnings
import weakref
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import openmm
from openmm.unit import dalton, kelvin, picosecond

from ..errors import CollapseError, InputError
from ..files import PathLike
from ..frames import RECORD_BINS, Frames, stack_rows
from ..health import check_collapse
from ..model import Model
from ..pair_kernel import tally_pairs
from ..record import RecordWriter, model_change
from ..record.stamps import open_bytes
from ..record.stored import read_stored
from .force import XLForce
from .protocol import whole_number
from .stability import check_positions, check_time_step
from .state import read_snapshot

if TYPE_CHECKING:
    from openmm.app import Simulation

INERTIAL_INTEGRATORS = openmm.LangevinMiddleIntegrator, openmm.VerletIntegrator, openmm.NoseHooverIntegrator
"""Those whose limit of stability is ω Δt = 2."""


class XLReporter:
    """Writes pair counts, dH/dε and pair distances to the record at `path`, every `interval` steps.

    It finds the mixture in the simulation's System, and takes the probe out of the integrator's force groups. A frame
    is on disk within five seconds and at exit, so closing is optional. A record holds one ε: after a change, the next
    step is refused until this reporter is closed or removed.

    Args:
        positions_every: keep the positions of every so many frames; 0 for only the last.
        overwrite: replace an existing record.
        append: continue an existing record, as after loading a checkpoint. Steps that it already covers are skipped.

    >>> from openmm.app import Simulation
    >>> from openmm_xlpot import Dynamics, Mixture, build_system, build_topology, read_record
    >>> model, path = Model(Mixture(["A"], [20], [2.0]), volume=8000), getfixture("tmp_path") / "run.h5"
    >>> integrator, platform = openmm.LangevinMiddleIntegrator(298, 0.002, 4), openmm.Platform.getPlatform(0)
    >>> simulation = Simulation(build_topology(model), build_system(model), integrator, platform)
    >>> simulation.context.setPositions(Dynamics().start(model, seed=1).positions)
    >>> simulation.reporters.append(XLReporter(path, 50))
    >>> simulation.step(150)
    >>> read_record(path).step.tolist()
    [50, 100, 150]
    """

    def __init__(
        self, path: PathLike, interval: int, *, positions_every: int = 0, overwrite: bool = False, append: bool = False
    ) -> None:
        if overwrite and append:
            raise InputError("Both overwrite and append are set; choose one.")
        if Path(path).exists() and not (overwrite or append):
            raise InputError(f"{path} exists already. Choose another name, or pass overwrite=True or append=True.")
        self._path = Path(path).resolve()
        self._interval = whole_number(interval, "interval", 1)
        self._positions_every = whole_number(positions_every, "positions_every", 0)
        self._mode: Any = "continue" if append else "overwrite" if overwrite else "create"
        self._writer: RecordWriter | None = None
        self._simulation: weakref.ref[Simulation] | None = None
        self._closed = False

    def describeNextReport(self, simulation: Simulation) -> dict[str, Any]:
        """Called by the Simulation before it steps, which lets us refuse a run before any work is lost."""
        if self._closed or self._is_superseded(simulation):
            return {"steps": sys.maxsize, "periodic": False, "include": []}
        if self._writer is None or self._simulation is None or self._simulation() is not simulation:
            self._writer = self._attach(simulation)
        self._refuse_change(self._writer.header.model)
        now = simulation.currentStep
        recorded = self._writer.replicas[0].final.step if self._writer.replicas else now
        if recorded > now:
            warnings.warn(f"{self._path} goes up to step {recorded}; no frame is added until then.", stacklevel=1)
        following = (max(now, recorded) // self._interval + 1) * self._interval
        return {"steps": following - now, "periodic": False, "include": ["positions"]}

    def report(self, simulation: Simulation, state: openmm.State) -> None:
        """Called by the Simulation. Raises `ComputationError` if the mixture has collapsed or blown up."""
        assert self._writer is not None, "describeNextReport comes first"
        mixture, now = self._writer.header.model.mixture, read_snapshot(state, self._force.particles)
        tally = tally_pairs(mixture, now.positions, now.box, RECORD_BINS, self._force.exclusions)
        volume = float(np.linalg.det(now.box))
        keep = self._positions_every and now.step // self._interval % self._positions_every == 0
        frame = Frames(
            step=np.array([now.step]),
            pair_counts=stack_rows([tally.pair_counts]),
            dh_depsilon=stack_rows([tally.dh_depsilon]),
            volume=np.array([volume]),
            histogram=tally.histogram,
            histogram_frames=1,
            snapshots=(now,) if keep else (),
        )
        self._writer.append(frame, final=now)
        try:
            check_collapse(mixture, volume, tally.pair_counts)
        except CollapseError:
            self.flush()
            raise

    def flush(self) -> None:
        """Put all frames on disk now. Call it before saving a checkpoint, and a restart will leave no gap."""
        if self._writer:
            self._writer.flush()

    def close(self) -> None:
        """Flush, let others write to the path, and report no more."""
        self._closed = True
        if self._writer:
            self._writer.close()

    def _is_superseded(self, simulation: Simulation) -> bool:
        """A notebook cell that is run again appends a second reporter for the same path. The last one counts."""
        rivals = [r for r in simulation.reporters if isinstance(r, XLReporter) and r._path == self._path]
        if len(set(rivals)) < len(rivals):
            raise InputError(f"One reporter for {self._path} is in simulation.reporters twice; remove one entry.")
        return self in rivals[:-1]

    def _refuse_change(self, model: Model) -> None:
        mixture, temperature = self._force.mixture, self._force.temperature
        if (mixture, temperature) == (model.mixture, model.temperature):
            return  # the common case, and much quicker than naming a difference
        if change := model_change(model, Model(mixture, model.volume, temperature)):
            self.flush()
            raise InputError(
                f"{self._path} holds one model, but {change}. Close this reporter, and append one with another path."
            )

    def _attach(self, simulation: Simulation) -> RecordWriter:
        self._force = force = XLForce(simulation.system)
        force.skip_probe(simulation.integrator)
        start = read_snapshot(simulation.context.getState(getPositions=True), force.particles)
        check_positions(force.mixture, start.positions, start.box, force.exclusions)
        _check_integrator(simulation, force)
        writer = self._writer
        if writer is None:
            model = Model(force.mixture, self._first_volume(simulation) or np.linalg.det(start.box), force.temperature)
            seed = getattr(simulation.integrator, "getRandomNumberSeed", int)() or None  # 0 asks OpenMM to pick one
            settings = {**_settings(simulation), "interval": self._interval}
            writer = RecordWriter(self._path, model, engine="openmm", settings=settings, seed=seed, mode=self._mode)
        self._simulation = weakref.ref(simulation)
        return writer

    def _first_volume(self, simulation: Simulation) -> float | None:
        """That of the record to be continued, if a barostat explains why the present one differs."""
        barostat = any("Barostat" in type(force).__name__ for force in simulation.system.getForces())
        if not (barostat and self._mode == "continue" and self._path.exists()):
            return None
        with open_bytes(self._path) as source:
            return read_stored(source, self._path).header.model.volume


def _check_integrator(simulation: Simulation, force: XLForce) -> None:
    integrator, mixture = simulation.integrator, force.mixture
    if hasattr(integrator, "getTemperature"):
        thermostat = integrator.getTemperature().value_in_unit(kelvin)
        if not np.isclose(thermostat, force.temperature):
            raise InputError(
                f"The integrator is at {thermostat:g} K, but the force's ε is in kT at {force.temperature:g} K. "
                "Give both the same temperature."
            )
    if isinstance(integrator, INERTIAL_INTEGRATORS):
        masses = np.array(
            [simulation.system.getParticleMass(i).value_in_unit(dalton) for i in force.particles.tolist()]
        )
        masses[masses == 0] = np.finfo(float).max  # OpenMM does not move these
        lightest = np.minimum.reduceat(masses, np.cumsum(mixture.copies) - mixture.copies)
        time_step = integrator.getStepSize().value_in_unit(picosecond)
        check_time_step(dataclasses.replace(mixture, masses=lightest), force.temperature, time_step)


def _settings(simulation: Simulation) -> dict[str, Any]:
    integrator, platform = simulation.integrator, simulation.context.getPlatform()
    settings = {
        "integrator": type(integrator).__name__,
        "time_step": integrator.getStepSize().value_in_unit(picosecond),
        "platform": platform.getName(),
        "forces": [type(force).__name__ for force in simulation.system.getForces()],
    }
    if hasattr(integrator, "getFriction"):
        settings["friction"] = integrator.getFriction().value_in_unit(picosecond**-1)
    if "Precision" in platform.getPropertyNames():
        settings["precision"] = platform.getPropertyValue(simulation.context, "Precision")
    return settings
