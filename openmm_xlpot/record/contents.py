"""A record in memory."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from inspect import Parameter, Signature
from typing import Any, ClassVar

import numpy as np

from ..arrays import Floats, Ints
from ..frames import Snapshot, histogram_pairs
from ..messages import counted
from ..mixture import Mixture
from ..model import Model
from .conditions import Conditions
from .series import Series, as_series, dense

_ORDER = (
    *("model", "engine", "settings", "seed", "versions", "replica", "step", "pair_counts", "dh_depsilon", "volume"),
    *("histogram_edges", "histograms", "histogram_frames", "histogram_replica", "histogram_step", "snapshots"),
    *("snapshot_replica", "final"),
)
"""Of arguments that are given without their names."""


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Record:
    """All frames of a simulation at one ε. Within a replica, frames are in the order of time.

    `read_record` makes it. Its length is the number of frames, T. There are Q pairs of species, in the order of
    `model.mixture.pairs`, and H of them have histograms of B bins.

    Attributes:
        model: the mixture, the temperature and the volume at the start.
        conditions: what else acted, and whether the run was periodic.
        engine: "mc", "openmm" or "trajectory".
        settings: the engine's settings, as JSON values.
        seed: None where it is unknown.
        versions: of the packages that wrote the record.
        replica: (T,) the independent chain that each frame belongs to.
        step: (T,) MD step or Monte Carlo sweep.
        series: `pair_counts` and `dh_depsilon` as they are kept: beyond 100 species, as sparse arrays.
        volume: (T,) in nm³; in open space, an estimate of the volume that the particles occupy.
        temperature: (T,) in K: the kinetic one where `XLReporter` could measure it, and otherwise the model's.
        histogram_edges: (B + 1,) in units of each pair's contact distance.
        histograms: (K, H, B) pair distances, summed over each of K stretches of one replica's frames.
        histogram_pairs: (H,) the places of the pairs that have histograms: up to 100 species, all.
        histogram_frames: (K,) number of configurations in each sum.
        histogram_replica: (K,) the replica of each sum.
        histogram_step: (K,) the first step of each stretch.
        snapshots: the configurations that were kept on request.
        snapshot_replica: (len(snapshots),) the replica of each.
        final: the latest configuration of each replica, which every record holds.

    Examples:
        >>> from openmm_xlpot import Mixture, Model, MonteCarlo, read_record, simulate
        >>> model = Model(Mixture(["A", "B"], copies=[20, 10], radii=[2.0, 2.5]), volume=8000)
        >>> _ = simulate(model, "two.h5", 10, sampler=MonteCarlo(warmup=100), replicas=2)
        >>> record = read_record("two.h5")
        >>> len(record), record.pair_counts.shape, len(record.final)
        (10, (10, 3), 2)
    """

    model: Model
    engine: str
    settings: Mapping[str, Any]
    seed: int | None
    versions: Mapping[str, str]
    replica: Ints
    step: Ints
    series: Series
    volume: Floats
    histogram_edges: Floats
    histograms: Ints
    histogram_pairs: Ints
    histogram_frames: Ints
    histogram_replica: Ints
    histogram_step: Ints
    snapshots: Sequence[Snapshot]
    snapshot_replica: Ints
    final: Sequence[Snapshot]
    conditions: Conditions
    temperature: Floats

    __signature__: ClassVar[Signature] = Signature(
        [Parameter(name, Parameter.POSITIONAL_OR_KEYWORD) for name in _ORDER]
        + [Parameter(name, Parameter.KEYWORD_ONLY, default=None) for name in ("series", "histogram_pairs")]
        + [Parameter("conditions", Parameter.KEYWORD_ONLY, default=Conditions())]
        + [Parameter("temperature", Parameter.KEYWORD_ONLY, default=())]
    )

    # The two dense arrays are arguments but not fields, since `dataclasses.replace` reads every field.
    def __init__(self, *in_order: Any, **others: Any) -> None:
        """Takes the attributes by name. `pair_counts` and `dh_depsilon` may stand for `series`, and override it."""
        others = dict(zip(_ORDER[: len(in_order)], in_order, strict=True), **others)
        pair_counts, dh_depsilon, series, histogram_pairs = (
            others.pop(name, None) for name in ("pair_counts", "dh_depsilon", "series", "histogram_pairs")
        )
        conditions, temperature = others.pop("conditions", Conditions()), others.pop("temperature", ())
        expected = {field.name for field in fields(self)} - {"series", "histogram_pairs", "conditions", "temperature"}
        if series is None and (pair_counts is None or dh_depsilon is None):
            raise TypeError("Record needs pair_counts and dh_depsilon, or series.")
        if wrong := expected ^ set(others):
            raise TypeError(f"Record lacks or does not know these arguments: {', '.join(sorted(wrong))}.")
        mixture = others["model"].mixture
        counts, slopes = series or (None, None)
        series = as_series(
            mixture, counts if pair_counts is None else pair_counts, slopes if dh_depsilon is None else dh_depsilon
        )
        if histogram_pairs is None:
            histogram_pairs = pairs_of_histograms(mixture, np.shape(others["histograms"])[1])
        if len(temperature) != len(others["step"]):  # left out, or left over by `dataclasses.replace`
            temperature = np.full(len(others["step"]), others["model"].temperature)
        vars(self).update(
            others, series=series, histogram_pairs=histogram_pairs, conditions=conditions, temperature=temperature
        )

    @cached_property
    def pair_counts(self) -> Ints:
        """(T, Q) particle pairs within their cutoff. For a large mixture, `series` takes far less memory."""
        return dense(self.series, "pair_counts", np.int64)

    @cached_property
    def dh_depsilon(self) -> Floats:
        """(T, Q) ∂(H/kT)/∂ε. For a large mixture, `series` takes far less memory."""
        return dense(self.series, "dh_depsilon", float)

    def __len__(self) -> int:
        return len(self.step)

    def __repr__(self) -> str:
        mixture = self.model.mixture
        return (
            f"<Record of {counted(len(self), 'frame')} from {self.engine}: "
            f"{counted(mixture.n_particles, 'particle')} of {len(mixture.species)} species>"
        )


def pairs_of_histograms(mixture: Mixture, rows: int) -> Ints:
    """The places of the pairs in a histogram with so many rows."""
    return np.arange(rows) if rows == mixture.n_pairs else histogram_pairs(mixture)
