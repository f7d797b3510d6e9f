"""Carries out the run protocol.

Each call builds its own System and Context. That costs about ten steps on the CPU platform, and in return a segment
depends on nothing but its arguments: no ε, time step or random stream is left over from an earlier one.
"""

from __future__ import annotations

from contextlib import AbstractContextManager
from typing import NamedTuple

import numpy as np
import openmm

from ..arrays import Floats
from ..frames import Frames, Snapshot, no_frames, stack_rows
from ..health import check_collapse, check_overlapping_particles
from ..model import Model
from ..pair_kernel import tally_pairs
from ..sampler import Chain, Segment, check_chain, derive_seed
from ..units import MOLAR_GAS_CONSTANT
from .forces.expressions import gathering_force
from .forces.system import build_system
from .platforms import Hardware, open_context
from .stability import check_positions, check_time_step, is_hot, overheated
from .state import read_positions, read_velocities

PAIR_GROUP, GATHERING_GROUP = 0, 1

CHECK_STEPS = 500
"""The most steps between two checks of a run's health, however far apart its frames are."""

COOLING_TIMES = 20
"""Heat that outlasts this many times 1 / friction is not what a change of ε set free."""


class Plan(NamedTuple):
    """The settings of `Dynamics` for one model. The gathering well acts up to the step `gathering_end`."""

    time_step: float
    friction: float
    interval: int
    gathering: float
    gathering_end: int
    hardware: Hardware


def minimised(plan: Plan, model: Model, positions: Floats, tolerance: float, steps: int, seed: int) -> Floats:
    """(N, 3) `positions` in nm after at most so many `steps` of the minimiser, in the gathering well."""
    with _open(plan, model, seed, gather=plan.gathering > 0) as context:
        context.setPositions(positions)
        openmm.LocalEnergyMinimizer.minimize(context, tolerance, steps)
        return _read_motion(context, model)[0]


def run_segment(plan: Plan, model: Model, chain: Chain, segment: Segment, seed: int) -> tuple[Frames, Chain]:
    """Discard, then observe, as `Sampler.run` describes."""
    mixture = model.mixture
    check_chain(model, chain)
    check_time_step(mixture, model.temperature, plan.time_step)
    check_positions(mixture, chain.positions, model.box)

    steps = chain.step + plan.interval * (segment.discard + np.arange(1, segment.frames + 1))
    none = no_frames(mixture, segment.bins)
    counts, derivatives, histogram, snapshots = [none.pair_counts], [none.dh_depsilon], none.histogram, []
    with _open(plan, model, seed, gather=chain.step < plan.gathering_end) as context:
        context.setPositions(chain.positions)
        context.setVelocities(_velocities(model, chain, seed))
        chain = _advance(context, plan, model, chain, plan.interval * segment.discard)
        for _ in range(segment.frames):
            chain = _advance(context, plan, model, chain, plan.interval, observed=True)
            tally = tally_pairs(mixture, chain.positions, model.box, segment.bins)
            check_collapse(mixture, model.volume, tally.pair_counts)
            counts.append(tally.pair_counts)
            derivatives.append(tally.dh_depsilon)
            histogram += tally.histogram
            if segment.positions_every and chain.step // plan.interval % segment.positions_every == 0:
                snapshots.append(Snapshot(chain.step, chain.positions, model.box))
    check_overlapping_particles(model, chain.positions)
    volumes = np.full(segment.frames, model.volume)
    series = stack_rows(counts), stack_rows(derivatives)
    return Frames(steps, *series, volumes, histogram, segment.frames, tuple(snapshots)), chain


def _open(plan: Plan, model: Model, seed: int, gather: bool) -> AbstractContextManager[openmm.Context]:
    system = build_system(model, probe=False)
    if gather:
        well = gathering_force(model, plan.gathering)
        well.setForceGroup(GATHERING_GROUP)
        system.addForce(well)

    def make_integrator() -> openmm.Integrator:
        integrator = openmm.LangevinMiddleIntegrator(model.temperature, plan.friction, plan.time_step)
        integrator.setRandomNumberSeed(derive_seed(seed, 0))
        return integrator

    return open_context(system, make_integrator, plan.hardware)


def _advance(
    context: openmm.Context, plan: Plan, model: Model, chain: Chain, steps: int, observed: bool = False
) -> Chain:
    """Make `steps` steps from `chain`, which `context` holds. The caller checks an `observed` end for collapse."""
    integrator, end = context.getIntegrator(), chain.step + steps
    while chain.step < end:
        stop = min(end, chain.step + CHECK_STEPS)
        if chain.step < plan.gathering_end:
            stop = min(stop, plan.gathering_end)
        else:
            integrator.setIntegrationForceGroups({PAIR_GROUP})
        integrator.step(stop - chain.step)
        positions, velocities = _read_motion(context, model)
        if stop < end or not observed:
            check_collapse(model.mixture, model.volume, tally_pairs(model.mixture, positions, model.box).pair_counts)
        hot_steps = _hot_steps(plan, model, velocities, chain.memory.get("hot_steps", 0) + stop - chain.step)
        chain = Chain(positions, stop, {"velocities": velocities, "hot_steps": np.array([hot_steps], dtype=float)})
    return chain


def _hot_steps(plan: Plan, model: Model, velocities: Floats, so_far: Floats | int) -> float:
    """For how many steps the run has been too hot: `so_far`, or 0 if it is no longer. Raises if that is too long."""
    mixture = model.mixture
    kinetic_temperature = float(np.mean(_masses(model) * velocities**2)) / MOLAR_GAS_CONSTANT
    if not is_hot(kinetic_temperature, model.temperature, mixture.n_particles):
        return 0.0
    steps = float(np.sum(so_far))
    if steps > max(2 * CHECK_STEPS, COOLING_TIMES / (plan.friction * plan.time_step)):
        raise overheated(mixture, model.temperature, plan.time_step, kinetic_temperature)
    return steps


def _read_motion(context: openmm.Context, model: Model) -> tuple[Floats, Floats]:
    """(N, 3) positions in nm, wrapped into the box, and (N, 3) velocities in nm/ps."""
    state = context.getState(getPositions=True, getVelocities=True)
    return read_positions(state) % model.box_length, read_velocities(state)


def _velocities(model: Model, chain: Chain, seed: int) -> Floats:
    if "velocities" in chain.memory:
        return chain.memory["velocities"]
    spread = np.sqrt(MOLAR_GAS_CONSTANT * model.temperature / _masses(model))
    return spread * np.random.default_rng(derive_seed(seed, 1)).standard_normal(chain.positions.shape)


def _masses(model: Model) -> Floats:
    return model.mixture.masses[model.mixture.particle_types, None]
