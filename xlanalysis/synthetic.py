"""Draws a made-up proteome with known well depths, and writes the files that a cross-linking experiment would give.

The tutorial, the tests and the benchmarks fit these files and compare the answer with the truth. Every pair of
proteins has non-specific contacts, which follow from its well depth ε. A few pairs are also complex-like: they have
many further contacts, as the subunits of a complex do.

Array dimensions: K proteins, Q = K (K + 1) / 2 pairs.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np

from openmm_xlpot.arrays import Bools, Floats, Ints
from openmm_xlpot.pairs import species_of_all_pairs

from .inputs import write_table
from .inputs.proteins.sequences import radius_from_length
from .low_density import LowDensityLimit

TOTAL_COPIES = 1e7
"""The copies of all proteins together, which is the order of magnitude in a small cell."""


@dataclass(frozen=True, eq=False)
class Proteome:
    """The true amounts, sizes and interactions of made-up proteins.

    Attributes:
        copies: (K,) the copies of each protein in `volume`.
        lengths: (K,) in residues.
        volume: in nm³.
        epsilon: (Q,) the well depths of the non-specific contacts, in kT.
        complex_like_contacts: (Q,) the contacts that a complex-like pair has beyond its non-specific ones; 0 for other
            pairs.
        genes: (K,) names for the proteins, if they are to have real ones.
    """

    copies: Floats
    lengths: Ints
    volume: float
    epsilon: Floats
    complex_like_contacts: Floats
    genes: tuple[str, ...] = ()

    @property
    def names(self) -> list[str]:
        """The names of the proteins: their `genes`, or else P0, P1 and so on."""
        return list(self.genes) or [f"P{index}" for index in range(len(self.copies))]

    @property
    def radii(self) -> Floats:
        """The (K,) radii of folded proteins of these lengths, in nm."""
        return radius_from_length(self.lengths)

    @property
    def is_complex_like(self) -> Bools:
        """A (Q,) mask of the complex-like pairs."""
        return self.complex_like_contacts > 0

    def nonspecific_contacts(self) -> Floats:
        """Return the (Q,) mean numbers of non-specific contacts, in the low-density limit where g(r) ∝ exp(−u(r))."""
        a, b = species_of_all_pairs(len(self.copies))
        particle_pairs = self.copies[a] * self.copies[b] / (1 + (a == b))
        limit = self._low_density_limit()
        log_contacts_at_zero = limit.log_random_contacts(particle_pairs, self.radii[a] + self.radii[b], self.volume)
        return np.exp(log_contacts_at_zero + limit.log_boltzmann_factor(self.epsilon))

    def apparent_epsilon(self) -> Floats:
        """Return the (Q,) well depths in kT that would give all of a pair's contacts, complex-like ones included."""
        limit = self._low_density_limit()
        log_factor = limit.log_boltzmann_factor(self.epsilon) + np.log1p(
            self.complex_like_contacts / self.nonspecific_contacts()
        )
        return limit.epsilon_for(log_factor)

    def _low_density_limit(self) -> LowDensityLimit:
        return LowDensityLimit(volume_fraction=float(4 / 3 * np.pi * self.copies @ self.radii**3 / self.volume))


def draw_proteome(
    proteins: int, seed: int, *, decades: float = 3.0, complex_like_share: float = 0.01, volume_fraction: float = 0.08
) -> Proteome:
    """Draw a random proteome.

    Lengths are log-normal around 330 residues. Between different proteins, ε is normal with mean 0 and standard
    deviation 1.5 kT. Between copies of one protein it is 0.

    Args:
        proteins: the number of proteins.
        seed: of the random numbers.
        decades: the copies are log-uniform over this many powers of ten.
        complex_like_share: the probability that a pair of different proteins is complex-like.
        volume_fraction: the fraction of the volume that the proteins fill, which sets the volume.
    """
    rng = np.random.default_rng(seed)
    copies = 10 ** rng.uniform(0, decades, proteins)
    copies *= TOTAL_COPIES / copies.sum()
    lengths = np.clip(np.exp(rng.normal(np.log(330), 0.6, proteins)), 40, 4000).astype(int)
    volume = 4 / 3 * np.pi * copies @ radius_from_length(lengths) ** 3 / volume_fraction

    a, b = species_of_all_pairs(proteins)
    complex_like = np.flatnonzero((a != b) & (rng.random(len(a)) < complex_like_share))
    # Each copy of the rarer partner has from about 0.02 to 2 complex-like contacts.
    rarer_copies = np.minimum(copies[a[complex_like]], copies[b[complex_like]])
    complex_contacts = np.zeros(len(a))
    complex_contacts[complex_like] = rarer_copies * 10 ** rng.uniform(-1.8, 0.3, len(complex_like))

    epsilon = (a != b) * rng.normal(0, 1.5, len(a))
    return Proteome(copies, lengths, float(volume), epsilon, complex_contacts)


