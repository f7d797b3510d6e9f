"""Mixtures of over 100 species, most of them rare."""

import numpy as np

from openmm_xlpot import Mixture, Model


def proteome(species=110, particles=700, own=150, default=-0.3, fraction=0.12, seed=0):
    """Four copies of each species, a few abundant ones, and `own` random pairs whose ε is not the `default`."""
    random = np.random.default_rng(seed)
    shares = 1 / np.arange(1, species // 10 + 1)
    copies = np.full(species, 4)
    copies[: len(shares)] += ((particles - copies.sum()) * shares / shares.sum()).astype(int)
    radii = np.clip(2.3 * random.lognormal(0, 0.25, species), 1.2, 6)
    epsilon = np.full(species * (species + 1) // 2, float(default))
    epsilon[random.choice(len(epsilon), own, replace=False)] = random.uniform(-2, 3, own)
    mixture = Mixture([f"P{k}" for k in range(species)], copies, radii, epsilon, masses=3000 * radii**3)
    return Model(mixture, 4 / 3 * np.pi * copies @ radii**3 / fraction)


def scattered(model, seed=0):
    """(N, 3) positions of an ideal gas."""
    return np.random.default_rng(seed).uniform(0, model.box_length, (model.mixture.n_particles, 3))
