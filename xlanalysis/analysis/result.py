"""What `analyze` returns."""

from __future__ import annotations

import dataclasses
import html
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from openmm_xlpot.arrays import Bools, Floats, Ints
from openmm_xlpot.errors import ComputationError, InputError
from openmm_xlpot.frames import Snapshot
from openmm_xlpot.machine import require_memory
from openmm_xlpot.messages import counted
from openmm_xlpot.mixture import Mixture
from openmm_xlpot.record import Record, Series

from ..hnc import HNCSolution
from ..statistics.estimates import Estimate
from ..statistics.jacobians import exact_diagonal, exact_jacobian, ldl_jacobian
from ..statistics.listing import listed_pairs
from ..structure.curves import Curve
from ..structure.densities import half_width, local_density_histograms, slab_profiles
from ..structure.phases import Phase, describe_phases, find_phases
from ..structure.rdf import radial_distributions
from ..structure.regions import Region, find_regions

if TYPE_CHECKING:
    import pandas as pd

DENSITY_SNAPSHOTS = 100
PHASE_SNAPSHOTS = 8
NAMED_IN_PHASES = 8
MAX_JACOBIAN_BYTES = 4e9


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """The result of `analyze`, for T frames and Q pairs. The costly parts are computed on first use.

    Per-pair results follow `mixture.pairs`, and a pair's place is its index there. A curve has the (B,) arrays `x`,
    `mean`, `low` and `high`, the last two being pointwise 95 % limits.

    Attributes:
        record: what was analysed.
        equilibrated: (T,) mask of the frames that were used.
        pair_numbers: has the (Q,) arrays `mean`, `low` and `high` (95 % limits) and `times` (of autocorrelation, in
            frames). Its `flags` map each reason for distrust to a (Q,) mask.
        hnc: the HNC solution of the record's model, if it was asked for and exists.
        notices: what was left out and what should be distrusted, as sentences.
        seed: of the bootstrap and of the probe spheres.

    Examples:
        >>> from openmm_xlpot import Mixture, Model, MonteCarlo, simulate
        >>> from xlanalysis import analyze
        >>> model = Model(Mixture(["A", "B"], copies=[30, 20], radii=[2.0, 2.5]), volume=30_000)
        >>> _ = simulate(model, "mixed.h5", 200, sampler=MonteCarlo(warmup=20), seed=1, replicas=1)
        >>> analysis = analyze("mixed.h5")
        >>> analysis.pair_numbers.mean.shape, analysis.exact_jacobian.shape
        ((3,), (3, 3))
        >>> analysis.demixing
        'No species demix: the mixture is homogeneous.'
    """

    record: Record
    equilibrated: Bools
    pair_numbers: Estimate
    hnc: HNCSolution | None
    notices: tuple[str, ...]
    seed: int

    @property
    def mixture(self) -> Mixture:
        """The record's species and well depths."""
        return self.record.model.mixture

    @cached_property
    def listed(self) -> Ints:
        """The sorted places of the pairs in the table: all, or in a large mixture those that matter."""
        return listed_pairs(self.mixture, self.pair_numbers)

    @cached_property
    def exact_jacobian(self) -> Floats:
        """(Q, Q) ∂z_i/∂ε_j from the covariance of pair counts and dH/dε, ε in kT. Refused beyond 4 GB."""
        return self.jacobian_of(np.arange(self.mixture.n_pairs))

    def jacobian_of(self, places: ArrayLike) -> Floats:
        """Some rows and columns of `exact_jacobian`, without the cost of the others.

        Args:
            places: (P,) of the pairs, as `mixture.pair_index` gives them.

        Returns:
            (P, P) ∂z_i/∂ε_j in 1/kT, in the order of `places`.

        Raises:
            InputError: a place is out of range, or the memory cannot hold the result.
            ComputationError: in a mixture of over 100 species, it would take more than 4 GB.
        """
        places, frames = self._checked(places), int(self.equilibrated.sum())
        what = f"The exact Jacobian of {len(places):,} pairs"
        cure = "Ask for {} pairs with analysis.jacobian_of(places), or take its diagonal from to_dataframe()."
        if self.mixture.is_large and (needed := 8.0 * len(places) * (len(places) + 4 * frames)) > MAX_JACOBIAN_BYTES:
            raise ComputationError(f"{what} would take {needed / 1e9:,.0f} GB. {cure.format('a few thousand')}")
        # The matrix and the two centred series are all held at once.
        require_memory(8.0 * len(places) * (len(places) + 2 * frames), what, cure.format("fewer"))
        if self.mixture.is_large:
            return exact_jacobian(*(each[:, places].toarray() for each in self._series))
        return exact_jacobian(*(each[self.equilibrated].take(places, axis=1) for each in self.record.series))

    @cached_property
    def ldl_jacobian(self) -> Floats:
        """(Q,) diagonal of ∂z/∂ε in the low-density limit."""
        return ldl_jacobian(self._series.dh_depsilon.sum(axis=0) / self.equilibrated.sum())

    @cached_property
    def rdfs(self) -> Sequence[Curve]:
        """g(r) of each pair, r in nm, up to half the box at most. There are none if the record has no histograms.

        In a large mixture, all are empty but those at `record.histogram_pairs`.
        """
        record = self.record
        rows = np.lexsort((record.histogram_step, record.histogram_replica))
        rows = rows[record.histogram_frames[rows] > 0]
        late = [row for row in rows if self._is_late(record.histogram_replica[row], record.histogram_step[row])]
        if not (used := late or list(rows[-1:])):
            return ()
        volume = float(1 / np.mean(1 / record.volume[self.equilibrated]))
        reach = half_width(record.final) if record.final and record.conditions.periodic else record.model.box_length / 2
        histograms, frames = [record.histograms[row] for row in used], record.histogram_frames[used]
        places, edges = record.histogram_pairs, record.histogram_edges
        return radial_distributions(self.mixture, places, histograms, frames, edges, volume, reach)

    @cached_property
    def density_profiles(self) -> tuple[tuple[Curve, ...], ...]:
        """For each species, ρ/ρ₀ along x, y and z in nm. From one replica, since each has its droplets elsewhere."""
        snapshots = self._snapshots(DENSITY_SNAPSHOTS, min(self._first_steps)) or list(self.record.final[:1])
        return slab_profiles(self.mixture, snapshots) if snapshots and self.record.conditions.periodic else ()

    @cached_property
    def local_densities(self) -> tuple[Curve, ...]:
        """For each species, the share of probe spheres against the number density in them, in 1/nm³."""
        snapshots = self._snapshots(DENSITY_SNAPSHOTS) or list(self.record.final)
        periodic = self.record.conditions.periodic
        return local_density_histograms(self.mixture, snapshots, self.seed) if snapshots and periodic else ()

    @cached_property
    def phases(self) -> tuple[Phase, ...]:
        """The groups of species that demix together, the most concentrated first; none in a homogeneous mixture.

        Each has its `species`, their `enrichment` over their mean concentration, and their `excess` of neighbours.
        """
        snapshots = self._phase_snapshots
        return find_phases(self.mixture, snapshots) if snapshots and self.record.conditions.periodic else ()

    @cached_property
    def regions(self) -> list[Region]:
        """The parts of the box that the `phases` take up, and the rest. Internal."""
        return find_regions(self.mixture, self._phase_snapshots, self.phases) if self.phases else []

    @property
    def demixing(self) -> str:
        """`phases` as a sentence."""
        if not self.record.final:
            return "The record holds no final configuration, so whether species demix is unknown."
        if not self.record.conditions.periodic:
            return "The run was in open space, which has no mean density, so whether species demix is not judged."
        return describe_phases(self.phases, NAMED_IN_PHASES if self.mixture.is_large else None)

    @property
    def hnc_deviation(self) -> Floats | None:
        """(Q,) sampled pair numbers over HNC's, minus 1; None without an HNC solution."""
        return None if self.hnc is None else self.pair_numbers.mean / self.hnc.pair_numbers - 1

    def to_dataframe(self, places: ArrayLike | None = None) -> pd.DataFrame:
        """The pair numbers and their derivatives as a table.

        Args:
            places: (P,) of the pairs, as `mixture.pair_index` gives them; by default those that are `listed`.

        Returns:
            A row for each pair, with `a`, `b`, `epsilon_kT`, `pair_number`, `ci_low`, `ci_high`,
                `autocorrelation_frames`, `dz_depsilon` and `dz_depsilon_ldl` (in 1/kT), and `flags`. An HNC solution
                adds `hnc_pair_number` and `hnc_deviation`.

        Raises:
            InputError: a place is out of range.
        """
        import pandas as pd

        return pd.DataFrame(self._columns(places))

    def to_rows(self, places: ArrayLike | None = None) -> list[dict[str, Any]]:
        """The rows of `to_dataframe` for the same `places`, as dictionaries of plain Python values."""
        columns = self._columns(places)
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def __repr__(self) -> str:
        frames = f"{self.equilibrated.sum():,} of {counted(len(self.record), 'frame')}"
        return f"<Analysis of {counted(self.mixture.n_pairs, 'pair')} in {frames}>"

    def _repr_html_(self) -> str:
        sentences = "".join(f"<p>{html.escape(sentence)}</p>" for sentence in (self.demixing, *self.notices))
        return sentences + self.to_dataframe().to_html(index=False, max_rows=60, float_format="{:.4g}".format)

    @property
    def _phase_snapshots(self) -> list[Snapshot]:
        return [*self._snapshots(PHASE_SNAPSHOTS), *self.record.final]

    @property
    def _series(self) -> Series:
        return frames_of(self.record.series, self.equilibrated)

    def _checked(self, places: ArrayLike) -> Ints:
        given, pairs = np.asarray(places), self.mixture.n_pairs
        if given.ndim != 1 or (
            given.size and (given.dtype.kind not in "iu" or given.min() < 0 or given.max() >= pairs)
        ):
            raise InputError(f"places must be a list of numbers from 0 to {pairs - 1:,}, as mixture.pair_index gives.")
        return given.astype(np.int64)

    def _columns(self, places: ArrayLike | None) -> dict[str, list[Any]]:
        estimate, places = self.pair_numbers, self.listed if places is None else self._checked(places)
        numbers: dict[str, Any] = {
            "epsilon_kT": self.mixture.epsilon,
            "pair_number": estimate.mean,
            "ci_low": estimate.low,
            "ci_high": estimate.high,
            "autocorrelation_frames": estimate.times,
            "dz_depsilon": exact_diagonal(*self._series),
            "dz_depsilon_ldl": self.ldl_jacobian,
        }
        if self.hnc is not None:
            numbers |= {"hnc_pair_number": self.hnc.pair_numbers, "hnc_deviation": self.hnc_deviation}
        names = self.mixture.pair_names(places)
        return (
            {"a": [a for a, _ in names], "b": [b for _, b in names]}
            | {name: values[places].astype(float).tolist() for name, values in numbers.items()}
            | {"flags": [" ".join(estimate.flags_of(q)) for q in places.tolist()]}
        )

    @cached_property
    def _first_steps(self) -> dict[int, int]:
        """The first equilibrated step of each replica."""
        labels, rows = np.unique(self.record.replica[self.equilibrated], return_index=True)
        return dict(zip(labels.tolist(), self.record.step[self.equilibrated][rows].tolist(), strict=True))

    def _is_late(self, replica: int, step: int) -> bool:
        return step >= self._first_steps.get(replica, np.inf)

    def _snapshots(self, most: int, replica: int | None = None) -> list[Snapshot]:
        """Equilibrated snapshots, evenly spread, replica after replica. Only these few are read from disk."""
        labels = self.record.snapshot_replica
        rows = np.argsort(labels, kind="stable") if replica is None else np.flatnonzero(labels == replica)
        rows = rows[np.linspace(0, len(rows) - 1, min(most, len(rows))).round().astype(int)]
        chosen = [(labels[row], self.record.snapshots[row]) for row in rows]
        return [snapshot for label, snapshot in chosen if self._is_late(label, snapshot.step)]


def frames_of(series: Series, kept: Bools) -> Series:
    """The frames of the (T,) mask `kept`, with no copy if that is all of them."""
    return series if kept.all() else Series(*(each[np.flatnonzero(kept)] for each in series))
