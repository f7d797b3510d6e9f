"""Energies, forces and derivatives against plain sums and finite differences."""

import pickle

import numpy as np
import openmm
import pytest
from openmm.unit import kelvin

from openmm_xlpot import InputError, Mixture, Model, XLForce, add_force, build_system, build_topology
from tests.dynamics.systems import KT, complex_user_system, context_of, direct_sum, energy_of, forces_of
from tests.oracles import all_pairs

TOLERANCE = {"Reference": 1e-9, "CPU": 2e-5, "OpenCL": 2e-5}
"""Relative. The CPU and OpenCL platforms compute pairs in single precision."""

ON_EVERY_PLATFORM = pytest.mark.parametrize("platform", TOLERANCE)


def scattered(model, seed=0):
    return np.random.default_rng(seed).uniform(0, model.box_length, (model.mixture.n_particles, 3))


@pytest.fixture(scope="module")
def ten_species():
    """Ten species, dense enough for each of the 55 pairs to be in contact."""
    rng = np.random.default_rng(1)
    mixture = Mixture([f"UL{k}" for k in range(10)], 20, rng.uniform(2.5, 4.0, 10), rng.normal(-1, 3, 55))
    model = Model(mixture, volume=35_000)
    positions = scattered(model)
    return model, positions, direct_sum(mixture, np.repeat(mixture.species, 20), positions, model.box)


@ON_EVERY_PLATFORM
def test_energy_forces_and_all_55_derivatives(ten_species, platform):
    (model, positions, (energy, forces, counts, derivatives)), tolerance = ten_species, TOLERANCE[platform]
    force = XLForce(system := build_system(model))
    context = context_of(system, positions, platform)
    assert counts.min() > 0
    assert energy_of(context) == pytest.approx(energy, rel=tolerance)
    np.testing.assert_allclose(forces_of(context), forces, atol=max(1e-6, 5 * tolerance * np.abs(forces).max()))
    np.testing.assert_allclose(force.dh_depsilon(context), derivatives, atol=10 * tolerance)
    emitted = context.getState(getParameterDerivatives=True).getEnergyParameterDerivatives()
    assert len(emitted) == 55
    np.testing.assert_allclose(
        [emitted[name] / KT for name in force.derivative_names], derivatives, atol=10 * tolerance
    )
    assert energy_of(context, groups={force.probe.getForceGroup()}) == 0


@ON_EVERY_PLATFORM
def test_finite_differences_of_openmms_own_energy(ten_species, platform):
    model, positions, (energy, _, _, derivatives) = ten_species
    force = XLForce(system := build_system(model, probe=False))
    context, noise = context_of(system, positions, platform), TOLERANCE[platform] * energy / 10

    forces, h = forces_of(context), 1e-5 if platform == "Reference" else 1e-2
    direction, ends = forces / np.linalg.norm(forces), []
    for sign in (1, -1):
        context.setPositions(positions + sign * h * direction)
        ends.append(energy_of(context))
    assert (ends[1] - ends[0]) / (2 * h) == pytest.approx(np.linalg.norm(forces), abs=noise / h)

    context.setPositions(positions)
    before, slopes = energy_of(context), []
    for shift in 100 * np.eye(55):  # the energy is linear in ε, so a long step is exact and drowns the rounding
        force.set_epsilon(model.mixture.epsilon + shift, context)
        slopes.append((energy_of(context) - before) / 100)
    np.testing.assert_allclose(slopes, derivatives, atol=noise / 10)


@ON_EVERY_PLATFORM
def test_in_a_users_system(trio, platform):
    system, species, positions, box, bonded = complex_user_system(np.random.default_rng(2))
    mixture = Mixture(["P", "Q", "R"], [15, 20, 10], trio.mixture.radii, trio.mixture.epsilon, cutoff_factor=1.3)
    force = add_force(system, mixture, 298 * kelvin, species)
    context = context_of(system, positions, platform)
    energy, _, _, derivatives = direct_sum(mixture, species, positions, box, bonded)
    assert energy_of(context, groups={0}) == pytest.approx(energy, rel=10 * TOLERANCE[platform])
    np.testing.assert_allclose(force.dh_depsilon(context), derivatives, atol=50 * TOLERANCE[platform])
    assert force.probe.getForceGroup() == 30


def test_5050_pairs_get_their_derivatives_from_the_pair_kernel():
    rng = np.random.default_rng(3)
    model = Model(Mixture([f"s{k}" for k in range(100)], 3, rng.uniform(2, 3, 100), rng.normal(size=5050)), 40_000)
    force = XLForce(system := build_system(model))
    context = context_of(system, positions := scattered(model), "CPU")
    energy, _, derivatives = all_pairs(model.mixture, positions, model.box_length)
    assert force.probe is None
    assert energy_of(context) == pytest.approx(energy, rel=TOLERANCE["CPU"])
    np.testing.assert_allclose(force.dh_depsilon(context), derivatives, atol=1e-10)


