"""Runs one replica (an independent simulation) of a user's own System and integrator, for `SystemSampler`.

A replica advances in segments of a few seconds. Each yields frames, the contacts measured at regular intervals, and a
chain, which is the replica's state as plain arrays. An integrator may have state that a chain cannot store, such as a
Nosé–Hoover thermostat's variables, so the replica keeps its OpenMM Context from one segment to the next. After a
restart, or on another worker, a new Context is built from the chain.

Shapes: P particles of the whole System, which may hold more than the mixture's.
"""

from __future__ import annotations

import weakref
from typing import NamedTuple

import numpy as np
import openmm

from ..arrays import Floats
from ..collapse import check_mean_neighbours
from ..errors import ComputationError, InputError
from ..frames import Frames, Snapshot, empty_frames, join_frames
from ..model import Model
from ..sampler import Chain, Segment, derive_seed
from .engine import MAX_STEPS_BETWEEN_CHECKS
from .forces.force import XLForce
from .integrators import all_integrators
from .monitoring.monitor import ContextMonitor
from .platforms import CONTEXT_LOCK, PlatformOptions, create_context, delete_context, using_context
from .protocol import Dynamics
from .state import measure_frame, read_positions, read_snapshot, read_state, read_velocities

# The two independent streams of random numbers that are derived from a segment's seed.
VELOCITY_STREAM = 0
THERMOSTAT_STREAM = 1


class SerializedSimulation(NamedTuple):
    """All that is needed to start a replica, in a form that can be pickled and sent to a worker.

    Attributes:
        system_xml: the System, as `XmlSerializer` writes it.
        integrator_xml: the integrator, likewise.
        force_group_masks: the force groups of the integrator and its member integrators, which the XML leaves out.
        positions: (P, 3) starting positions in nm.
        settings: gives the steps between two frames, and the platform.
    """

    system_xml: str
    integrator_xml: str
    force_group_masks: tuple[int, ...]
    positions: Floats
    settings: Dynamics


def serialize_simulation(
    system: openmm.System, integrator: openmm.Integrator, positions: Floats, settings: Dynamics
) -> SerializedSimulation:
    """Return a serialised copy of a simulation, which later changes to the System or the integrator do not affect."""
    masks = tuple(member.getIntegrationForceGroups() for member in all_integrators(integrator))
    try:
        integrator_xml = openmm.XmlSerializer.serialize(integrator)
    except openmm.OpenMMException as error:
        raise InputError(
            f"OpenMM cannot copy this {type(integrator).__name__}, and each replica needs its own. Choose another "
            "integrator, or record your own runs with XLReporter and fit step by step with `xlpot update`."
        ) from error
    return SerializedSimulation(openmm.XmlSerializer.serialize(system), integrator_xml, masks, positions, settings)


