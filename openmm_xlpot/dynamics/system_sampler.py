"""Defines `SystemSampler`, which lets `simulate` and `fit` run a user's own OpenMM System and integrator.

With it, well depths can be fitted in the presence of bonds, walls or other forces. The sampler holds a serialised copy
of the System and its settings. The state of each replica (an independent simulation) is a `Chain`, which `run` advances
by one segment of a few seconds. A segment yields frames: the contacts measured at regular intervals.
"""

from __future__ import annotations

import dataclasses
import weakref
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np
import openmm
from numpy.typing import ArrayLike

from ..arrays import Ints
from ..errors import InputError
from ..frames import Frames, finite_positions
from ..mixture import Mixture
from ..model import Model
from ..record import Conditions, model_change
from ..sampler import Chain, Segment, check_chain
from .forces.force import XLForce
from .forces.periodicity import default_box
from .forces.user_system import PROBE_NAME
from .monitoring.conditions import read_conditions
from .monitoring.digests import ensemble_digest, fingerprint, forces_digest
from .monitoring.thermometer import DegreesOfFreedom
from .protocol import Dynamics
from .replica_context import ReplicaContext, SerializedSimulation, serialize_simulation


class _SystemModel(NamedTuple):
    """The parts of a model that the user's System fixes.

    Attributes:
        temperature: in K.
        particles: the System's index of each particle of the mixture.
        volume: in nm³, or None if the System is not periodic.
    """

    mixture: Mixture
    temperature: float
    particles: Ints
    volume: float | None


