"""The class `Record`, which holds the model and all frames of a simulation in memory.

A frame is the contact counts and dH/dε of one configuration, for each pair of species. A replica is one of several
independent simulations of the same model.
"""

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
from .series import Series, as_series, to_dense

_POSITIONAL_ARGUMENTS = (
    *("model", "engine", "settings", "seed", "versions", "replica", "step", "pair_counts", "dh_depsilon", "volume"),
    *("histogram_edges", "histograms", "histogram_frames", "histogram_replica", "histogram_step", "snapshots"),
    *("snapshot_replica", "final"),
)
"""The required arguments of `Record`, in the order in which they may be passed by position."""

_OPTIONAL_ARGUMENTS: dict[str, Any] = {
    "series": None,
    "histogram_pairs": None,
    "conditions": Conditions(),
    "temperature": (),
}
"""The keyword-only arguments of `Record`, with their defaults."""


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Record:
    """All frames of a simulation at one set of well depths ε. Within a replica, frames are in the order of time.

    `read_record` returns it. Its length is the number of frames, T. There are Q pairs of species, in the order of
    `model.mixture.pairs`, and H of them have histograms of B bins.

    Attributes:
        model: the mixture, the temperature and the volume at the start.
        conditions: the other forces and constraints that acted, and whether the run was periodic.
        engine: what made the frames: "mc", "openmm", or "trajectory" for an imported run.
        settings: the engine's settings, as JSON values.
        seed: the seed of the random numbers, or None if it is unknown.
        versions: the version of each package that wrote the record.
        replica: (T,) the replica that each frame belongs to.
        step: (T,) the MD step or Monte Carlo sweep of each frame.
        series: `pair_counts` and `dh_depsilon` in their compact form, which is sparse beyond 100 species.
        volume: (T,) in nm³; in open space, an estimate of the volume that the particles occupy.
        temperature: (T,) in K: the kinetic one where `XLReporter` could measure it, and otherwise the model's.
        histogram_edges: (B + 1,) the bin edges, in units of each pair's contact distance r_a + r_b.
        histograms: (K, H, B) histograms of pair distances, for K blocks of consecutive frames of one replica.
        histogram_pairs: (H,) the indices of the pairs that have histograms. Up to 100 species, all pairs do.
        histogram_frames: (K,) the number of configurations that each block sums.
        histogram_replica: (K,) the replica of each block.
        histogram_step: (K,) the first step of each block.
        snapshots: the configurations that were kept on request.
        snapshot_replica: (len(snapshots),) the replica of each snapshot.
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
        [Parameter(name, Parameter.POSITIONAL_OR_KEYWORD) for name in _POSITIONAL_ARGUMENTS]
        + [Parameter(name, Parameter.KEYWORD_ONLY, default=value) for name, value in _OPTIONAL_ARGUMENTS.items()]
    )

    # The constructor is written by hand so that `pair_counts` and `dh_depsilon` are arguments but not fields.
    # `dataclasses.replace` reads every field, and would otherwise make a sparse record dense.
    def __init__(self, *positional: Any, **keywords: Any) -> None:
        """Set the attributes. `pair_counts` and `dh_depsilon` may be given instead of `series`, and override it."""
        given = dict(zip(_POSITIONAL_ARGUMENTS[: len(positional)], positional, strict=True), **keywords)
        values = _OPTIONAL_ARGUMENTS | given
        pair_counts = values.pop("pair_counts", None)
        dh_depsilon = values.pop("dh_depsilon", None)
        if values["series"] is None and (pair_counts is None or dh_depsilon is None):
            raise TypeError("Record needs pair_counts and dh_depsilon, or series.")
        if wrong := {field.name for field in fields(self)} ^ set(values):
            raise TypeError(f"These arguments of Record are missing or unknown: {', '.join(sorted(wrong))}.")

        model = values["model"]
        if pair_counts is None:
            pair_counts = values["series"][0]
        if dh_depsilon is None:
            dh_depsilon = values["series"][1]
        values["series"] = as_series(model.mixture, pair_counts, dh_depsilon)
        if values["histogram_pairs"] is None:
            values["histogram_pairs"] = histogram_pair_indices(model.mixture, np.shape(values["histograms"])[1])
        n_frames = len(values["step"])
        if len(values["temperature"]) != n_frames:  # it was omitted, or `dataclasses.replace` changed the frames
            values["temperature"] = np.full(n_frames, model.temperature)
        vars(self).update(values)  # a frozen dataclass forbids ordinary assignment

    @cached_property
    def pair_counts(self) -> Ints:
        """The (T, Q) number of contacts of each pair. Beyond 100 species, `series` takes far less memory."""
        return to_dense(self.series, "pair_counts", np.int64)

    @cached_property
    def dh_depsilon(self) -> Floats:
        """The (T, Q) derivatives ∂(H/kT)/∂ε of the energy. Beyond 100 species, `series` takes far less memory."""
        return to_dense(self.series, "dh_depsilon", float)

    def __len__(self) -> int:
        return len(self.step)

    def __repr__(self) -> str:
        mixture = self.model.mixture
        return (
            f"<Record of {counted(len(self), 'frame')} from {self.engine}: "
            f"{counted(mixture.n_particles, 'particle')} of {len(mixture.species)} species>"
        )


def histogram_pair_indices(mixture: Mixture, n_rows: int) -> Ints:
    """Return the pair index of each row of a histogram array that has `n_rows` rows.

    Such an array covers either all pairs of the mixture, or the subset that `histogram_pairs` selects.
    """
    return np.arange(n_rows) if n_rows == mixture.n_pairs else histogram_pairs(mixture)
