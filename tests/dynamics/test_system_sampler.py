"""A user's System and integrator as a sampler."""

import pickle
import runpy
from pathlib import Path

import numpy as np
import openmm
import pytest
from scipy.integrate import quad

from openmm_xlpot import (
    ComputationError,
    InputError,
    Mixture,
    Model,
    SystemSampler,
    add_force,
    build_system,
    read_record,
    simulate,
)
from openmm_xlpot.sampler import Segment
from tests.dynamics.integrators import BOX, INTEGRATORS, MIXTURE, SPECIES, lattice, user_system
from tests.dynamics.systems import KT, context_of, direct_sum
from tests.oracles import paper_potential

MODEL = Model(MIXTURE, volume=19.0**3)


def sampler_of(system, name="LangevinMiddleIntegrator", temperature=298, **options):
    add_force(system, MIXTURE.with_epsilon(0.0), 298)
    options = {"interval": 5, "warmup": 20, "platform": "Reference"} | options
    return SystemSampler(system, INTEGRATORS[name](temperature, 2.0), lattice(5.0), **options)


def test_each_segment_moves_under_its_own_epsilon():
    sampler = sampler_of(user_system(), "VerletIntegrator", platform="CPU")
    _, chain = sampler.run(MODEL, sampler.start(MODEL, 1), Segment(1), 1)
    changed = MODEL.with_epsilon([2.0, -3.0, 1.0])
    context = context_of(build_system(changed), chain.positions)
    context.setVelocities(chain.memory["system_velocities"])
    context.getIntegrator().setStepSize(2.0)
    context.getIntegrator().step(15)
    _, chain = sampler.run(changed, chain, Segment(2, discard=1), 2)
    expected = context.getState(getPositions=True).getPositions(asNumpy=True)._value
    np.testing.assert_allclose(chain.positions, expected, atol=1e-4)


@pytest.mark.slow
def test_two_particles_in_a_trap_follow_each_new_epsilon():
    """Their distance has the weight r² exp(−k r² / 2 − u(r)), whatever their centre does."""
    system, trap, k = openmm.System(), openmm.CustomExternalForce("0.3*(x^2 + y^2 + z^2)"), 0.3 / KT
    for _ in range(2):
        trap.addParticle(system.addParticle(30_000))
    system.addForce(trap)
    add_force(system, (model := Model(Mixture(["P"], [2], [2.0], cutoff_factor=1.3), 5000)).mixture, 298)
    integrator = openmm.LangevinMiddleIntegrator(298, 0.005, 8.0)
    sampler = SystemSampler(system, integrator, [[0, 0, 0], [5, 0, 0]], interval=40, platform="Reference")
    chain = sampler.start(model, 1)
    for epsilon in (1.5, -1.5):

        def weight(r, epsilon=epsilon):
            return r**2 * np.exp(-k * r**2 / 2 - paper_potential(r, 4.0, epsilon, cutoff_factor=1.3))

        inside = quad(weight, 0, 5.2, points=[4.0])[0]
        frames, chain = sampler.run(model.with_epsilon(epsilon), chain, Segment(600, discard=10, bins=0), 1)
        blocks = frames.pair_counts.reshape(20, -1).mean(axis=1)
        error = blocks.std(ddof=1) / np.sqrt(20)
        assert error < 0.04
        assert blocks.mean() == pytest.approx(inside / (inside + quad(weight, 5.2, 40)[0]), abs=4 * error)


@pytest.mark.parametrize("platform", ["Reference", "CPU"])
def test_a_chain_keeps_its_context_and_can_do_without(platform, monkeypatch):
    sampler, made, create = (
        sampler_of(user_system(), "NoseHooverIntegrator", platform=platform),
        [],
        openmm.Context.__init__,
    )
    monkeypatch.setattr(openmm.Context, "__init__", lambda *arguments: made.append(create(*arguments)))
    whole, _ = sampler.run(MODEL, sampler.start(MODEL, 1), Segment(4), 1)
    _, half = sampler.run(MODEL, sampler.start(MODEL, 1), Segment(2), 1)
    rest, _ = sampler.run(MODEL, half, Segment(2), 2)
    assert len(made) == 2
    np.testing.assert_allclose(rest.dh_depsilon, whole.dh_depsilon[2:], atol=1e-4)
    again, _ = pickle.loads(pickle.dumps(sampler)).run(MODEL, half, Segment(2), 2)  # with a thermostat at rest
    assert again.step.tolist() == [15, 20]
    np.testing.assert_allclose(again.dh_depsilon, rest.dh_depsilon, atol=0.05)


