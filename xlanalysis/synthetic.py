"""A made-up proteome with known well depths, and the files that a mass spectrometrist would have of it."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from openmm_xlpot.arrays import Bools, Floats, Ints
from openmm_xlpot.pairs import species_of_all_pairs

from .inputs import write_table
from .inputs.proteins.sequences import radius_from_length
from .low_density import LowDensityLimit

TOTAL_COPIES = 1e7


@dataclass(frozen=True, eq=False)
class Proteome:
    """K proteins, and the truth about their Q pairs.

    Attributes:
        copies, lengths: (K,) the true ones, in `volume` nm³.
        epsilon: (Q,) in kT, of the loose contacts.
        bound_contacts: (Q,) what bound pairs have beyond those; 0 for the others.
    """

    copies: Floats
    lengths: Ints
    volume: float
    epsilon: Floats
    bound_contacts: Floats

    @property
    def names(self) -> list[str]:
        """P0, P1, ..."""
        return [f"P{number}" for number in range(len(self.copies))]

    @property
    def radii(self) -> Floats:
        """(K,) in nm."""
        return radius_from_length(self.lengths)

    @property
    def mixing(self) -> LowDensityLimit:
        """At the proteome's volume fraction."""
        return LowDensityLimit(volume_fraction=float(4 / 3 * np.pi * self.copies @ self.radii**3 / self.volume))

    @property
    def bound(self) -> Bools:
        """(Q,)."""
        return self.bound_contacts > 0

    def loose_contacts(self) -> Floats:
        """(Q,) in the low-density limit."""
        a, b = species_of_all_pairs(len(self.copies))
        pairs = self.copies[a] * self.copies[b] / (1 + (a == b))
        random = self.mixing.log_random_contacts(pairs, self.radii[a] + self.radii[b], self.volume)
        return np.exp(random + self.mixing.log_gain(self.epsilon))

    def apparent_epsilon(self) -> Floats:
        """(Q,) the well depths that would give the bound contacts too."""
        gain = self.mixing.log_gain(self.epsilon) + np.log1p(self.bound_contacts / self.loose_contacts())
        return self.mixing.epsilon_for(gain)


def draw_proteome(
    proteins: int, seed: int, *, decades: float = 3.0, bound_share: float = 0.01, volume_fraction: float = 0.08
) -> Proteome:
    """Copies evenly spread over `decades` of ten, ε ~ N(0, 1.5²) between different proteins, and some bound pairs."""
    random = np.random.default_rng(seed)
    copies = 10 ** random.uniform(0, decades, proteins)
    copies *= TOTAL_COPIES / copies.sum()
    lengths = np.clip(np.exp(random.normal(np.log(330), 0.6, proteins)), 40, 4000).astype(int)
    volume = 4 / 3 * np.pi * copies @ radius_from_length(lengths) ** 3 / volume_fraction
    a, b = species_of_all_pairs(proteins)
    bound = np.flatnonzero((a != b) & (random.random(len(a)) < bound_share))
    contacts = np.zeros(len(a))
    contacts[bound] = np.minimum(copies[a[bound]], copies[b[bound]]) * 10 ** random.uniform(-1.8, 0.3, len(bound))
    return Proteome(copies, lengths, float(volume), (a != b) * random.normal(0, 1.5, len(a)), contacts)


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
) -> None:
    """Write `proteins.csv` and `links.csv`, with about this many links between and within proteins.

    Args:
        contacts: (Q,) the loose ones, such as a simulation's; by default `Proteome.loose_contacts`.
        abundance_error: standard deviation of ln(stated / true copies). One in a hundred is also 50 times too low.
    """
    random, count = np.random.default_rng(seed), len(proteome.copies)
    a, b = species_of_all_pairs(count)
    reactivity = proteome.lengths**0.5 * random.lognormal(0, 0.6, count)
    total = (proteome.loose_contacts() if contacts is None else contacts) + proteome.bound_contacts
    true = reactivity[a] * reactivity[b] * total * random.gamma(5, 0.2, len(a)) * (a != b)
    false = proteome.lengths[a] * proteome.lengths[b] * (a != b)
    means = links * ((1 - false_share) * true / true.sum() + false_share * false / false.sum())
    within = (reactivity * proteome.copies) ** 0.7 * random.gamma(3, 1 / 3, count)
    means[a == b] = self_links * within / within.sum()
    counts, names = random.poisson(means), proteome.names
    rows = (
        (names[a[q]], 1 + k // 30, names[b[q]], 31 + k % 30) for q in np.flatnonzero(counts) for k in range(counts[q])
    )
    write_table(folder / "links.csv", ("protein1", "position1", "protein2", "position2"), rows)
    stated = (
        proteome.copies * random.lognormal(0, abundance_error, count) / np.where(random.random(count) < 0.01, 50, 1)
    )
    stated *= (proteome.copies @ proteome.radii**3) / (stated @ proteome.radii**3)
    columns = names, [f"gene{name[1:]}" for name in names], proteome.lengths.tolist(), stated.tolist()
    write_table(folder / "proteins.csv", ("protein", "gene", "length", "copies"), zip(*columns, strict=True))
