"""Defines `Analysis`, which holds the averages of one simulation and computes its structure on demand.

A record is the file of a simulation, and a replica is one of its independent runs. A pair number z is the mean number
of contacts of a pair of species, ε is that pair's well depth, and H is the energy. A mixture is called large if it has
more than 100 species; its series are then sparse. Equations are those of the paper of von Seggern and Sadeghi.
"""

from __future__ import annotations

import dataclasses
import html
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from openmm_xlpot.arrays import Bools, Floats, Ints
from openmm_xlpot.errors import ComputationError
from openmm_xlpot.frames import Snapshot
from openmm_xlpot.machine import require_memory
from openmm_xlpot.messages import counted
from openmm_xlpot.mixture import Mixture
from openmm_xlpot.pairs import species_of_all_pairs
from openmm_xlpot.record import Record, Series

from ..hnc import HNCSolution
from ..statistics.estimates import MeanEstimate
from ..statistics.jacobians import exact_jacobian, exact_jacobian_diagonal, ldl_jacobian
from ..statistics.listed_pairs import listed_pairs
from ..structure.curves import Curve
from ..structure.demixing import Phase, describe_phases, find_phases
from ..structure.densities import half_box_width, local_density_histograms, slab_profiles
from ..structure.molecules import MoleculeSummary, summarise_molecules
from ..structure.rdf import radial_distributions
from ..structure.regions import Region, find_regions
from .table import checked_pair_indices, table_columns

if TYPE_CHECKING:
    import pandas as pd

MAX_DENSITY_SNAPSHOTS = 100
"""Density profiles and local densities use at most this many snapshots, since each must be read from disk."""

MAX_PHASE_SNAPSHOTS = 8
"""The search for phases uses at most this many snapshots besides the final ones, since counting neighbours is slow."""

MAX_NAMED_IN_PHASES = 8
"""For a large mixture, the sentence on demixing names at most this many phases, and as many species of each."""