def write_experiment(
    proteome: Proteome,
    folder: Path,
    seed: int,
    links: int,
    *,
    contacts: Floats | None = None,
    self_links: int = 0,
    abundance_error: float = 0.7,
    false_share: float = 0.03,
    homomeric_share: float = 0.0,
) -> None:
    """Draw one noisy experiment on a proteome, and write it into `folder` as `links.csv` and `proteins.csv`.

    Args:
        links: the expected number of links between different proteins.
        contacts: (Q,) the non-specific contacts, such as those of a simulation. By default they are those of the
            low-density limit.
        self_links: the expected number of links within proteins.
        abundance_error: the standard deviation of ln(stated copies / true copies).
        false_share: the fraction of the links between proteins that are false matches.
        homomeric_share: the fraction of the links between two copies of a protein that join a residue to itself.
    """
    rng = np.random.default_rng(seed)
    non_specific = proteome.nonspecific_contacts() if contacts is None else contacts
    all_contacts = non_specific + proteome.complex_like_contacts
    link_counts, homomeric_means = _draw_link_counts(proteome, all_contacts, links, self_links, false_share, rng)
    _write_links(folder / "links.csv", proteome.names, link_counts, rng.poisson(homomeric_share * homomeric_means))

    stated_copies = _draw_stated_copies(proteome, abundance_error, rng)
    genes = proteome.genes or [f"gene{name[1:]}" for name in proteome.names]
    rows = zip(proteome.names, genes, proteome.lengths.tolist(), stated_copies.tolist(), strict=True)
    write_table(folder / "proteins.csv", ("protein", "gene", "length", "copies"), rows)


def _draw_link_counts(
    proteome: Proteome, contacts: Floats, n_inter: int, n_self: int, false_share: float, rng: np.random.Generator
) -> tuple[Ints, Floats]:
    """Return (Q,) Poisson counts, of about `n_inter` links between proteins and `n_self` links within them.

    The (K,) mean links between two copies of each protein, at the same links per contact, are returned too. Proteins
    differ in reactivity, and gamma factors of mean 1 make the counts overdispersed, as real ones are.
    """
    n_proteins = len(proteome.copies)
    a, b = species_of_all_pairs(n_proteins)
    reactivity = proteome.lengths**0.5 * rng.lognormal(0, 0.6, n_proteins)
    weights = reactivity[a] * reactivity[b] * contacts * rng.gamma(5, 0.2, len(a))
    true_weights = weights * (a != b)
    false_weights = proteome.lengths[a] * proteome.lengths[b] * (a != b)  # a false match hits any residue alike
    means = n_inter * (
        (1 - false_share) * true_weights / true_weights.sum() + false_share * false_weights / false_weights.sum()
    )
    self_weights = (reactivity * proteome.copies) ** 0.7 * rng.gamma(3, 1 / 3, n_proteins)
    means[a == b] = n_self * self_weights / self_weights.sum()
    return rng.poisson(means), n_inter * (1 - false_share) * weights[a == b] / true_weights.sum()


def _write_links(path: Path, names: list[str], link_counts: Ints, homomeric_counts: Ints) -> None:
    """Write one row for each link. The residue positions are arbitrary, and only keep a pair's links distinct."""
    a, b = species_of_all_pairs(len(names))
    rows = (
        (names[a[pair]], 1 + link // 30, names[b[pair]], 31 + link % 30)
        for pair in np.flatnonzero(link_counts)
        for link in range(link_counts[pair])
    )
    homomeric = ((name, k + 1, name, k + 1) for name, n in zip(names, homomeric_counts, strict=True) for k in range(n))
    write_table(path, ("protein1", "position1", "protein2", "position2"), chain(rows, homomeric))


def _draw_stated_copies(proteome: Proteome, log_error: float, rng: np.random.Generator) -> Floats:
    """Return (K,) copies with log-normal errors, rescaled to the true volume fraction.

    One protein in a hundred is an outlier, whose stated copies are also 50 times too low.
    """
    n_proteins = len(proteome.copies)
    stated = proteome.copies * rng.lognormal(0, log_error, n_proteins)
    stated /= np.where(rng.random(n_proteins) < 0.01, 50, 1)
    stated *= (proteome.copies @ proteome.radii**3) / (stated @ proteome.radii**3)
    return stated
