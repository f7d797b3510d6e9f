"""Defines `XLReporter`, the OpenMM reporter that records the contacts in a user's own simulation.

At regular steps it measures a frame: each pair of species' number of contacts, and dH/dε, the derivative of the energy
by its well depth. The frames go into a record, an HDF5 file. This module deals with the three callers: a Simulation, a
ReplicaExchangeSampler and a loop of the user's own. `ContextMonitor` checks the simulation, `FrameRecorder` writes the
file, and `ProbeSwitch` keeps the probe, a slow extra force that gives OpenMM's own dH/dε, out of ordinary steps.
"""

from __future__ import annotations

import sys
import warnings
import weakref
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import openmm

from ...arguments import whole_number
from ...errors import InputError, XLPotError
from ...files import PathLike
from ...units import strip_unit
from ..monitoring.monitor import ContextMonitor, ContextSetup
from ..state import read_state
from ..thermostats import TemperatureSetting
from .probe_switch import ProbeSwitch
from .recorder import FrameRecorder, WriteMode

if TYPE_CHECKING:
    from openmm.app import Simulation

NEVER = sys.maxsize
"""A number of steps that no simulation reaches."""


class _NextReport(NamedTuple):
    """What `describeNextReport` has arranged, so that `report` can tell why it is called.

    Attributes:
        frame_step: the step at which the next frame is due.
        probe_step: the step at which the Simulation must pause, so that the probe can be enabled for another reporter.
        setup: what the Context simulates until then, or None if the next frame is to be left out.
    """

    frame_step: int
    probe_step: int
    setup: ContextSetup | None


