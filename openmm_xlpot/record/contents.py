"""A record in memory."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..arrays import Floats, Ints
from ..frames import Snapshot
from ..model import Model
from ..wording import counted


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    """All frames of a simulation at one ε. Within a replica, frames are in the order of time.

    Attributes:
        model: the mixture, the temperature and the volume at the start.
        engine: "mc", "openmm" or "trajectory".
        settings: the engine's settings, as JSON values.
        seed: None where it is unknown.
        versions: of the packages that wrote the record.
        replica: (T,) the independent chain that each frame belongs to.
        step: (T,) MD step or Monte Carlo sweep.
        pair_counts: (T, Q) particle pairs within their cutoff, in the order of `model.mixture.pairs`.
        dh_depsilon: (T, Q) ∂(H/kT)/∂ε.
        volume: (T,) in nm³.
        histogram_edges: (B + 1,) in units of each pair's contact distance.
        histograms: (K, Q, B) pair distances, summed over each of K stretches of one replica's frames.
        histogram_frames: (K,) number of configurations in each sum.
        histogram_replica: (K,) the replica of each sum.
        histogram_step: (K,) the first step of each stretch.
        snapshots: the configurations that were kept on request.
        snapshot_replica: (len(snapshots),) the replica of each.
        final: the latest configuration of each replica, which every record holds.
    """

    model: Model
    engine: str
    settings: Mapping[str, Any]
    seed: int | None
    versions: Mapping[str, str]
    replica: Ints
    step: Ints
    pair_counts: Ints
    dh_depsilon: Floats
    volume: Floats
    histogram_edges: Floats
    histograms: Ints
    histogram_frames: Ints
    histogram_replica: Ints
    histogram_step: Ints
    snapshots: Sequence[Snapshot]
    snapshot_replica: Ints
    final: Sequence[Snapshot]

    def __len__(self) -> int:
        return len(self.step)

    def __repr__(self) -> str:
        mixture = self.model.mixture
        return (
            f"<Record of {counted(len(self), 'frame')} from {self.engine}: "
            f"{counted(mixture.n_particles, 'particle')} of {len(mixture.species)} species>"
        )
