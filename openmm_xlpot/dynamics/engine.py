"""Runs the energy minimisation and the Langevin dynamics of the `Dynamics` sampler in OpenMM.

A simulation advances in segments of a few seconds. Each takes a chain (the positions, the velocities and the count of
steps) and returns a new one, along with frames: the contact counts and dH/dε of each pair of species, measured at
regular intervals. Early in a run the gathering field, a weak external harmonic potential (Eq. 20 of the paper by von
Seggern and Sadeghi), draws particles to the centre of the box, so that a dense phase forms in one place.

Each call builds its own System and Context. That costs as much as ten steps on the CPU platform, and in return a
segment depends on nothing but its arguments: no well depth, time step or random stream is left from an earlier one.

Shapes: N particles.
"""

from __future__ import annotations

from contextlib import AbstractContextManager
from typing import NamedTuple

import numpy as np
import openmm

from ..arrays import Floats
from ..collapse import check_mean_neighbours, check_particle_neighbours
from ..frames import Frames, Snapshot, empty_frames, stack_rows
from ..model import Model
from ..molecule_geometry import whole_molecules
from ..pair_kernel import tally_pairs
from ..sampler import Chain, Segment, check_chain, derive_seed
from ..units import MOLAR_GAS_CONSTANT
from .forces.expressions import gathering_force
from .forces.system import build_system
from .platforms import PlatformOptions, temporary_context
from .stability import check_positions, check_time_step, is_overheated, overheating_error
from .state import read_positions, read_velocities

PAIR_FORCE_GROUP = 0
"""The force group in which `build_system` puts the pair force and the bonds."""

GATHERING_FORCE_GROUP = 1
"""The gathering field has a force group of its own, so that it can be switched off within a segment."""

MAX_STEPS_BETWEEN_CHECKS = 500
"""However far apart its frames are, a run is checked this often for collapse: spheres piling up without limit."""

MAX_COOLING_TIMES = 20
"""In units of 1 / friction. A change of ε releases heat, but heat that lasts longer comes from an unstable step."""

# The two independent streams of random numbers that are derived from a segment's seed.
THERMOSTAT_STREAM = 0
VELOCITY_STREAM = 1


class LangevinSettings(NamedTuple):
    """The settings of `Dynamics`, worked out for one model.

    Attributes:
        time_step: in ps.
        friction: in 1/ps.
        interval: the steps between two frames.
        gathering_strength: the constant k of the gathering field, in kT.
        gathering_end_step: the step at which that field is switched off.
    """

    time_step: float
    friction: float
    interval: int
    gathering_strength: float
    gathering_end_step: int
    platform_options: PlatformOptions


def minimise_energy(
    settings: LangevinSettings, model: Model, positions: Floats, tolerance: float, max_iterations: int, seed: int
) -> Floats:
    """Return the (N, 3) `positions` in nm after minimising their energy, which includes the gathering field.

    The minimiser stops once the RMS force is below `tolerance`, in kJ/(mol nm). Molecules are returned whole, as a
    barostat and OpenMM's reporters need them.
    """
    with _langevin_context(settings, model, seed, with_gathering=settings.gathering_strength > 0) as context:
        context.setPositions(positions)
        openmm.LocalEnergyMinimizer.minimize(context, tolerance, max_iterations)
        return whole_molecules(model.mixture, _positions_and_velocities(context, model)[0], model.box)


def run_segment(
    settings: LangevinSettings, model: Model, chain: Chain, segment: Segment, seed: int
) -> tuple[Frames, Chain]:
    """Simulate `segment.discard` intervals without measuring, and then measure `segment.frames` frames.

    Returns:
        The measured frames, and the chain after them.
    """
    mixture = model.mixture
    check_chain(model, chain)
    check_time_step(mixture, model.temperature, settings.time_step)
    check_positions(mixture, chain.positions, model.box)

    frame_steps = chain.step + settings.interval * (segment.discard + np.arange(1, segment.frames + 1))
    empty = empty_frames(mixture, segment.bins)  # gives the arrays their shapes, even if no frame follows
    pair_counts = [empty.pair_counts]
    dh_depsilon = [empty.dh_depsilon]
    histogram = empty.histogram
    snapshots = []
    with _langevin_context(settings, model, seed, with_gathering=chain.step < settings.gathering_end_step) as context:
        context.setPositions(chain.positions)
        context.setVelocities(_initial_velocities(model, chain, seed))
        chain = _advance(context, settings, model, chain, settings.interval * segment.discard)
        for _ in range(segment.frames):
            chain = _advance(context, settings, model, chain, settings.interval, ends_in_frame=True)
            tally = tally_pairs(mixture, chain.positions, model.box, segment.bins)
            check_mean_neighbours(mixture, model.volume, tally.pair_counts)
            pair_counts.append(tally.pair_counts)
            dh_depsilon.append(tally.dh_depsilon)
            histogram += tally.histogram
            if segment.positions_every and chain.step // settings.interval % segment.positions_every == 0:
                snapshots.append(Snapshot(chain.step, chain.positions, model.box))
    check_particle_neighbours(model, chain.positions)
    frames = Frames(
        step=frame_steps,
        pair_counts=stack_rows(pair_counts),
        dh_depsilon=stack_rows(dh_depsilon),
        volume=np.full(segment.frames, model.volume),
        histogram=histogram,
        histogram_frames=segment.frames,
        snapshots=tuple(snapshots),
    )
    return frames, chain