class XLReporter:
    """Writes each pair's contact counts, dH/dε and distance histogram to a record, which `read_record` reads.

    Append it to the `reporters` of a Simulation or of a ReplicaExchangeSampler, or call `record` from a loop of your
    own. It finds the mixture in the System, and checks the integrator at every frame. A frame is on disk within five
    seconds and at exit, so closing is optional.

    A record holds one set of well depths. After they change, the next step is refused until this reporter is closed or
    removed. It holds one temperature too: frames made at another, as in tempering, are left out with a warning.

    Args:
        path: the path of the record, an HDF5 file. It is created once the simulation has passed its first check.
        interval: the steps between two frames. Only a Simulation needs it.
        positions_every: keep the positions of every n-th frame, or only of the last frame if this is 0.
        overwrite: replace an existing record.
        append: continue an existing record, as after loading a checkpoint. Steps that it already covers are skipped.

    Raises:
        InputError: `path` exists and not exactly one of `overwrite` and `append` is set, or a number is not whole.

    Examples:
        >>> import openmm.app
        >>> from openmm_xlpot import Dynamics, Mixture, Model, XLReporter, build_system, build_topology, read_record
        >>> model = Model(Mixture(["A"], copies=[20], radii=[2.0]), volume=8000)
        >>> integrator, platform = openmm.LangevinMiddleIntegrator(298, 0.002, 4), openmm.Platform.getPlatform(0)
        >>> simulation = openmm.app.Simulation(build_topology(model), build_system(model), integrator, platform)
        >>> simulation.context.setPositions(Dynamics().start(model, seed=1).positions)
        >>> with XLReporter("reported.h5", 50) as reporter:
        ...     simulation.reporters.append(reporter)
        ...     simulation.step(150)
        ...     integrator.step(10)
        ...     reporter.record(simulation.context)
        True
        >>> read_record("reported.h5").step.tolist()
        [50, 100, 150, 160]
    """

    def __init__(
        self,
        path: PathLike,
        interval: int | None = None,
        *,
        positions_every: int = 0,
        overwrite: bool = False,
        append: bool = False,
    ) -> None:
        if overwrite and append:
            raise InputError("Both overwrite and append are set; choose one.")
        if Path(path).exists() and not (overwrite or append):
            raise InputError(f"{path} exists already. Choose another name, or pass overwrite=True or append=True.")
        self._interval = None if interval is None else whole_number(interval, "interval", 1)
        mode: WriteMode = "create"
        if append:
            mode = "continue"
        elif overwrite:
            mode = "overwrite"
        positions_every = whole_number(positions_every, "positions_every", 0)
        self._recorder = FrameRecorder(Path(path).resolve(), mode, self._interval, positions_every)
        self._monitors: weakref.WeakKeyDictionary[openmm.Context, ContextMonitor] = weakref.WeakKeyDictionary()
        self._probe_switches: weakref.WeakKeyDictionary[openmm.Context, ProbeSwitch] = weakref.WeakKeyDictionary()
        self._next_report: _NextReport | None = None
        self._closed = False
        # Scripts rarely close a reporter, so these two parts of `close` also run when it is garbage-collected.
        self._empty_record_warning = weakref.finalize(self, _warn_if_empty, self._recorder)
        weakref.finalize(self, _restore_probes, self._probe_switches).atexit = False

    def describeNextReport(self, simulation: Simulation) -> dict[str, Any]:
        """Tell the `simulation` when to call `report`, and check its setup.

        OpenMM calls this before it steps, so a faulty setup is refused before any work is lost.
        """
        context = simulation.context
        current_step = simulation.currentStep
        setup = None
        frame_step = NEVER
        with self._no_empty_warning_after_error():
            if self._is_superseded(simulation) or (self._closed and context not in self._probe_switches):
                self._empty_record_warning.detach()
                return {"steps": NEVER, "periodic": False, "include": []}
            # A closed reporter that is still in the list records nothing, but goes on switching the probe.
            other_reports = (
                other.describeNextReport(simulation)
                for other in simulation.reporters
                if not isinstance(other, XLReporter)
            )
            steps_to_probe = self._probe_switch(context).update(context, other_reports) or NEVER
            if not self._closed:
                setup, frame_step = self._prepare_next_frame(simulation)
        self._next_report = _NextReport(frame_step, current_step + steps_to_probe, setup)
        steps_to_frame = frame_step - current_step
        if self._closed or steps_to_frame > steps_to_probe:
            return {"steps": steps_to_probe, "periodic": False, "include": []}
        return {"steps": steps_to_frame, "periodic": False, "include": ["positions", "velocities"]}

    def report(self, simulation: Simulation, state: openmm.State) -> None:
        """Record the frame of the `simulation` that is in `state`, if one is due. OpenMM calls this.

        Raises:
            ComputationError: the mixture has collapsed, or a position is not finite.
        """
        expected = self._next_report
        self._next_report = None
        step = state.getStepCount()
        is_ring_polymer = isinstance(simulation.integrator, openmm.RPMDIntegrator)
        with self._no_empty_warning_after_error():
            if expected and step == expected.frame_step:
                if expected.setup and not self._closed:
                    if is_ring_polymer or not state.getDataTypes() & openmm.State.Velocities:
                        state, _ = read_state(simulation.context)
                    self._recorder.add_frame(self._monitor(simulation.context), expected.setup, state, step, replica=0)
            elif expected and step == 0 and is_ring_polymer:
                raise InputError(
                    "On this platform an RPMDIntegrator does not count its steps, so Simulation.step never ends. Call "
                    "integrator.step, and then reporter.record(context)."
                )
            elif not (expected and step == expected.probe_step):
                # We did not ask for this call, so it comes from the user's own loop, which wants a frame now.
                self.record(simulation.context)

    def record(self, context: openmm.Context, *, replica: int = 0, step: int | None = None) -> bool:
        """Add the present frame of a Context that you step yourself, whatever the interval.

        Args:
            context: a Context whose System has the mixture's force.
            replica: the number of the independent simulation, if you record several.
            step: the step to record the frame under. By default, the Context's count of steps.

        Returns:
            Whether the frame was added. It is left out, with a warning, if it was made at another temperature or if
            the record reaches its step already.

        Raises:
            InputError: the reporter is closed, the potential does not act, or the model has changed.
            ComputationError: the time step is unstable, the mixture has collapsed, or a position is not finite.
        """
        with self._no_empty_warning_after_error():
            if not isinstance(context, openmm.Context):
                raise InputError(f"record needs a Context, not a {type(context).__name__}. Pass simulation.context.")
            if self._closed:
                raise InputError(f"The reporter of {self._recorder.path} is closed. Make a new one, with append=True.")
            replica = whole_number(replica, "replica", 0)
            monitor = self._monitor(context)
            setup = self._recorder.check(monitor)
            self._probe_switch(context).update(context)
            state, context_step = read_state(context)
            step = context_step if step is None else whole_number(step, "step", 0)
            return setup is not None and self._recorder.add_frame(monitor, setup, state, step, replica)

    def __call__(self, sampler: Any) -> None:
        """Record a frame of a ReplicaExchangeSampler, which calls this after each of its iterations.

        The record follows the first thermodynamic state at the force's temperature, whichever replica is in it.
        """
        if self._closed:
            return
        context = sampler.simulation.context
        with self._no_empty_warning_after_error():
            force = self._monitor(context).force
            replica = sampler.replicaStateIndex.index(_first_state_at(sampler.states, force.temperature))
        step = sampler.replicaConformation[replica].getStepCount()
        interval = self._interval or 1
        frame_is_due = step // interval > (step - sampler.stepsPerIteration) // interval
        if frame_is_due:
            sampler.simulateReplica(replica, 0)  # puts the Context into that replica's configuration and state
            self.record(context)
            if force.probe and not sampler.states[0].keys().isdisjoint(force.derivative_names):
                self._probe_switch(context).restore()  # the other states shift well depths, which needs the probe

    def flush(self) -> None:
        """Write all frames to disk now. Call it before saving a checkpoint, and a restart will leave no gap."""
        self._recorder.flush()

    def close(self) -> None:
        """Write all frames to disk, release the file and stop recording. Warn if the record has no frame."""
        self._closed = True
        self._recorder.close()
        _restore_probes(self._probe_switches)
        self._empty_record_warning()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @contextmanager
    def _no_empty_warning_after_error(self) -> Iterator[None]:
        """Cancel the warning about an empty record if the block raises an error, which explains it already."""
        try:
            yield
        except XLPotError:
            self._empty_record_warning.detach()
            raise

    def _monitor(self, context: openmm.Context) -> ContextMonitor:
        if context not in self._monitors:
            self._monitors[context] = ContextMonitor(context)
        return self._monitors[context]

    def _probe_switch(self, context: openmm.Context) -> ProbeSwitch:
        if context not in self._probe_switches:
            self._probe_switches[context] = ProbeSwitch(context, self._monitor(context).force)
        return self._probe_switches[context]

    def _prepare_next_frame(self, simulation: Simulation) -> tuple[ContextSetup | None, int]:
        """Make sure that the potential acts, and check the simulation.

        Returns:
            What the Context simulates, or None if it is at another temperature, and the step of the next frame.
        """
        if self._interval is None:
            raise InputError("In a Simulation, the reporter needs an interval: XLReporter(path, interval=1000).")
        monitor = self._monitor(simulation.context)
        monitor.enable_mixture_forces()
        # A wrong temperature at the start is a mistake. Later it may be tempering, and only leaves out frames.
        if not self._recorder.is_open and (mismatch := monitor.temperature_mismatch()):
            raise InputError(f"{mismatch} Give both the same temperature.")
        setup = self._recorder.check(monitor)
        last_step = self._recorder.last_step(replica=0)
        if last_step > simulation.currentStep:
            warnings.warn(
                f"{self._recorder.path} goes up to step {last_step}, so no frame is added until the run has passed "
                "that step.",
                stacklevel=1,
            )
        return setup, (max(simulation.currentStep, last_step) // self._interval + 1) * self._interval

    def _is_superseded(self, simulation: Simulation) -> bool:
        """Return whether a later reporter of the simulation has the same path, as when a notebook cell is run again."""
        path = self._recorder.path
        same_path = [
            reporter
            for reporter in simulation.reporters
            if isinstance(reporter, XLReporter) and reporter._recorder.path == path
        ]
        if len(set(same_path)) < len(same_path):
            raise InputError(f"One reporter for {path} is in simulation.reporters twice; remove one entry.")
        return self in same_path[:-1]


def _first_state_at(states: Sequence[Mapping[str, Any]], temperature: float) -> int:
    """Return the index of the first replica-exchange state that is at `temperature` in K, or that sets none."""
    for index, state in enumerate(states):
        state_temperature = strip_unit(state.get("temperature", temperature), "kelvin", "A state")
        if TemperatureSetting("A state", state_temperature).matches(temperature):
            return index
    raise InputError(
        f"No state of the sampler is at {temperature:g} K, the temperature at which the well depths are given. Add one."
    )


def _restore_probes(switches: Mapping[openmm.Context, ProbeSwitch]) -> None:
    for switch in list(switches.values()):
        switch.restore()


def _warn_if_empty(recorder: FrameRecorder) -> None:
    if recorder.is_empty:
        warnings.warn(
            f"No frame was written to {recorder.path}. Simulation.step makes one at each multiple of the interval. "
            "After integrator.step, call reporter.record(context); under a ReplicaExchangeSampler, append the reporter "
            "to sampler.reporters.",
            stacklevel=1,
        )
