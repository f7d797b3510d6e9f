"""The data that a simulation produces, in the form that the samplers, the OpenMM reporter and the output file share.

A frame holds the measurements of one configuration: for each pair of species, the number of contacts and the derivative
of the energy by the pair's well depth ε. A snapshot holds the positions themselves. Distances are counted in histograms
of x = r / (r_a + r_b). In a large mixture, of over 100 species, frames are sparse and only some pairs have a histogram.

Array dimensions: T frames, Q pairs of species, N particles, H pairs that have a histogram, and B bins.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats, Ints, PairRows
from .errors import InputError
from .mixture import Mixture
from .pairs import pair_index, species_of_all_pairs, species_of_pairs
from .units import strip_unit

CONTACT_BINS = 110
"""The number of histogram bins between zero and a pair's cutoff. These bins sum to the pair's contacts."""

RECORD_BINS = 2 * CONTACT_BINS
"""The number of histogram bins in a run's file. They extend to two cutoffs, to show the second shell of neighbours."""

MAX_HISTOGRAMS = 300
"""The number of pairs that have a histogram in a large mixture, which has too many pairs to give one to each."""

MAX_NON_DEFAULT_HISTOGRAMS = 250
"""At most this many histograms of a large mixture are reserved for pairs whose ε differs from the default."""

MAX_RANKING_EPSILON = 20
"""The depth in kT at which wells are capped when pairs are ranked by exp(ε), so that the factor cannot overflow."""


def bin_edges(cutoff_factor: float, bins: int) -> Floats:
    """Return the (bins + 1,) edges of the histograms, in the reduced distance x. They are the same for all pairs."""
    return np.arange(bins + 1) * (cutoff_factor / CONTACT_BINS)


def histogram_pairs(mixture: Mixture) -> Ints:
    """Return the sorted (H,) pair indices of the pairs that have a histogram.

    A small mixture has one for every pair. A large one has `MAX_HISTOGRAMS`, for pairs that should have many contacts:
    first among the pairs whose ε is not the default, then among the pairs of the most abundant and largest species. So
    the choice depends on ε, but H does not.
    """
    if not mixture.is_large:
        return np.arange(mixture.n_pairs)
    n_species = len(mixture.species)
    copies, radii = mixture.copies, mixture.radii

    def with_most_contacts(pair_indices: Ints, count: int) -> Ints:
        """Return the `count` pairs that rank highest by a rough low-density estimate of their contacts."""
        a, b = species_of_pairs(pair_indices, n_species)
        particle_pairs = np.where(a == b, (copies[a] - 1) / 2, copies[a]) * copies[b]
        boltzmann_factor = np.exp(np.minimum(mixture.epsilon[pair_indices], MAX_RANKING_EPSILON))
        contacts = particle_pairs * (radii[a] + radii[b]) ** 3 * boltzmann_factor
        return pair_indices[np.argsort(-contacts, kind="stable")[:count]]

    non_default = with_most_contacts(mixture.sparse_epsilon.pair_indices, MAX_NON_DEFAULT_HISTOGRAMS)
    # A species' contacts with itself grow as (copies · radius^1.5)². Take enough species to fill every histogram.
    top_species = np.argsort(-copies * radii**1.5, kind="stable")[: int(np.sqrt(2 * MAX_HISTOGRAMS)) + 1]
    first, second = species_of_all_pairs(len(top_species))
    others = np.setdiff1d(pair_index(top_species[first], top_species[second], n_species), non_default)
    return np.union1d(non_default, with_most_contacts(others, MAX_HISTOGRAMS - len(non_default)))


def sparse_rows(values: Floats | Ints, pair_indices: Ints, row_starts: Ints, n_pairs: int) -> PairRows:
    """Return a (T, Q) `csr_array` from its three arrays.

    Row t has the `values` and `pair_indices` from `row_starts[t]` to `row_starts[t + 1]`, sorted by pair index.
    """
    from scipy.sparse import csr_array

    index_type = np.int32 if max(n_pairs, len(pair_indices)) < 2**31 else np.int64
    shape = len(row_starts) - 1, n_pairs
    return csr_array((values, pair_indices.astype(index_type, copy=False), row_starts.astype(index_type)), shape)


