"""Checks a record, finds its equilibrated frames, and says what to distrust in them."""

from __future__ import annotations

import dataclasses

import numpy as np

from openmm_xlpot.arguments import whole_number
from openmm_xlpot.arrays import Bools
from openmm_xlpot.errors import CollapseError, InputError
from openmm_xlpot.files import PathLike
from openmm_xlpot.health import check_collapse
from openmm_xlpot.record import Record, read_record

from ..hnc import HNCSolution, NoHomogeneousSolution, solve_hnc
from ..statistics.counts import equilibrated_frames, estimate_pair_numbers
from ..statistics.listing import pair_notices
from ..statistics.sparse_counts import estimate_sparse_pair_numbers
from .result import Analysis, frames_of

TEMPERATURE_TOLERANCE = 0.1


def analyze(record: Record | PathLike, *, hnc: bool = False, discard: int | None = None, seed: int = 0) -> Analysis:
    """Measure pair numbers with intervals, Jacobians and structure in the record of a run.

    Args:
        record: or the path of one, which may still be growing.
        hnc: also solve the HNC equations for comparison. If they have no solution, or other forces acted in the run,
            a notice says so.
        discard: frames to leave out at the start of each replica. By default the initial transient is detected.
        seed: of the bootstrap and of the probe spheres. The same record and seed give the same result.

    Returns:
        The pair numbers and the notices. Jacobians and structure are computed on first use.

    Raises:
        InputError: the record cannot be read, has no frames or a dH/dε that is not finite, or `discard` or `seed` is
            out of range.

    Examples:
        >>> from openmm_xlpot import Mixture, Model, MonteCarlo, simulate
        >>> model = Model(Mixture(["A", "B"], copies=[30, 20], radii=[2.0, 2.5]), volume=30_000)
        >>> _ = simulate(model, "analyzed.h5", 200, sampler=MonteCarlo(warmup=20), seed=1, replicas=1)
        >>> analyze("analyzed.h5", discard=50)
        <Analysis of 3 pairs in 150 of 200 frames>
    """
    name = "The record" if isinstance(record, Record) else str(record)
    record = record if isinstance(record, Record) else read_record(record)
    discard = None if discard is None else whole_number(discard, "discard", 0)
    _check_record(record, name, discard, seed)
    mixture, counts = record.model.mixture, record.series.pair_counts
    kept = equilibrated_frames(counts, record.replica, discard)
    sample = frames_of(record.series, kept).pair_counts, record.replica[kept], mixture.possible_pairs
    if mixture.is_large:
        estimate = estimate_sparse_pair_numbers(*sample, mixture.sparse_epsilon.pair_indices, seed)
    else:
        estimate = estimate_pair_numbers(*sample, seed)
    notices = pair_notices(mixture, estimate)
    if discard is None and not kept.all():
        notices.insert(0, f"{np.sum(~kept)} of {len(kept)} frames came before equilibrium and were left out.")
    try:
        check_collapse(mixture, record.volume[-1], counts[[len(record) - 1]])
    except CollapseError as error:
        notices.insert(0, str(error))
    notices += run_cautions(record, kept)
    if not record.conditions.periodic:
        notices.append("In open space, g(r) refers to the volume that the particles occupy, and falls off at its edge.")
    solution, remarks = _compare_hnc(record, kept) if hnc else (None, [])
    return Analysis(record, kept, estimate, solution, (*notices, *remarks), seed)


def run_cautions(record: Record, kept: Bools) -> list[str]:
    """The reporter's cautions. Failing those, a word if the `kept` frames are not at the model's temperature."""
    if record.conditions.cautions:
        return list(record.conditions.cautions)
    found, meant = float(record.temperature[kept].mean()), record.model.temperature
    scatter = np.sqrt(2 / (3 * record.model.mixture.n_particles))  # of one frame: the mean's may be no less
    if abs(found / meant - 1) <= max(TEMPERATURE_TOLERANCE, 4 * scatter):
        return []
    return [f"The frames are at {found:,.0f} K on average, but ε is in kT at {meant:g} K. Use a stronger thermostat."]


def _compare_hnc(record: Record, kept: Bools) -> tuple[HNCSolution | None, list[str]]:
    """The solution at the mean volume of the frames, and what sets the run apart from it."""
    conditions = record.conditions
    if not conditions.periodic:
        return None, [f"There is no HNC comparison. HNC describes a uniform fluid, and this run had {conditions}."]
    try:
        solution = solve_hnc(dataclasses.replace(record.model, volume=record.volume[kept].mean()))
    except (NoHomogeneousSolution, InputError) as error:
        return None, [f"There is no HNC comparison. {error}"]
    if not (conditions.departures or conditions.complete):
        return solution, ["HNC describes the bare mixture, and the record does not tell whether anything else acted."]
    remark = f"HNC describes the bare mixture, but this run had {conditions}. The deviations include that difference."
    return solution, [remark] if conditions.departures else []


def _check_record(record: Record, name: str, discard: int | None, seed: int) -> None:
    if not len(record):
        raise InputError(f"{name} has no frames yet. Let the simulation run beyond its warm-up.")
    longest = np.unique(record.replica, return_counts=True)[1].max()
    if discard is not None and discard >= longest:
        raise InputError(f"{name}: cannot discard {discard} frames of each replica; give 0 to {longest - 1}.")
    whole_number(seed, "seed", 0)
    slopes = record.series.dh_depsilon
    if (broken := np.flatnonzero(~np.isfinite(slopes.sum(axis=1)))).size:
        raise InputError(f"{name}: dH/dε is not finite in frame {broken[0]}. Simulate again with a shorter time step.")