@pytest.mark.parametrize("platform", ["Reference", "CPU"])
def test_saved_states_never_bring_back_an_old_epsilon(trio, platform):
    force = XLForce(system := build_system(trio))
    context = context_of(system, scattered(trio), platform)
    context.getIntegrator().step(3)
    checkpoint, state = context.createCheckpoint(), context.getState(getPositions=True, getParameters=True)
    changed = trio.mixture.with_epsilon(-trio.mixture.epsilon - 2)
    expected = all_pairs(changed, state.getPositions(asNumpy=True)._value, trio.box_length)[0]
    force.set_epsilon(changed.epsilon, context)
    assert context.getStepCount() == 3
    for restore in (lambda: None, lambda: context.loadCheckpoint(checkpoint), lambda: context.setState(state)):
        restore()
        assert energy_of(context) == pytest.approx(expected, rel=TOLERANCE[platform])
    assert XLForce(system).mixture == changed


@pytest.mark.parametrize("copy", [openmm.XmlSerializer.clone, lambda system: pickle.loads(pickle.dumps(system))])
def test_a_copy_knows_its_mixture_whatever_the_names(copy):
    names = ["<script>x</script>", "=1+1; r", "α-tubulin", 'a/b "&\n']
    model = Model(Mixture(names, [5, 1, 7, 9], [2.0, 2.1, 1 / 3, 3.0], masses=[1e4, 2e4, 3e4, 4e4]), 4000, 310.0)
    XLForce(system := build_system(model)).set_epsilon(epsilon := np.linspace(-3, 2, 10) / 7, None)
    force = XLForce(restored := copy(system))
    assert (force.mixture, force.temperature) == (model.mixture.with_epsilon(epsilon), 310.0)
    context = context_of(restored, positions := scattered(model))
    energy, _, derivatives = all_pairs(force.mixture, positions, model.box_length)
    assert energy_of(context) * 298 / 310 == pytest.approx(energy, rel=1e-9)
    np.testing.assert_allclose(force.dh_depsilon(context), derivatives, atol=1e-9)
    assert [next(chain.residues()).name for chain in build_topology(model).chains()] == names


def test_skipping_the_probe_keeps_the_users_groups(trio):
    force, integrator = XLForce(build_system(trio)), openmm.VerletIntegrator(1)
    integrator.setIntegrationForceGroups({0, 3, 31})
    force.skip_probe(integrator)
    assert integrator.getIntegrationForceGroups() == 0b1001
    force.probe.setForceGroup(0)
    with pytest.raises(InputError, match="shares force group 0"):
        force.skip_probe(integrator)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda species: {"species": None}, "has 55 particles and the mixture 45"),
        (lambda species: {"species": species[1:]}, "54 entries"),
        (lambda species: {"species": ["p", *species[1:]]}, r"species\[0\] is 'p'"),
        (lambda species: {"species": [name or "Q" for name in species]}, "lists Q 30 times"),
        (lambda species: {"exclusions": []}, "Force 1 .* particles 0 and 1"),
        (lambda species: {"exclusions": [(3, 55)]}, r"exclusion \(3, 55\)"),
        (lambda species: {"temperature": -1}, "temperature is -1"),
        (lambda species: {"mixture": Mixture(["P", "Q", "R"], [15, 20, 10], [1, 9, 1])}, "two cutoffs of Q"),
    ],
)
def test_unsuitable_arguments_are_refused_and_leave_the_system_alone(change, message):
    system, species, *_ = complex_user_system(np.random.default_rng(2))
    arguments = {"mixture": Mixture(["P", "Q", "R"], [15, 20, 10], 2.0), "temperature": 298, "species": species}
    with pytest.raises(InputError, match=message):
        add_force(system, **arguments | change(species))
    assert system.getNumForces() == 2


def test_misuse_of_the_handle(trio):
    force = XLForce(system := build_system(trio))
    with pytest.raises(InputError, match="has this force already"):
        add_force(system, trio.mixture, 298)
    with pytest.raises(InputError, match="no XLForce"):
        XLForce(openmm.System())
    with pytest.raises(InputError, match="another System"):
        force.set_epsilon(0.0, context_of(build_system(trio), scattered(trio)))
    with pytest.raises(InputError, match="epsilon of P–P is nan"):
        force.set_epsilon(np.nan, None)
    assert force.mixture == trio.mixture
    force.force.setName(force.force.getName().replace('"version": 1', '"version": 4'))
    with pytest.raises(InputError, match="Upgrade"):
        XLForce(system)