def stack_rows(parts: Sequence[PairRows]) -> PairRows:
    """Stack groups of rows, all dense or all sparse, into one (T, Q) table.

    A dense group may be a single (Q,) row. Zeros that a sparse group stores explicitly are kept, so that the contact
    counts and dH/dε keep the same entries.
    """
    if isinstance(parts[0], np.ndarray):
        return np.vstack(parts)
    from scipy.sparse import csr_array, vstack

    return csr_array(vstack(parts, format="csr"))


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The positions of all N particles at one moment of a simulation.

    Attributes:
        step: the MD step or Monte Carlo sweep at which it was taken.
        positions: (N, 3) in nm, ordered by species as in the mixture.
        box: (3, 3) box vectors in nm, as rows. They have no meaning if the simulation was not periodic.

    Examples:
        >>> import numpy as np
        >>> from openmm_xlpot import Snapshot
        >>> Snapshot(step=0, positions=np.array([[1.0, 2.0, 3.0]]), box=20 * np.eye(3)).positions.shape
        (1, 3)
    """

    step: int
    positions: Floats
    box: Floats


@dataclass(frozen=True, eq=False)
class Frames:
    """The measurements of T consecutive configurations of one replica, which is one independent simulation.

    If the mixture `is_large`, `pair_counts` (int32) and `dh_depsilon` are `scipy.sparse.csr_array`s with the same
    sorted entries: in each frame, the pairs that have a contact.

    Attributes:
        step: (T,) MD step or Monte Carlo sweep of each frame.
        pair_counts: (T, Q) contacts, which are pairs of particles within their cutoff.
        dh_depsilon: (T, Q) derivative of the total energy in kT by each ε. It lies between −pair_counts and 0.
        volume: (T,) in nm³.
        histogram: (H, B) counts of the distances of the `histogram_pairs`, in the bins of `bin_edges`.
        histogram_frames: how many of the T frames were summed in `histogram`.
        snapshots: the positions at those frames for which they were requested.
        temperature: (T,) in K if it was measured. None means that the model's temperature applies.
    """

    step: Ints
    pair_counts: PairRows
    dh_depsilon: PairRows
    volume: Floats
    histogram: Ints
    histogram_frames: int
    snapshots: tuple[Snapshot, ...] = ()
    temperature: Floats | None = None

    def __len__(self) -> int:
        return len(self.step)


def empty_frames(mixture: Mixture, bins: int) -> Frames:
    """Return a `Frames` with T = 0, whose tables are dense or sparse as the mixture requires."""
    rows: PairRows = np.zeros((0, mixture.n_pairs))
    if mixture.is_large:
        rows = sparse_rows(np.zeros(0), np.zeros(0, int), np.zeros(1, int), mixture.n_pairs)
    histogram = np.zeros((len(histogram_pairs(mixture)), bins), np.int64)
    return Frames(np.zeros(0, np.int64), rows.astype(np.int32), rows, np.zeros(0), histogram, 0)


def join_frames(parts: Sequence[Frames]) -> Frames:
    """Concatenate one or more consecutive `Frames` of a replica, and add up their histograms."""
    temperatures = [part.temperature for part in parts if part.temperature is not None]
    return Frames(
        step=np.concatenate([part.step for part in parts]),
        pair_counts=stack_rows([part.pair_counts for part in parts]),
        dh_depsilon=stack_rows([part.dh_depsilon for part in parts]),
        volume=np.concatenate([part.volume for part in parts]),
        histogram=sum((part.histogram for part in parts[1:]), parts[0].histogram),
        histogram_frames=sum(part.histogram_frames for part in parts),
        snapshots=tuple(snapshot for part in parts for snapshot in part.snapshots),
        temperature=np.concatenate(temperatures) if len(temperatures) == len(parts) else None,
    )


def finite_positions(positions: ArrayLike, n_particles: int, owner: str) -> Floats:
    """Return a user's `positions` as a new (N, 3) array in nm, after checking its shape and that it is finite.

    `owner` tells the error message what has `n_particles` particles, such as "the mixture".
    """
    points = np.array(strip_unit(positions, "nanometer", "positions"), dtype=float)
    if points.shape != (n_particles, 3):
        raise InputError(f"positions has the shape {points.shape}; {owner} needs ({n_particles}, 3).")
    not_finite = np.flatnonzero(~np.isfinite(points).all(axis=1))
    if not_finite.size:
        raise InputError(f"The position of particle {not_finite[0]} is not finite; give another configuration.")
    return points