@dataclasses.dataclass(frozen=True, init=False)
class SystemSampler:
    """Runs copies of your System and integrator, as the `sampler` of `simulate` or the `engine` of `xlanalysis.fit`.

    Only the well depths ε are taken from the model. Its species and temperature must be the System's, and so must its
    volume if the System is periodic. The checks of `XLReporter` apply, and each of its warnings is an error here.

    A replica keeps its Context from one segment to the next where it can. A run that was stopped and continued, or that
    ran on a cluster, needs new Contexts. It is just as valid, but draws other random numbers.

    Args:
        system: a System that has the force of `add_force`, and no barostat.
        integrator: one that keeps the temperature given to `add_force`. Its seed is replaced.
        positions: (P, 3) in nm, of all the System's particles. Each replica starts there, with thermal velocities.
        interval: the steps between two frames.
        warmup: the steps of equilibration that a new replica makes before its frames count.
        platform: an OpenMM platform's name. By default CUDA or HIP if one works, otherwise CPU.
        precision: "single", "mixed" or "double". By default mixed, on the platforms that offer a choice.
        threads: the number of threads that each replica uses on the CPU platform.

    Raises:
        InputError: the System lacks the force or has a barostat, the positions do not suit it, OpenMM cannot copy the
            integrator, or a setting is out of range.

    Examples:
        >>> import openmm
        >>> from openmm_xlpot import Dynamics, Mixture, Model, SystemSampler, build_system, simulate
        >>> model = Model(Mixture(["A"], copies=[20], radii=[2.0]), volume=8000)
        >>> integrator, start = openmm.NoseHooverIntegrator(298, 0.002, 4), Dynamics().start(model, seed=1)
        >>> sampler = SystemSampler(build_system(model), integrator, start.positions, warmup=100)
        >>> simulate(model.with_epsilon(1.0), "own.h5", 5, sampler=sampler).frames
        5
    """

    name: ClassVar[str] = "openmm"

    interval: int
    warmup: int
    platform: str | None
    precision: str | None
    threads: int
    integrator: str
    fingerprint: str
    conditions: Conditions
    forces_digest: str
    ensemble_digest: str

    if TYPE_CHECKING:  # not declared to the dataclass, whose attributes are all saved with a run as its settings
        _simulation: SerializedSimulation
        _system_model: _SystemModel

    def __init__(
        self,
        system: openmm.System,
        integrator: openmm.Integrator,
        positions: ArrayLike,
        *,
        interval: int = 20,
        warmup: int = 4000,
        platform: str | None = None,
        precision: str | None = None,
        threads: int = 1,
    ) -> None:
        if not (isinstance(system, openmm.System) and isinstance(integrator, openmm.Integrator)):
            raise InputError("SystemSampler needs an OpenMM System, an Integrator and positions, in that order.")
        settings = Dynamics(interval=interval, warmup=warmup, platform=platform, precision=precision, threads=threads)
        system = _without_probe(system)
        force = XLForce(system)
        force.set_epsilon(0.0, context=None)  # each segment sets its own ε, so ε must not affect the fingerprint
        conditions = read_conditions(system, force, DegreesOfFreedom(system, force.particles).masses, integrator)
        if conditions.barostat:
            raise InputError("The System has a barostat, but a model has one volume. Remove it, and set the box.")
        start = finite_positions(positions, system.getNumParticles(), "the System")
        simulation = serialize_simulation(system, integrator, start, settings)
        xml = simulation.system_xml, simulation.integrator_xml
        volume = float(np.linalg.det(default_box(system))) if force.periodic else None
        vars(self).update(  # the dataclass is frozen, so its attributes cannot be assigned
            {name: getattr(settings, name) for name in ("interval", "warmup", "platform", "precision", "threads")},
            integrator=type(integrator).__name__,
            fingerprint=fingerprint(*xml),
            forces_digest=forces_digest(system, force, integrator, {}),
            ensemble_digest=ensemble_digest(system, *xml, start),
            conditions=conditions,
            _simulation=simulation,
            _system_model=_SystemModel(force.mixture, force.temperature, force.particles, volume),
        )

    def segment_frames(self, model: Model) -> int:
        """Return how many frames of `model` take a second or two to simulate on one core."""
        return self._simulation.settings.segment_frames(model)

    def start(self, model: Model, seed: int) -> Chain:
        """Return a new replica's state at the given positions, whatever the `seed`. `model` must match the System."""
        self._check_model(model)
        return Chain(self._simulation.positions[self._system_model.particles])

    def run(self, model: Model, chain: Chain, segment: Segment, seed: int) -> tuple[Frames, Chain]:
        """Advance a replica by one segment. `simulate` calls this for you.

        Args:
            model: what is simulated.
            chain: the replica's state, from `start` or an earlier `run`. It is left unchanged.
            segment: how many frames to discard, and then to observe.
            seed: the seed of this segment's random numbers.

        Returns:
            The observed frames, and the chain after them.

        Raises:
            InputError: the model or the chain does not match the System.
            ComputationError: the run is unstable, is at another temperature, or collapses.
        """
        self._check_model(model)
        check_chain(model, chain)
        owner, replica = _context_of_chain.pop(chain, (None, None))
        if replica is None or owner is not self:
            replica = ReplicaContext(self._simulation, chain, seed)
        frames, chain = replica.run_segment(model, segment, seed)
        _context_of_chain[chain] = self, replica
        return frames, chain

    def _check_model(self, model: Model) -> None:
        """Raise `InputError` if the model differs from the System in anything but its well depths and masses."""
        mixture, temperature, _, volume = self._system_model
        may_differ = "mixture.epsilon", "mixture.masses"  # masses affect no equilibrium average
        if change := model_change(Model(mixture, volume or model.volume, temperature), model, may_differ):
            raise InputError(
                f"The model is not that of the sampler's System: {change}. Build the System for the model's mixture, "
                "temperature and volume."
            )


_context_of_chain: weakref.WeakKeyDictionary[Chain, tuple[SystemSampler, ReplicaContext]] = weakref.WeakKeyDictionary()
"""The Context that is in the state of each chain, and the sampler that made it. It is freed along with the chain."""


def _without_probe(system: openmm.System) -> openmm.System:
    """Return a copy of the System without the probe, the slow extra force for dH/dε, which the sampler does not use."""
    system = openmm.XmlSerializer.clone(system)
    for index in reversed(range(system.getNumForces())):
        if system.getForce(index).getName() == PROBE_NAME:
            system.removeForce(index)
    return system
