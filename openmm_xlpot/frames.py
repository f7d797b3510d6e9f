"""What a simulation observes. Every engine, the reporter and the record speak in these types."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .arrays import Floats, Ints

CONTACT_BINS = 110
"""Histogram bins between zero and a pair's cutoff. The first 110 bins therefore sum to the pair count."""

RECORD_BINS = 2 * CONTACT_BINS
"""Histograms in records reach two cutoffs, to show the second shell of neighbours."""


def bin_edges(cutoff_factor: float, bins: int) -> Floats:
    """(bins + 1,) histogram edges in the reduced distance x = r / (r_a + r_b), the same for all pairs."""
    return np.arange(bins + 1) * (cutoff_factor / CONTACT_BINS)


@dataclass(frozen=True, eq=False)
class Snapshot:
    """One configuration: `positions` (N, 3) and the rows of `box` (3, 3), in nm, particles in the mixture's order."""

    step: int
    positions: Floats
    box: Floats


@dataclass(frozen=True, eq=False)
class Frames:
    """T consecutive frames of one replica.

    Attributes:
        step: (T,) MD step or Monte Carlo sweep of each frame.
        pair_counts: (T, Q) particle pairs within their cutoff.
        dh_depsilon: (T, Q) ∂(H/kT)/∂ε = −Σ well(x), which lies between −pair_counts and 0.
        volume: (T,) in nm³.
        histogram: (Q, B) pair distances on `bin_edges`, summed over `histogram_frames` of these frames.
        snapshots: the configurations that were asked for.
    """

    step: Ints
    pair_counts: Ints
    dh_depsilon: Floats
    volume: Floats
    histogram: Ints
    histogram_frames: int
    snapshots: tuple[Snapshot, ...] = ()

    def __len__(self) -> int:
        return len(self.step)


def join_frames(parts: Sequence[Frames]) -> Frames:
    """One or more consecutive blocks of frames as one."""
    return Frames(
        step=np.concatenate([part.step for part in parts]),
        pair_counts=np.concatenate([part.pair_counts for part in parts]),
        dh_depsilon=np.concatenate([part.dh_depsilon for part in parts]),
        volume=np.concatenate([part.volume for part in parts]),
        histogram=sum((part.histogram for part in parts[1:]), parts[0].histogram),
        histogram_frames=sum(part.histogram_frames for part in parts),
        snapshots=tuple(snapshot for part in parts for snapshot in part.snapshots),
    )
