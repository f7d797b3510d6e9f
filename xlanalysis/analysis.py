"""All that can be learnt from one record."""

from __future__ import annotations

import dataclasses
import html
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from openmm_xlpot.arrays import Bools, Floats
from openmm_xlpot.errors import CollapseError, InputError
from openmm_xlpot.files import PathLike
from openmm_xlpot.frames import Snapshot
from openmm_xlpot.health import check_collapse
from openmm_xlpot.mixture import Mixture
from openmm_xlpot.record import Record, read_record
from openmm_xlpot.wording import counted

from .hnc import HNCSolution, NoHomogeneousSolution, solve_hnc
from .statistics.counts import equilibrated_frames, estimate_pair_numbers
from .statistics.estimates import FLAGS, Estimate
from .statistics.jacobians import exact_jacobian, ldl_jacobian
from .structure.curves import Curve
from .structure.densities import half_width, local_density_histograms, slab_profiles
from .structure.phases import Phase, describe_phases, find_phases
from .structure.rdf import radial_distributions

if TYPE_CHECKING:
    import pandas as pd

DENSITY_SNAPSHOTS = 100
PHASE_SNAPSHOTS = 8
NAMED_PAIRS = 3


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """The result of `analyze`. Per-pair results follow `mixture.pairs`; the costly ones are computed on first use.

    Attributes:
        record: what was analysed.
        equilibrated: (T,) mask of the frames that were used.
        pair_numbers: means with 95 % limits, autocorrelation times and flags.
        hnc: the HNC solution of the record's model, if it was asked for and exists.
        notices: what was left out and what should be distrusted, as sentences.
        seed: of the bootstrap and of the probe spheres.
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
    def exact_jacobian(self) -> Floats:
        """(Q, Q) ∂z_i/∂ε_j from the covariance of pair counts and dH/dε, ε in kT."""
        return exact_jacobian(self.record.pair_counts[self.equilibrated], self.record.dh_depsilon[self.equilibrated])

    @cached_property
    def ldl_jacobian(self) -> Floats:
        """(Q,) diagonal of ∂z/∂ε in the low-density limit."""
        return ldl_jacobian(self.record.dh_depsilon[self.equilibrated].mean(axis=0))

    @cached_property
    def rdfs(self) -> tuple[Curve, ...]:
        """g(r) of each pair, r in nm, up to half the box at most. There are none if the record has no histograms."""
        record = self.record
        rows = np.lexsort((record.histogram_step, record.histogram_replica))
        rows = rows[record.histogram_frames[rows] > 0]
        late = [row for row in rows if self._is_late(record.histogram_replica[row], record.histogram_step[row])]
        if not (used := late or list(rows[-1:])):
            return ()
        volume = float(1 / np.mean(1 / record.volume[self.equilibrated]))
        reach = half_width(record.final) if record.final else record.model.box_length / 2
        histograms, frames = [record.histograms[row] for row in used], record.histogram_frames[used]
        return radial_distributions(self.mixture, histograms, frames, record.histogram_edges, volume, reach)

    @cached_property
    def density_profiles(self) -> tuple[tuple[Curve, ...], ...]:
        """For each species, ρ/ρ₀ along x, y and z in nm. From one replica, since each has its droplets elsewhere."""
        snapshots = self._snapshots(DENSITY_SNAPSHOTS, min(self._first_steps)) or list(self.record.final[:1])
        return slab_profiles(self.mixture, snapshots) if snapshots else ()

    @cached_property
    def local_densities(self) -> tuple[Curve, ...]:
        """For each species, the share of probe spheres against the number density in them, in 1/nm³."""
        snapshots = self._snapshots(DENSITY_SNAPSHOTS) or list(self.record.final)
        return local_density_histograms(self.mixture, snapshots, self.seed) if snapshots else ()

    @cached_property
    def phases(self) -> tuple[Phase, ...]:
        """The groups of species that demix together, the most concentrated first; none in a homogeneous mixture."""
        snapshots = [*self._snapshots(PHASE_SNAPSHOTS), *self.record.final]
        return find_phases(self.mixture, snapshots) if snapshots else ()

    @property
    def demixing(self) -> str:
        """`phases` as a sentence."""
        if not self.record.final:
            return "The record holds no final configuration, so whether species demix is unknown."
        return describe_phases(self.phases)

    @property
    def hnc_deviation(self) -> Floats | None:
        """(Q,) sampled pair numbers over HNC's, minus 1; None without an HNC solution."""
        return None if self.hnc is None else self.pair_numbers.mean / self.hnc.pair_numbers - 1

    def to_dataframe(self) -> pd.DataFrame:
        """One row per pair."""
        import pandas as pd

        return pd.DataFrame(self.to_rows())

    def to_rows(self) -> list[dict[str, Any]]:
        """The rows of `to_dataframe` as plain Python values."""
        estimate, counts, slopes = self.pair_numbers, self.record.pair_counts, self.record.dh_depsilon
        diagonal = [
            exact_jacobian(counts[self.equilibrated, q : q + 1], slopes[self.equilibrated, q : q + 1]).item()
            for q in range(counts.shape[1])
        ]
        columns: dict[str, Any] = {
            "epsilon_kT": self.mixture.epsilon,
            "pair_number": estimate.mean,
            "ci_low": estimate.low,
            "ci_high": estimate.high,
            "autocorrelation_frames": estimate.times,
            "dz_depsilon": diagonal,
            "dz_depsilon_ldl": self.ldl_jacobian,
        }
        if self.hnc is not None:
            columns |= {"hnc_pair_number": self.hnc.pair_numbers, "hnc_deviation": self.hnc_deviation}
        return [
            {"a": a, "b": b}
            | {name: float(values[q]) for name, values in columns.items()}
            | {"flags": " ".join(estimate.flags_of(q))}
            for q, (a, b) in enumerate(self.mixture.pairs)
        ]

    def __repr__(self) -> str:
        frames = f"{self.equilibrated.sum():,} of {counted(len(self.record), 'frame')}"
        return f"<Analysis of {counted(len(self.mixture.pairs), 'pair')} in {frames}>"

    def _repr_html_(self) -> str:
        sentences = "".join(f"<p>{html.escape(sentence)}</p>" for sentence in (self.demixing, *self.notices))
        return sentences + self.to_dataframe().to_html(index=False, max_rows=60, float_format="{:.4g}".format)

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