@pytest.mark.parametrize("name", ["CompoundIntegrator", "MTSLangevinIntegrator", "BrownianIntegrator"])
def test_a_record_in_a_wall_is_continued(name, tmp_path):
    sampler, path = sampler_of(user_system(periodic=False), name), tmp_path / "run.h5"
    for frames in (2, 4):
        simulate(MODEL, path, frames, sampler=sampler, seed=1, replicas=2)
    record = read_record(path)
    assert (record.step.tolist(), record.model) == ([25, 25, 30, 30], MODEL)
    assert record.conditions.departures == ("open space", "the force CustomExternalForce")
    expected = [direct_sum(MIXTURE, SPECIES, final.positions, 100 * BOX)[3] for final in record.final]
    np.testing.assert_allclose(record.dh_depsilon[2:], expected, atol=1e-9)
    assert not np.allclose(*expected)
    (stiffer := user_system(periodic=False)).getForce(0).setEnergyFunction("x^2 + y^2 + z^2")
    with pytest.raises(InputError, match="the setting fingerprint was"):
        simulate(MODEL, path, 6, sampler=sampler_of(stiffer, name))


def test_the_integrators_groups_and_the_systems_box_are_kept(tmp_path):
    system, integrator = user_system(periodic=False), INTEGRATORS["LangevinMiddleIntegrator"](298, 2.0)
    system.setDefaultPeriodicBoxVectors(*(box := BOX * (1.25, 1, 0.8)))
    add_force(system, MIXTURE, 298, periodic=True)
    integrator.setIntegrationForceGroups({0})
    sampler = SystemSampler(system, integrator, lattice(5.0) + 100, interval=5, warmup=0, platform="Reference")
    simulate(MODEL, tmp_path / "run.h5", 2, sampler=sampler)
    record = read_record(tmp_path / "run.h5")
    assert not record.conditions.departures and np.abs(record.final[0].positions - lattice(5.0) - 100).max() < 2
    np.testing.assert_allclose(record.final[0].box, box)


def test_what_cannot_be_sampled_is_refused():
    def run(sampler, model=MODEL, frames=1):
        sampler.run(model, sampler.start(model, 1), Segment(frames), 1)

    with pytest.raises(InputError, match="the volume was 6859 and is now 9000"):
        run(sampler_of(user_system()), Model(MIXTURE, 9000))
    with pytest.raises(InputError, match="copy number of P was 14 and is now 15"):
        run(sampler_of(user_system()), Model(Mixture(["P", "Q"], [15, 13], MIXTURE.radii), 6859))
    with pytest.raises(ComputationError, match="is at 310 K"):
        run(sampler_of(user_system(), temperature=310))
    with pytest.raises(ComputationError, match="velocities show a temperature of"):
        run(sampler_of(user_system(), "CustomIntegrator", temperature=1500, interval=25), frames=30)
    (system := user_system()).addForce(openmm.MonteCarloBarostat(1, 298))
    with pytest.raises(InputError, match="has a barostat"):
        sampler_of(system)
    with pytest.raises(InputError, match="Call add_force"):
        SystemSampler(user_system(), openmm.VerletIntegrator(1), lattice(5.0))
    with pytest.raises(InputError, match=r"cannot copy this RPMDIntegrator.*xlpot update"):
        sampler_of(user_system(), "RPMDIntegrator")
    (not_finite := lattice(5.0))[4, 1] = np.nan
    with pytest.raises(InputError, match="particle 4 is not finite"):
        SystemSampler(build_system(MODEL), openmm.VerletIntegrator(1), not_finite)


@pytest.mark.slow
def test_the_example_recovers_its_well_depths(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "fit_in_a_wall.py"))
    np.testing.assert_allclose(names["result"].epsilon, names["truth"].epsilon, atol=0.1)
    assert not read_record("wall-fit/check.h5").conditions.periodic
