"""The force, the engine and the reporter beyond 100 species."""

import numpy as np
import openmm
import pytest
from openmm.app import Simulation

from openmm_xlpot import (
    Dynamics,
    InputError,
    XLForce,
    XLReporter,
    add_force,
    build_system,
    build_topology,
    read_record,
    simulate,
)
from tests.oracles import all_pairs
from tests.proteomes import proteome, scattered

from .systems import KT, context_of, energy_of, platform_named

MODEL = proteome()


@pytest.fixture(autouse=True)
def packed_tables(monkeypatch):
    """Use the packed tables of ε, which normally take many more species. `test_force` covers the square table."""
    monkeypatch.setattr("openmm_xlpot.dynamics.forces.depth_tables.MAX_SQUARE_SPECIES", 100)


@pytest.mark.parametrize("platform", ["Reference", "CPU", "OpenCL"])
def test_the_energy_follows_each_new_epsilon(platform):
    system, positions = build_system(MODEL), scattered(MODEL)
    context, force = context_of(system, positions, platform), XLForce(system)
    for own in (150, 0, 2000, MODEL.mixture.n_pairs):
        mixture = proteome(own=own, default=own / 1000).mixture
        force.set_epsilon(mixture.epsilon, context)
        energy, _, derivatives = all_pairs(mixture, positions, MODEL.box_length)
        assert energy_of(context) == pytest.approx(energy, rel=1e-5)
        assert XLForce(openmm.XmlSerializer.clone(system)).mixture == force.mixture == mixture
    np.testing.assert_allclose(force.dh_depsilon(context), derivatives, atol=1e-3)


def test_particles_outside_the_mixture_add_no_energy():
    system, positions = openmm.System(), scattered(MODEL)
    system.setDefaultPeriodicBoxVectors(*MODEL.box)
    for _ in range(2 * len(positions)):
        system.addParticle(1.0)
    species = [None] * len(positions) + np.repeat(MODEL.mixture.species, MODEL.mixture.copies).tolist()
    with pytest.raises(InputError, match="Leave out probe=True"):
        add_force(system, MODEL.mixture, 298, species, probe=True)
    add_force(system, MODEL.mixture, 298, species)
    energy = energy_of(context_of(system, np.vstack([positions + 0.5, positions])))
    assert energy == pytest.approx(all_pairs(MODEL.mixture, positions, MODEL.box_length)[0])


@pytest.mark.parametrize("own", [0, 150, 6000])
def test_the_time_step_is_that_of_the_stiffest_of_all_pairs(own):
    model = proteome(own=own, default=5)
    mixture, (a, b) = model.mixture, np.triu_indices(110)
    curvature = KT * 600 * np.maximum(np.abs(mixture.epsilon), 3) / (mixture.radii[a] + mixture.radii[b]) ** 2
    frequency = np.sqrt(curvature * (1 / mixture.masses[a] + 1 / mixture.masses[b])).max()
    assert Dynamics().time_step_for(model) == pytest.approx(0.7 / frequency)


def test_the_engine_and_the_reporter_record_every_contact(tmp_path):
    sampler = Dynamics(interval=5, warmup=10, minimisation_steps=5, platform="CPU")
    simulate(MODEL, tmp_path / "engine.h5", 2, sampler=sampler, seed=1)
    integrator = openmm.LangevinMiddleIntegrator(298, 0.002, sampler.time_step_for(MODEL))
    simulation = Simulation(build_topology(MODEL), build_system(MODEL), integrator, platform_named("CPU"))
    simulation.context.setPositions(read_record(tmp_path / "engine.h5").final[0].positions)
    simulation.reporters.append(XLReporter(tmp_path / "reporter.h5", 5))
    simulation.step(10)
    for name in ("engine.h5", "reporter.h5"):
        record = read_record(tmp_path / name)
        _, counts, derivatives = all_pairs(MODEL.mixture, record.final[0].positions, MODEL.box_length)
        np.testing.assert_array_equal(record.pair_counts[1], counts)
        np.testing.assert_allclose(record.dh_depsilon[1], derivatives, atol=1e-6)
    XLForce(simulation.system).set_epsilon(0.0, simulation.context)
    with pytest.raises(InputError, match="holds one model"):
        simulation.step(5)
