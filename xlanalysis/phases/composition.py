"""Simple measures of a composition: how much room it takes, how it differs from another, and what attracts in it.

A composition is an (M,) array of the number densities of a mixture's M species, in 1/nm³. Its dot product with
`sphere_volumes` is its volume fraction. Terms of 1e-300 only prevent a division by zero.
"""

from __future__ import annotations

import numpy as np

from openmm_xlpot.arrays import Floats
from openmm_xlpot.mixture import Mixture
from openmm_xlpot.pairs import species_of_pairs

DILUTE_VOLUME_FRACTION = 0.08
"""Phases far below this volume fraction hold so little protein that `phase_distance` treats them as alike."""
MAX_EXPONENT = 20
"""A deeper well counts as this many kT in `attractive_contacts`, so that the exponential cannot overflow."""


def sphere_volumes(mixture: Mixture) -> Floats:
    """Return the (M,) volumes of one particle of each species, in nm³."""
    return 4 / 3 * np.pi * mixture.radii**3


def typical_diameter(mixture: Mixture, densities: Floats) -> float:
    """Return the mean diameter in nm, with each species weighted by the volume that it fills."""
    return float(2 * np.average(mixture.radii, weights=densities * sphere_volumes(mixture) + 1e-300))


def composition_distance(mixture: Mixture, first: Floats, second: Floats, offset: float = 0.0) -> float:
    """Return the Bray–Curtis dissimilarity of the volume fractions of two compositions.

    It is Σ |φ₁ − φ₂| / (Σ (φ₁ + φ₂) + `offset`), summed over the species. Without an offset it runs from 0 for equal
    compositions to 1 for two that share no species.
    """
    volumes = sphere_volumes(mixture)
    return float(np.abs(first - second) @ volumes / ((first + second) @ volumes + offset + 1e-300))


def phase_distance(mixture: Mixture, first: Floats, second: Floats) -> float:
    """Return the `composition_distance` of two phases, damped so that two very dilute phases count as alike."""
    return composition_distance(mixture, first, second, DILUTE_VOLUME_FRACTION)


def attractive_contacts(mixture: Mixture, densities: Floats) -> Floats:
    """Return (M,) scores that are roughly proportional to the extra contacts that attraction gives each species.

    A pair with a well depth ε > 0 scores its random contacts times exp(ε) − 1, as it would at low density. A species
    scores the sum over its pairs.
    """
    pair_indices = np.flatnonzero(mixture.epsilon > 0)
    a, b = species_of_pairs(pair_indices, len(densities))
    contact_distances = mixture.radii[a] + mixture.radii[b]
    attraction = np.expm1(np.minimum(mixture.epsilon[pair_indices], MAX_EXPONENT))
    scores = densities[a] * densities[b] * contact_distances**3 * attraction
    # A pair counts for both of its species, but only once if they are the same.
    return np.bincount(np.append(a, b), np.append(scores, scores * (a != b)), len(densities)).astype(float)
