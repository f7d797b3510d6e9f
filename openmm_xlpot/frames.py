"""What a simulation observes. Every engine, the reporter and the record speak in these types."""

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
"""Histogram bins between zero and a pair's cutoff. The first 110 bins therefore sum to the pair count."""

RECORD_BINS = 2 * CONTACT_BINS
"""Histograms in records reach two cutoffs, to show the second shell of neighbours."""

MAX_HISTOGRAMS, MAX_OWN_HISTOGRAMS = 300, 250
"""The pairs of a large mixture that get a histogram, and how many of those are chosen for having their own ε."""


def bin_edges(cutoff_factor: float, bins: int) -> Floats:
    """(bins + 1,) histogram edges in the reduced distance x = r / (r_a + r_b), the same for all pairs."""
    return np.arange(bins + 1) * (cutoff_factor / CONTACT_BINS)


def histogram_pairs(mixture: Mixture) -> Ints:
    """The sorted (H,) places of the pairs that have a histogram: all, or 300 if the mixture is large.

    Those are the pairs with their own ε that should have most contacts, then pairs of the species that fill most room.
    So in a large mixture the choice, though not its length, depends on ε.
    """
    if not mixture.is_large:
        return np.arange(mixture.n_pairs)
    m, copies, radii = len(mixture.species), mixture.copies, mixture.radii

    def most_contacts(places: Ints, count: int) -> Ints:
        a, b = species_of_pairs(places, m)
        possible = np.where(a == b, (copies[a] - 1) / 2, copies[a]) * copies[b]
        contacts = possible * (radii[a] + radii[b]) ** 3 * np.exp(np.minimum(mixture.epsilon[places], 20))
        return places[np.argsort(-contacts, kind="stable")[:count]]

    own = most_contacts(mixture.sparse_epsilon.pair_indices, MAX_OWN_HISTOGRAMS)
    common = np.argsort(-copies * radii**1.5, kind="stable")[: int(np.sqrt(2 * MAX_HISTOGRAMS)) + 1]
    first, second = species_of_all_pairs(len(common))
    others = np.setdiff1d(pair_index(common[first], common[second], m), own)
    return np.union1d(own, most_contacts(others, MAX_HISTOGRAMS - len(own)))


def sparse_rows(values: Floats | Ints, places: Ints, starts: Ints, n_pairs: int) -> PairRows:
    """A (T, Q) `csr_array` whose row t has the entries from `starts[t]` to `starts[t + 1]`, sorted by place."""
    from scipy.sparse import csr_array

    index = np.int32 if max(n_pairs, len(places)) < 2**31 else np.int64
    return csr_array((values, places.astype(index, copy=False), starts.astype(index)), (len(starts) - 1, n_pairs))


def stack_rows(blocks: Sequence[PairRows]) -> PairRows:
    """One or more blocks of one kind as (T, Q). A dense block may be a single (Q,) row. Stored zeros stay stored."""
    if isinstance(blocks[0], np.ndarray):
        return np.vstack(blocks)
    from scipy.sparse import csr_array, vstack

    return csr_array(vstack(blocks, format="csr"))


@dataclass(frozen=True, eq=False)
class Snapshot:
    """One configuration of N particles.

    Attributes:
        step: the MD step or Monte Carlo sweep at which it was taken.
        positions: (N, 3) in nm, in the mixture's order.
        box: (3, 3) box vectors in nm, as rows. In open space, it has no meaning.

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
    """T consecutive frames of one replica.

    If the mixture `is_large`, `pair_counts` (int32) and `dh_depsilon` are `scipy.sparse.csr_array`s with the same
    sorted entries: in each frame, the pairs that have a contact.

    Attributes:
        step: (T,) MD step or Monte Carlo sweep of each frame.
        pair_counts: (T, Q) particle pairs within their cutoff.
        dh_depsilon: (T, Q) ∂(H/kT)/∂ε = −Σ well(x), which lies between −pair_counts and 0.
        volume: (T,) in nm³.
        histogram: (H, B) distances of `histogram_pairs` on `bin_edges`, summed over `histogram_frames` of these frames.
        snapshots: the configurations that were asked for.
        temperature: (T,) in K, where it was measured. None stands for the model's.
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


def no_frames(mixture: Mixture, bins: int) -> Frames:
    """A block of none, in the mixture's kind of rows."""
    rows: PairRows = np.zeros((0, mixture.n_pairs))
    if mixture.is_large:
        rows = sparse_rows(np.zeros(0), np.zeros(0, int), np.zeros(1, int), mixture.n_pairs)
    histogram = np.zeros((len(histogram_pairs(mixture)), bins), np.int64)
    return Frames(np.zeros(0, np.int64), rows.astype(np.int32), rows, np.zeros(0), histogram, 0)


def join_frames(parts: Sequence[Frames]) -> Frames:
    """One or more consecutive blocks of frames as one."""
    measured = [part.temperature for part in parts if part.temperature is not None]
    return Frames(
        step=np.concatenate([part.step for part in parts]),
        pair_counts=stack_rows([part.pair_counts for part in parts]),
        dh_depsilon=stack_rows([part.dh_depsilon for part in parts]),
        volume=np.concatenate([part.volume for part in parts]),
        histogram=sum((part.histogram for part in parts[1:]), parts[0].histogram),
        histogram_frames=sum(part.histogram_frames for part in parts),
        snapshots=tuple(snapshot for part in parts for snapshot in part.snapshots),
        temperature=np.concatenate(measured) if len(measured) == len(parts) else None,
    )


def finite_positions(positions: ArrayLike, particles: int, whose: str) -> Floats:
    """A copy of `positions` as (`particles`, 3) numbers in nm. `whose` names what has that many particles."""
    points = np.array(strip_unit(positions, "nanometer", "positions"), dtype=float)
    if points.shape != (particles, 3):
        raise InputError(f"positions has the shape {points.shape}; {whose} needs ({particles}, 3).")
    if (lost := np.flatnonzero(~np.isfinite(points).all(axis=1))).size:
        raise InputError(f"The position of particle {lost[0]} is not finite; give another configuration.")
    return points