class ReplicaContext:
    """The OpenMM Context of one replica, which starts in the state of `chain`.

    A new chain holds only the positions of the mixture's particles. The other particles then start where `simulation`
    has them, and all velocities are drawn with `seed`.
    """

    def __init__(self, simulation: SerializedSimulation, chain: Chain, seed: int) -> None:
        system = openmm.XmlSerializer.deserialize(simulation.system_xml)
        settings = simulation.settings

        def make_integrator() -> openmm.Integrator:
            integrator = openmm.XmlSerializer.deserialize(simulation.integrator_xml)
            for member, mask in zip(all_integrators(integrator), simulation.force_group_masks, strict=True):
                member.setIntegrationForceGroups(mask)
            _set_seeds(system, integrator, seed)
            return integrator

        self._interval = settings.interval
        self._step = chain.step
        options = PlatformOptions(settings.platform, settings.precision, settings.threads)
        self._context = create_context(system, make_integrator, options)
        weakref.finalize(self, delete_context, self._context).atexit = False
        with using_context(self._context) as context:
            force = XLForce(system)
            positions = chain.memory.get("system_positions", simulation.positions).copy()
            positions[force.particles] = chain.positions
            context.setPositions(positions)
            context.setStepCount(chain.step)
            context.computeVirtualSites()
            if "system_velocities" in chain.memory:
                context.setVelocities(chain.memory["system_velocities"])
            else:
                context.applyConstraints(context.getIntegrator().getConstraintTolerance())
                context.setVelocitiesToTemperature(force.temperature, derive_seed(seed, VELOCITY_STREAM))
            self._monitor = ContextMonitor(context)
            self._monitor.enable_mixture_forces()

    def run_segment(self, model: Model, segment: Segment, seed: int) -> tuple[Frames, Chain]:
        """Simulate `segment.discard` intervals at the model's well depths, and then measure `segment.frames` frames.

        Returns:
            The measured frames, and the chain after them.

        Raises:
            ComputationError: the run is unstable, collapses, or shows anything that the monitor warns of.
        """
        monitor = self._monitor
        frames = [empty_frames(model.mixture, segment.bins)]
        with using_context(self._context) as context:
            if not np.array_equal(monitor.force.mixture.epsilon, model.mixture.epsilon):
                # Setting ε may reinitialise the Context, which would replay the random numbers of the old seed.
                _set_seeds(context.getSystem(), context.getIntegrator(), seed)
                with CONTEXT_LOCK:
                    monitor.force.set_epsilon(model.mixture.epsilon, context)
            setup = monitor.check_setup()
            if mismatch := monitor.temperature_mismatch():
                raise ComputationError(f"{mismatch} Give both the same temperature.")

            discarded_steps = self._interval * segment.discard
            for steps_done in range(0, discarded_steps, MAX_STEPS_BETWEEN_CHECKS):
                _, snapshot = self._integrate(model, min(MAX_STEPS_BETWEEN_CHECKS, discarded_steps - steps_done))
                self._checked_frame(model, snapshot, bins=0, keep_snapshot=False)  # only to detect a collapse
            for _ in range(segment.frames):
                state, snapshot = self._integrate(model, self._interval)
                frame_number = snapshot.step // self._interval
                keep_snapshot = bool(segment.positions_every) and frame_number % segment.positions_every == 0
                frames.append(self._checked_frame(model, snapshot, segment.bins, keep_snapshot))
                monitor.check_frame(setup, state, snapshot)
            if monitor.cautions:
                raise ComputationError(" ".join(monitor.cautions))
            return join_frames(frames), self._current_chain()

    def _integrate(self, model: Model, steps: int) -> tuple[openmm.State, Snapshot]:
        """Make `steps` steps, and return the System's State and the configuration of the mixture's particles."""
        self._context.getIntegrator().step(steps)
        self._step += steps
        force = self._monitor.force
        state, _ = read_state(self._context)
        snapshot = read_snapshot(state, model.mixture, force.particles, force.periodic)
        return state, Snapshot(self._step, snapshot.positions, snapshot.box)

    def _checked_frame(self, model: Model, snapshot: Snapshot, bins: int, keep_snapshot: bool) -> Frames:
        """Measure one frame. Raise `CollapseError` if its contacts show spheres piling onto each other."""
        force = self._monitor.force
        frame = measure_frame(model.mixture, snapshot, force.periodic, force.exclusions, bins, keep_snapshot)
        check_mean_neighbours(model.mixture, model.volume, frame.pair_counts)
        return frame

    def _current_chain(self) -> Chain:
        """Return the Context's state as a chain, with the positions and velocities of the whole System."""
        force = self._monitor.force
        state, _ = read_state(self._context)
        snapshot = read_snapshot(state, force.mixture, force.particles, force.periodic)
        memory = {
            "system_positions": read_positions(state),
            "system_velocities": read_velocities(state),
            "box": snapshot.box,
        }
        return Chain(snapshot.positions, self._step, memory)


def _set_seeds(system: openmm.System, integrator: openmm.Integrator, seed: int) -> None:
    """Seed every integrator and force that draws random numbers. The GPU platforms need them all to have one seed."""
    for component in (*all_integrators(integrator), *system.getForces()):
        if hasattr(component, "setRandomNumberSeed"):
            component.setRandomNumberSeed(derive_seed(seed, THERMOSTAT_STREAM))