def _langevin_context(
    settings: LangevinSettings, model: Model, seed: int, with_gathering: bool
) -> AbstractContextManager[openmm.Context]:
    """Return a context manager that provides a new Context for the model, with a seeded Langevin integrator."""
    system = build_system(model, probe=False)
    if with_gathering:
        field = gathering_force(model, settings.gathering_strength)
        field.setForceGroup(GATHERING_FORCE_GROUP)
        system.addForce(field)

    def make_integrator() -> openmm.Integrator:
        integrator = openmm.LangevinMiddleIntegrator(model.temperature, settings.friction, settings.time_step)
        integrator.setRandomNumberSeed(derive_seed(seed, THERMOSTAT_STREAM))
        return integrator

    return temporary_context(system, make_integrator, settings.platform_options)


def _advance(
    context: openmm.Context,
    settings: LangevinSettings,
    model: Model,
    chain: Chain,
    steps: int,
    ends_in_frame: bool = False,
) -> Chain:
    """Integrate `steps` steps, pausing to check for collapse and overheating, and return the new chain.

    `context` must be in the state of `chain`. With `ends_in_frame`, the last configuration is not checked for collapse,
    since the caller counts its contacts anyway.
    """
    integrator = context.getIntegrator()
    end_step = chain.step + steps
    while chain.step < end_step:
        pause_step = min(end_step, chain.step + MAX_STEPS_BETWEEN_CHECKS)
        if chain.step < settings.gathering_end_step:
            pause_step = min(pause_step, settings.gathering_end_step)
        else:
            integrator.setIntegrationForceGroups({PAIR_FORCE_GROUP})
        integrator.step(pause_step - chain.step)
        positions, velocities = _positions_and_velocities(context, model)
        if pause_step < end_step or not ends_in_frame:
            check_mean_neighbours(
                model.mixture, model.volume, tally_pairs(model.mixture, positions, model.box).pair_counts
            )
        # The count is kept in the chain, so that lasting heat is noticed across many short segments too.
        steps_if_hot = float(np.sum(chain.memory.get("hot_steps", 0) + pause_step - chain.step))
        hot_steps = _count_hot_steps(settings, model, velocities, steps_if_hot)
        memory = {"velocities": velocities, "hot_steps": np.array([hot_steps], dtype=float)}
        chain = Chain(positions, pause_step, memory)
    return chain


def _count_hot_steps(settings: LangevinSettings, model: Model, velocities: Floats, steps_if_hot: float) -> float:
    """Return for how many steps in a row the run has been too hot: `steps_if_hot` if it is hot now, or else 0.

    Raises:
        ComputationError: the thermostat has had time enough to remove the heat.
    """
    mixture = model.mixture
    kinetic_temperature = float(np.mean(_particle_masses(model) * velocities**2)) / MOLAR_GAS_CONSTANT
    if not is_overheated(kinetic_temperature, model.temperature, mixture.n_particles):
        return 0.0
    if steps_if_hot > max(2 * MAX_STEPS_BETWEEN_CHECKS, MAX_COOLING_TIMES / (settings.friction * settings.time_step)):
        raise overheating_error(mixture, model.temperature, settings.time_step, kinetic_temperature)
    return steps_if_hot


def _positions_and_velocities(context: openmm.Context, model: Model) -> tuple[Floats, Floats]:
    """Return the (N, 3) positions in nm, wrapped into the box, and the (N, 3) velocities in nm/ps."""
    state = context.getState(getPositions=True, getVelocities=True)
    return read_positions(state) % model.box_length, read_velocities(state)


def _initial_velocities(model: Model, chain: Chain, seed: int) -> Floats:
    """Return the chain's (N, 3) velocities in nm/ps, or if it has none, draw them from the Maxwell distribution."""
    if "velocities" in chain.memory:
        return chain.memory["velocities"]
    thermal_speed = np.sqrt(MOLAR_GAS_CONSTANT * model.temperature / _particle_masses(model))
    rng = np.random.default_rng(derive_seed(seed, VELOCITY_STREAM))
    return thermal_speed * rng.standard_normal(chain.positions.shape)


def _particle_masses(model: Model) -> Floats:
    """Return the masses in Da as an (N, 1) column, which broadcasts against velocities."""
    return model.mixture.masses[model.mixture.particle_types, None]
