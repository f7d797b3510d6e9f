"""A model that is hard to export: its names have special characters, and its wells range from −8 to 3 kT."""

import numpy as np
import pytest

from openmm_xlpot import Mixture, Model


@pytest.fixture(scope="session")
def model():
    names = ["ALA", "α-tubulin #1 $x &", '<b>"\nrun 5']
    epsilon = [3.0, -8.0, 0.6, 0.0, -1.0, 1.5]
    return Model(Mixture(names, [40, 50, 30], [2.0, 2.8, 3.5], epsilon, masses=[2e4, 3e4, 5e4]), 60_000, 310.0)


@pytest.fixture(scope="session")
def positions(model):
    """Random positions, many of them outside the box, at which spheres overlap by every amount."""
    return model.box_length * np.random.default_rng(4).uniform(-1, 2, (120, 3))
