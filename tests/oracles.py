"""Independent answers: the paper's formulas as printed, quadrature and plain sums. No code of ours is used."""

import numpy as np
from scipy.integrate import quad


def paper_potential(r, contact, epsilon, core_strength=50.0, cutoff_factor=1.1):
    """u(r) in kT, in the paper's piecewise form."""
    cutoff = cutoff_factor * contact
    inner = (core_strength + epsilon) * (1 - r / contact) ** 2 - epsilon
    outer = -epsilon * (cutoff - r) ** 2 * (cutoff - 3 * contact + 2 * r) / (cutoff - contact) ** 3
    return np.where(r <= contact, inner, np.where(r <= cutoff, outer, 0.0))


def two_particle_pair_number(contact, epsilon, volume, core_strength=50.0, cutoff_factor=1.1):
    """The chance that two particles in a periodic box lie within their cutoff."""

    def shell(r):
        return 4 * np.pi * r**2 * np.exp(-paper_potential(r, contact, epsilon, core_strength, cutoff_factor))

    cutoff = cutoff_factor * contact
    inside = quad(shell, 0, cutoff, points=[contact], epsabs=0, epsrel=1e-11)[0]
    return inside / (volume - 4 / 3 * np.pi * cutoff**3 + inside)


def all_pairs(mixture, positions, box_length):
    """Energy in kT, (Q,) pair counts and (Q,) dH/dε by a sum over all particle pairs in a periodic cube."""
    m = len(mixture.species)
    labels = [(a, b) for a in range(m) for b in range(a, m)]
    index = np.zeros((m, m), int)
    for place, (a, b) in enumerate(labels):
        index[a, b] = index[b, a] = place
    types = np.repeat(np.arange(m), mixture.copies)
    i, j = np.triu_indices(len(types), 1)
    delta = positions[i] - positions[j]
    r = np.linalg.norm(delta - box_length * np.round(delta / box_length), axis=1)
    q, contact = index[types[i], types[j]], mixture.radii[types[i]] + mixture.radii[types[j]]
    shape = mixture.core_strength, mixture.cutoff_factor
    energy = paper_potential(r, contact, mixture.epsilon[q], *shape).sum()
    slope = paper_potential(r, contact, 1.0, *shape) - paper_potential(r, contact, 0.0, *shape)
    counts = np.bincount(q[r < mixture.cutoff_factor * contact], minlength=len(labels))
    return energy, counts, np.bincount(q, weights=slope, minlength=len(labels))