MAX_JACOBIAN_BYTES = 4e9
"""The exact Jacobian of a large mixture is refused if it needs more memory than this."""


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """The result of `analyze`, for T frames and Q pairs. The costly parts are computed on first use.

    Arrays over pairs follow the order of `mixture.pairs`. A curve has the arrays `x`, `mean`, `low` and `high`, where
    the last two are the 95 % limits of each point.

    Attributes:
        record: the record that was analysed.
        equilibrated: (T,) a mask of the frames that were used.
        pair_numbers: the mean number of contacts of each pair. It has the (Q,) arrays `mean`, `low` and `high` (the
            95 % limits) and `times` (the autocorrelation times, in frames). Its `flags` map each reason to distrust an
            interval to a (Q,) mask.
        hnc: the hypernetted-chain solution of the record's model, if it was asked for and exists.
        notices: sentences that say what was left out and what should be distrusted.
        seed: the seed of the bootstrap and of the test spheres in `local_densities`.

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
    pair_numbers: MeanEstimate
    hnc: HNCSolution | None
    notices: tuple[str, ...]
    seed: int

    @property
    def mixture(self) -> Mixture:
        """The record's species and well depths."""
        return self.record.model.mixture

    @cached_property
    def listed(self) -> Ints:
        """The sorted indices of the pairs in the table. A large mixture omits rare pairs that have the default ε."""
        return listed_pairs(self.mixture, self.pair_numbers)

    @cached_property
    def exact_jacobian(self) -> Floats:
        """The (Q, Q) matrix ∂z_i/∂ε_j in 1/kT, from Eq. 9 of the paper. It is refused if it needs over 4 GB."""
        return self.jacobian_of(np.arange(self.mixture.n_pairs))

    def jacobian_of(self, places: ArrayLike) -> Floats:
        """Return some rows and columns of `exact_jacobian`, without the cost of the others.

        Args:
            places: (P,) the indices of the pairs, as `mixture.pair_index` gives them.

        Returns:
            (P, P) ∂z_i/∂ε_j in 1/kT, in the order of `places`.

        Raises:
            InputError: an index is out of range, or the memory cannot hold the result.
            ComputationError: in a mixture of over 100 species, it would take more than 4 GB.
        """
        pair_indices = checked_pair_indices(places, self.mixture.n_pairs)
        n_pairs = len(pair_indices)
        n_frames = int(self.equilibrated.sum())
        subject = f"The exact Jacobian of {n_pairs:,} pairs"
        cure = "Ask for {} pairs with analysis.jacobian_of(places), or take its diagonal from to_dataframe()."
        # The matrix and two centred series are held at once. Sparse series need two dense copies as well.
        needed = 8.0 * n_pairs * (n_pairs + 4 * n_frames)
        if self.mixture.is_large and needed > MAX_JACOBIAN_BYTES:
            raise ComputationError(f"{subject} would take {needed / 1e9:,.0f} GB. {cure.format('a few thousand')}")
        require_memory(8.0 * n_pairs * (n_pairs + 2 * n_frames), subject, cure.format("fewer"))
        if self.mixture.is_large:
            counts, derivatives = (rows[:, pair_indices].toarray() for rows in self._equilibrated_series)
        else:
            counts, derivatives = (rows[self.equilibrated].take(pair_indices, axis=1) for rows in self.record.series)
        return exact_jacobian(counts, derivatives)

    @cached_property
    def ldl_jacobian(self) -> Floats:
        """The (Q,) diagonal of ∂z/∂ε in the low-density limit, in 1/kT, from Eq. 22 of the paper.

        It is NaN for the pairs of any species that has bonds, since the equation needs contacts to form independently.
        """
        mixture = self.mixture
        diagonal = ldl_jacobian(self._equilibrated_series.dh_depsilon.sum(axis=0) / self.equilibrated.sum())
        if mixture.bonds:
            has_bonds = np.isin(np.arange(len(mixture.species)), mixture.particle_types[mixture.bonded_particles])
            a, b = species_of_all_pairs(len(mixture.species))
            diagonal[has_bonds[a] | has_bonds[b]] = np.nan
        return diagonal

    @cached_property
    def molecules(self) -> MoleculeSummary | None:
        """The `count` of molecules, their `bonds`, the spheres of the `largest`, and the bonds' `share_in_contact`.

        The share is measured in the snapshots, or else in the final configurations. Without bonds, this is None.
        """
        if not self.mixture.bonds:
            return None
        snapshots = self._equilibrated_snapshots(MAX_DENSITY_SNAPSHOTS) or self.record.final
        return summarise_molecules(self.mixture, snapshots, self.record.conditions.periodic)

    @cached_property
    def rdfs(self) -> Sequence[Curve]:
        """The radial distribution function g(r) of each pair, with r in nm and at most half the box's width.

        There are none if the record has no histograms. In a large mixture, only the pairs in `record.histogram_pairs`
        have a curve that is not empty.
        """
        record = self.record
        rows = self._equilibrated_histogram_rows()
        if not rows:
            return ()
        # An ideal gas has pairs in proportion to 1/V, so a volume that fluctuates needs the harmonic mean.
        volume = float(1 / np.mean(1 / record.volume[self.equilibrated]))
        if record.final and record.conditions.periodic:
            max_distance = half_box_width(record.final)
        else:
            max_distance = record.model.box_length / 2
        return radial_distributions(
            self.mixture,
            record.histogram_pairs,
            [record.histograms[row] for row in rows],
            record.histogram_frames[rows],
            record.histogram_edges,
            volume,
            max_distance,
        )

    @cached_property
    def density_profiles(self) -> tuple[tuple[Curve, ...], ...]:
        """For each species, three curves of its density divided by its mean density, along x, y and z in nm.

        Only the first replica is used, because each replica has its droplets in different positions.
        """
        first_replica = min(self._first_equilibrated_steps)
        snapshots = self._equilibrated_snapshots(MAX_DENSITY_SNAPSHOTS, first_replica) or list(self.record.final[:1])
        return slab_profiles(self.mixture, snapshots) if snapshots and self.record.conditions.periodic else ()

    @cached_property
    def local_densities(self) -> tuple[Curve, ...]:
        """For each species, a histogram of its number density in 1/nm³ within test spheres at random positions."""
        snapshots = self._equilibrated_snapshots(MAX_DENSITY_SNAPSHOTS) or list(self.record.final)
        periodic = self.record.conditions.periodic
        return local_density_histograms(self.mixture, snapshots, self.seed) if snapshots and periodic else ()

    @cached_property
    def phases(self) -> tuple[Phase, ...]:
        """The groups of species that demix together, the most enriched first. A homogeneous mixture has none.

        Each has the names of its `species`, their `enrichment` (local divided by mean concentration), and their
        `excess`: how many more neighbours each particle has than in an ideal gas.
        """
        snapshots = self._phase_snapshots
        return find_phases(self.mixture, snapshots) if snapshots and self.record.conditions.periodic else ()

    @cached_property
    def regions(self) -> list[Region]:
        """The parts of the box that the `phases` take up, and the rest of the box. This is for internal use."""
        return find_regions(self.mixture, self._phase_snapshots, self.phases) if self.phases else []

    @property
    def demixing(self) -> str:
        """A sentence that describes the `phases`."""
        if not self.record.final:
            return "The record holds no final configuration, so whether species demix is unknown."
        if not self.record.conditions.periodic:
            return "The run was in open space, which has no mean density, so whether species demix is not judged."
        return describe_phases(self.phases, MAX_NAMED_IN_PHASES if self.mixture.is_large else None)

    @property
    def hnc_deviation(self) -> Floats | None:
        """The (Q,) sampled pair numbers divided by HNC's, minus 1. It is None without an HNC solution."""
        return None if self.hnc is None else self.pair_numbers.mean / self.hnc.pair_numbers - 1

    def to_dataframe(self, places: ArrayLike | None = None) -> pd.DataFrame:
        """Return the pair numbers and their derivatives as a table.

        Args:
            places: (P,) the indices of the pairs, as `mixture.pair_index` gives them. The default is `listed`.

        Returns:
            A row for each pair, with `a`, `b`, `epsilon_kT`, `pair_number`, `ci_low`, `ci_high`,
                `autocorrelation_frames`, `dz_depsilon` and `dz_depsilon_ldl` (in 1/kT), and `flags`. An HNC solution
                adds `hnc_pair_number` and `hnc_deviation`.

        Raises:
            InputError: an index is out of range.
        """
        import pandas as pd

        return pd.DataFrame(self._table_columns(places))

    def to_rows(self, places: ArrayLike | None = None) -> list[dict[str, Any]]:
        """Return the rows of `to_dataframe` for the same `places`, as dictionaries of plain Python values."""
        columns = self._table_columns(places)
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def __repr__(self) -> str:
        frames = f"{self.equilibrated.sum():,} of {counted(len(self.record), 'frame')}"
        return f"<Analysis of {counted(self.mixture.n_pairs, 'pair')} in {frames}>"

    def _repr_html_(self) -> str:
        texts = self.molecules, self.demixing, *self.notices
        sentences = "".join(f"<p>{html.escape(str(text))}</p>" for text in texts if text)
        return sentences + self.to_dataframe().to_html(index=False, max_rows=60, float_format="{:.4g}".format)

    @property
    def _phase_snapshots(self) -> list[Snapshot]:
        return [*self._equilibrated_snapshots(MAX_PHASE_SNAPSHOTS), *self.record.final]

    @property
    def _equilibrated_series(self) -> Series:
        return select_frames(self.record.series, self.equilibrated)

    def _table_columns(self, places: ArrayLike | None) -> dict[str, list[Any]]:
        pair_indices = self.listed if places is None else checked_pair_indices(places, self.mixture.n_pairs)
        further: dict[str, Any] = {
            "dz_depsilon": exact_jacobian_diagonal(*self._equilibrated_series),
            "dz_depsilon_ldl": self.ldl_jacobian,
        }
        if self.hnc is not None:
            further |= {"hnc_pair_number": self.hnc.pair_numbers, "hnc_deviation": self.hnc_deviation}
        return table_columns(self.mixture, self.pair_numbers, further, pair_indices)

    @cached_property
    def _first_equilibrated_steps(self) -> dict[int, int]:
        """The simulation step of the first frame that is used, for each replica that has one."""
        replicas, rows = np.unique(self.record.replica[self.equilibrated], return_index=True)
        return dict(zip(replicas.tolist(), self.record.step[self.equilibrated][rows].tolist(), strict=True))

    def _is_equilibrated(self, replica: int, step: int) -> bool:
        return step >= self._first_equilibrated_steps.get(replica, np.inf)

    def _equilibrated_histogram_rows(self) -> list[int]:
        """Return the rows of `record.histograms` from after equilibration, or the last row if there are none."""
        record = self.record
        rows = np.lexsort((record.histogram_step, record.histogram_replica))
        rows = rows[record.histogram_frames[rows] > 0]
        equilibrated = [
            row for row in rows if self._is_equilibrated(record.histogram_replica[row], record.histogram_step[row])
        ]
        return equilibrated or list(rows[-1:])

    def _equilibrated_snapshots(self, max_count: int, replica: int | None = None) -> list[Snapshot]:
        """Read up to `max_count` evenly spaced snapshots, of one replica or all, and return the equilibrated ones."""
        replicas = self.record.snapshot_replica
        rows = np.argsort(replicas, kind="stable") if replica is None else np.flatnonzero(replicas == replica)
        rows = rows[np.linspace(0, len(rows) - 1, min(max_count, len(rows))).round().astype(int)]
        chosen = [(replicas[row], self.record.snapshots[row]) for row in rows]
        return [snapshot for its_replica, snapshot in chosen if self._is_equilibrated(its_replica, snapshot.step)]


def select_frames(series: Series, kept: Bools) -> Series:
    """Return the contact counts and dH/dε of the frames in the mask `kept`. Nothing is copied if all are kept."""
    return series if kept.all() else Series(*(rows[np.flatnonzero(kept)] for rows in series))
