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


def bond_potential(r, contact, core_strength=50.0):
    """What a bond adds to u(r), in kT."""
    return np.where(r > contact, core_strength * (r / contact - 1) ** 2, 0.0)


def _contact_terms(r, contact):
    """Whether two spheres at the distance r are in contact, and their dH/dε, along a new first axis."""
    return np.array([r < 1.1 * contact, paper_potential(r, contact, 1.0) - paper_potential(r, contact, 0.0)])


def _radial_nodes(contact, low=0.0, high=np.inf, order=24):
    """Gauss–Legendre nodes and weights from `low` to `high` (arrays), in pieces on which the potential is smooth."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    breaks = contact * np.array([0, 0.6, 1, 1.1, 1.7, 6])
    edges = np.clip(breaks, np.asarray(low)[..., None], np.asarray(high)[..., None])
    start, half_width = edges[..., :-1, None], np.diff(edges)[..., None] / 2
    shape = (*edges.shape[:-1], -1)
    return (start + half_width * (1 + nodes)).reshape(shape), (half_width * weights).reshape(shape)


def dimer_averages(contact, epsilon):
    """The probability that the spheres of a lone dimer are in contact, and their mean dH/dε."""
    r, weights = _radial_nodes(contact)
    weights = weights * r**2 * np.exp(-paper_potential(r, contact, epsilon) - bond_potential(r, contact))
    return _contact_terms(r, contact) @ weights / weights.sum()


def trimer_averages(radii, depths, is_ring):
    """The (2, 3) contact probabilities and mean dH/dε of the pairs 01, 02 and 12 of a lone chain 0–1–2, or a ring.

    `depths` are the ε of these pairs. The three distances have the measure r01 r02 r12, where they form a triangle.
    """
    contacts = radii[0] + radii[1], radii[0] + radii[2], radii[1] + radii[2]
    (r01, w01), (r12, w12) = _radial_nodes(contacts[0]), _radial_nodes(contacts[2])
    r01, r12 = r01[:, None], r12[None, :]
    r02, w02 = _radial_nodes(contacts[1], np.abs(r01 - r12), r01 + r12, order=12)
    distances = r01[..., None], r02, r12[..., None]
    weights = np.outer(w01, w12)[..., None] * w02
    for r, contact, epsilon, is_bonded in zip(distances, contacts, depths, (True, is_ring, True), strict=True):
        weights = weights * r * np.exp(-paper_potential(r, contact, epsilon) - is_bonded * bond_potential(r, contact))
    sums = [(_contact_terms(r, c) * weights).sum(axis=(1, 2, 3)) for r, c in zip(distances, contacts, strict=True)]
    return np.transpose(sums) / weights.sum()


def grown_configurations(mixture, box_length, count, rng):
    """(N, count, 3) positions, and the (count,) weights that make them uniform in the box wherever bonds are intact.

    A particle that is bonded to an earlier one lies at a Gaussian distance from it. Any other is uniform in the box.
    """
    radii = np.repeat(mixture.radii, mixture.copies)
    points, weights = rng.uniform(0, box_length, (len(radii), count, 3)), np.ones(count)
    for child, parent in sorted({int(j): int(i) for i, j in mixture.bonded_particles}.items()):
        deviate, direction = rng.normal(size=count), rng.normal(size=(count, 3))
        r = (radii[child] + radii[parent]) * (1.02 + 0.105 * deviate)
        bond = direction * (r / np.linalg.norm(direction, axis=1))[:, None]
        points[child] = points[parent] + bond
        weights *= r**2 * np.exp(deviate**2 / 2) * (np.abs(bond).max(axis=1) < box_length / 2)
    return points, weights


def weighted_pair_numbers(mixture, box_length, points, weights=1.0):
    """(Q,) pair numbers and their standard errors, from (N, count, 3) positions with `weights` times Boltzmann's."""
    m = len(mixture.species)
    labels = [(a, b) for a in range(m) for b in range(a, m)]
    types, bonds = np.repeat(np.arange(m), mixture.copies), mixture.bonded_particles.tolist()
    energy, counts = 0, np.zeros((len(labels), points.shape[1]))
    for i, j in zip(*np.triu_indices(len(types), 1), strict=True):
        delta = points[i] - points[j]
        r = np.linalg.norm(delta - box_length * np.round(delta / box_length), axis=1)
        q, contact = labels.index((types[i], types[j])), mixture.radii[types[i]] + mixture.radii[types[j]]
        energy += paper_potential(r, contact, mixture.epsilon[q]) + ([i, j] in bonds) * bond_potential(r, contact)
        counts[q] += r < 1.1 * contact
    weights = weights * np.exp(-energy)
    weights /= weights.sum()
    means = counts @ weights
    return means, np.sqrt((counts - means[:, None]) ** 2 @ weights**2)
