"""A model of chains, rings and free spheres, and its energy and forces by a formula that uses no code of ours."""

import itertools

import numpy as np

from openmm_xlpot import Mixture, Model

from .systems import direct_sum

MIXTURE = (
    Mixture(["P", "Q", "R"], [22, 24, 14], [2.0, 2.5, 3.0], [0.5, 1.0, -0.5, 0.8, 0.0, 0.3], masses=[2e4, 3e4, 5e4])
    .with_molecules(["P", "Q", "P", "R"], count=6)
    .with_molecules(["Q", "Q", "R", "Q"], count=4, bonds=[(0, 1), (1, 2), (2, 3), (3, 0)])
)
MODEL = Model(MIXTURE, volume=36_000)


def bonded_sum(mixture, species, positions, box):
    """Return the energy in kT and the forces in kT/nm. Copy k of a species is its k-th entry in `species`."""
    energy, forces, _, _ = direct_sum(mixture, species, positions, box)
    radius = dict(zip(mixture.species, mixture.radii, strict=True))
    lattice = np.array(list(itertools.product(range(-4, 5), repeat=3))) @ box
    for a, copy_a, b, copy_b in mixture.bonds:
        i, j = (np.flatnonzero(np.array(species) == name)[copy - 1] for name, copy in ((a, copy_a), (b, copy_b)))
        images = positions[i] - positions[j] + lattice
        delta = images[np.linalg.norm(images, axis=1).argmin()]
        r, contact = np.linalg.norm(delta), radius[a] + radius[b]
        if r > contact:
            energy += mixture.core_strength * (r / contact - 1) ** 2
            pull = 2 * mixture.core_strength * (r / contact - 1) / contact * delta / r
            forces[i] -= pull
            forces[j] += pull
    return energy, forces


def strained(whole_positions, box, seed=0):
    """Return positions with stretched and compressed bonds, and with each sphere in a random periodic image."""
    rng = np.random.default_rng(seed)
    return (
        whole_positions + rng.normal(0, 0.4, whole_positions.shape) + rng.integers(-1, 2, whole_positions.shape) @ box
    )