def analyze(record: Record | PathLike, *, hnc: bool = False, discard: int | None = None, seed: int = 0) -> Analysis:
    """Pair numbers with intervals, Jacobians and structure from a record, or from the file that holds one.

    Args:
        hnc: also solve the HNC equations for comparison. If they have no solution, a notice says so.
        discard: frames to leave out at the start of each replica. By default the initial transient is detected.
        seed: the same record and seed give the same result.

    >>> from openmm_xlpot import Mixture, Model, MonteCarlo
    >>> from openmm_xlpot.record import record_from_frames
    >>> from openmm_xlpot.sampler import Segment
    >>> model, sampler = Model(Mixture(["A"], copies=[50], radii=[2.0]), volume=30_000), MonteCarlo()
    >>> frames, _ = sampler.run(model, sampler.start(model, seed=1), Segment(1000, discard=10), seed=1)
    >>> analysis = analyze(record_from_frames(model, [frames], engine="mc"), hnc=True)
    >>> bool(abs(analysis.hnc_deviation[0]) < 0.1)
    True
    """
    name = "The record" if isinstance(record, Record) else str(record)
    record = record if isinstance(record, Record) else read_record(record)
    _check_record(record, name, discard, seed)
    kept = equilibrated_frames(record.pair_counts, record.replica, discard)
    mixture = record.model.mixture
    estimate = estimate_pair_numbers(record.pair_counts[kept], record.replica[kept], mixture.possible_pairs, seed)
    notices = _flag_notices(mixture, estimate)
    if discard is None and not kept.all():
        notices.insert(0, f"{np.sum(~kept)} of {len(kept)} frames came before equilibrium and were left out.")
    try:
        check_collapse(mixture, record.volume[-1], record.pair_counts[-1])
    except CollapseError as error:
        notices.insert(0, str(error))
    solution = None
    if hnc:
        try:
            solution = solve_hnc(dataclasses.replace(record.model, volume=record.volume[kept].mean()))
        except (NoHomogeneousSolution, InputError) as error:
            notices.append(f"There is no HNC comparison. {error}")
    return Analysis(record, kept, estimate, solution, tuple(notices), seed)


def _check_record(record: Record, name: str, discard: int | None, seed: int) -> None:
    if not len(record):
        raise InputError(f"{name} has no frames yet. Let the simulation run beyond its warm-up.")
    longest = np.unique(record.replica, return_counts=True)[1].max()
    if discard is not None and not 0 <= discard < longest:
        raise InputError(f"{name}: cannot discard {discard} frames of each replica; give 0 to {longest - 1}.")
    if seed < 0:
        raise InputError(f"seed is {seed}; give a whole number, 0 or more.")
    if (broken := np.flatnonzero(~np.isfinite(record.dh_depsilon).all(axis=1))).size:
        raise InputError(f"{name}: dH/dε is not finite in frame {broken[0]}. Simulate again with a shorter time step.")


def _flag_notices(mixture: Mixture, estimate: Estimate) -> list[str]:
    notices = []
    for flag, meaning in FLAGS.items():
        if (flagged := np.flatnonzero(estimate.flags[flag])).size:
            names = ", ".join("–".join(mixture.pairs[q]) for q in flagged[:NAMED_PAIRS])
            more = f" and {len(flagged) - NAMED_PAIRS} more" if len(flagged) > NAMED_PAIRS else ""
            notices.append(f"For {names}{more}, the pair number {meaning} (flag: {flag}).")
    return notices
