"""Tests that the four implementations of the potential agree with each other and with Eq. 18 of the paper."""

from collections import namedtuple

import numba
import numpy as np
import openmm
import pytest

from openmm_xlpot.montecarlo.neighbours import pair_terms
from openmm_xlpot.pair_kernel import compiled_shapes
from openmm_xlpot.potential import core, reduced_energy, shape_expressions, well
from tests.oracles import paper_potential

CUTOFF_FACTORS = pytest.mark.parametrize("cutoff_factor", [1.02, 1.1, 1.5])


def distances(cutoff_factor):
    return np.concatenate([np.linspace(0, 1, 21), np.linspace(1, cutoff_factor, 21), [cutoff_factor + 1e-9, 3.0]])


def openmm_shape(name, xs, cutoff_factor):
    system, force = openmm.System(), openmm.CustomExternalForce(f"{name}; {shape_expressions(cutoff_factor)}")
    force.addParticle(system.addParticle(1))
    system.addForce(force)
    context = openmm.Context(system, openmm.VerletIntegrator(1), openmm.Platform.getPlatformByName("Reference"))
    for x in xs:
        context.setPositions([(x, 0, 0)])
        yield context.getState(getEnergy=True).getPotentialEnergy().value_in_unit(openmm.unit.kilojoule_per_mole)


@CUTOFF_FACTORS
@pytest.mark.parametrize("epsilon", [-30.0, -2.0, 0.0, 4.5])
def test_the_energy_is_the_papers(cutoff_factor, epsilon):
    x = distances(cutoff_factor)
    expected = paper_potential(6.3 * x, 6.3, epsilon, 30.0, cutoff_factor)
    np.testing.assert_allclose(reduced_energy(x, epsilon, 30.0, cutoff_factor), expected, atol=1e-11)


@CUTOFF_FACTORS
def test_compiled_and_openmm_shapes_equal_numpys(cutoff_factor):
    x = distances(cutoff_factor)
    expected = [core(x), well(x, cutoff_factor)]
    compiled = np.transpose([compiled_shapes(value, 1 / (cutoff_factor - 1)) for value in x])
    in_openmm = [list(openmm_shape(name, x, cutoff_factor)) for name in ("core", "well")]
    np.testing.assert_allclose(compiled, expected, atol=1e-13)
    np.testing.assert_allclose(in_openmm, expected, atol=1e-13)


def test_the_monte_carlo_kernel_has_the_same_shape():
    constants = namedtuple("Constants", "core_strength inverse_width")(np.float32(30), np.float32(1 / 0.1))
    terms, x = numba.njit(lambda constants, x: pair_terms(constants, x, 4.5)), distances(1.1)
    found = np.transpose([terms(constants, np.float32(value)) for value in x])
    np.testing.assert_allclose(found, [reduced_energy(x, 4.5, 30.0, 1.1), well(x, 1.1)], atol=2e-5)
