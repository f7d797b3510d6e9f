"""Analyses a record, which is the HDF5 file of a simulation.

`analyze` checks the record, drops the frames before equilibrium, estimates the pair numbers (the mean number of
contacts of each pair of species), and collects notices about anything that makes them doubtful. It can also compare
them with the hypernetted-chain (HNC) integral equation. T is the number of frames.
"""

from __future__ import annotations

import dataclasses

import numpy as np

from openmm_xlpot.arguments import whole_number
from openmm_xlpot.arrays import Bools
from openmm_xlpot.collapse import check_mean_neighbours
from openmm_xlpot.errors import CollapseError, InputError
from openmm_xlpot.files import PathLike
from openmm_xlpot.record import Record, read_record

from ..hnc import HNCSolution, NoHomogeneousSolution, solve_hnc
from ..statistics.estimates import MeanEstimate
from ..statistics.listed_pairs import pair_notices
from ..statistics.pair_numbers import equilibrated_frames, estimate_pair_numbers
from ..statistics.sparse_pair_numbers import estimate_sparse_pair_numbers
from .result import Analysis, select_frames

TEMPERATURE_TOLERANCE = 0.1
"""The relative difference between a run's mean temperature and the model's that passes without a notice."""


def analyze(record: Record | PathLike, *, hnc: bool = False, discard: int | None = None, seed: int = 0) -> Analysis:
    """Measure pair numbers with intervals, Jacobians and structure in the record of a run.

    Args:
        record: a `Record`, or the path of its file. The simulation may still be writing that file.
        hnc: also solve the hypernetted-chain equations for comparison. If they have no solution, the mixture has
            bonds, or other forces acted in the run, a notice says so.
        discard: the number of frames to leave out at the start of each replica. By default, the frames before
            equilibrium are detected.
        seed: seeds the bootstrap and the test spheres of the local densities. The same record and seed give the same
            result.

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
    _check_arguments(record, name, discard, seed)
    mixture = record.model.mixture
    kept = equilibrated_frames(record.series.pair_counts, record.replica, discard)
    pair_numbers = _estimate_pair_numbers(record, kept, seed)

    notices = _collapse_notices(record)
    if discard is None and not kept.all():
        notices.append(f"{np.sum(~kept)} of {len(kept)} frames came before equilibrium and were left out.")
    notices += pair_notices(mixture, pair_numbers)
    notices += run_cautions(record, kept)
    if mixture.bonds:
        notices.append(
            "The low-density limit of ∂z/∂ε is left out for the pairs of species that have bonds. It assumes that "
            "contacts form independently, which those of a molecule do not. The exact derivative holds for all pairs."
        )
    if not record.conditions.periodic:
        notices.append(
            "The run was in open space, so g(r) is normalised by the volume that the particles occupy, and falls off "
            "at the edge of that volume."
        )
    solution = None
    if hnc:
        solution, hnc_notices = _solve_hnc_for_comparison(record, kept)
        notices += hnc_notices
    return Analysis(record, kept, pair_numbers, solution, tuple(notices), seed)


def run_cautions(record: Record, kept: Bools) -> list[str]:
    """Return the warnings that were stored in the record while the simulation ran.

    If there are none, check that the frames of the (T,) mask `kept` are at the model's temperature, and warn if not.
    """
    if record.conditions.cautions:
        return list(record.conditions.cautions)
    measured = float(record.temperature[kept].mean())
    intended = record.model.temperature
    # This is the relative fluctuation of one frame's temperature. If frames are correlated, their mean is no better.
    fluctuation = np.sqrt(2 / (3 * record.model.mixture.n_particles))
    if abs(measured / intended - 1) <= max(TEMPERATURE_TOLERANCE, 4 * fluctuation):
        return []
    return [
        f"The frames are at {measured:,.0f} K on average, but ε is in kT at {intended:g} K. Use a stronger thermostat."
    ]


def _estimate_pair_numbers(record: Record, kept: Bools, seed: int) -> MeanEstimate:
    """Average the `kept` frames. The counts of a large mixture, of more than 100 species, are sparse."""
    mixture = record.model.mixture
    counts = select_frames(record.series, kept).pair_counts
    replica = record.replica[kept]
    if mixture.is_large:
        pairs_with_own_epsilon = mixture.sparse_epsilon.pair_indices
        return estimate_sparse_pair_numbers(counts, replica, mixture.possible_pairs, pairs_with_own_epsilon, seed)
    return estimate_pair_numbers(counts, replica, mixture.possible_pairs, seed)


def _collapse_notices(record: Record) -> list[str]:
    """Return a notice if the soft spheres have piled onto each other in the last frame."""
    try:
        check_mean_neighbours(record.model.mixture, record.volume[-1], record.series.pair_counts[[len(record) - 1]])
    except CollapseError as error:
        return [str(error)]
    return []


def _solve_hnc_for_comparison(record: Record, kept: Bools) -> tuple[HNCSolution | None, list[str]]:
    """Return the HNC solution at the mean volume of the `kept` frames, if any, and notices on how far it applies.

    HNC describes the bare mixture: the pair potentials in a periodic box, with no other force or constraint.
    """
    conditions = record.conditions
    if not conditions.periodic:
        return None, [f"There is no HNC comparison. HNC describes a uniform fluid, and this run had {conditions}."]
    if record.model.mixture.bonds:
        return None, ["There is no HNC comparison. HNC describes free spheres, and this mixture has bonds."]
    try:
        solution = solve_hnc(dataclasses.replace(record.model, volume=record.volume[kept].mean()))
    except (NoHomogeneousSolution, InputError) as error:
        return None, [f"There is no HNC comparison. {error}"]
    if conditions.departures:
        return solution, [
            f"HNC describes the bare mixture, but this run had {conditions}. The deviations include that difference."
        ]
    if not conditions.complete:
        return solution, ["HNC describes the bare mixture, and the record does not tell whether anything else acted."]
    return solution, []


def _check_arguments(record: Record, name: str, discard: int | None, seed: int) -> None:
    """Raise an InputError if the record cannot be analysed with these arguments. Messages call the record `name`."""
    if not len(record):
        raise InputError(f"{name} has no frames yet. Let the simulation run beyond its warm-up.")
    longest_replica = np.unique(record.replica, return_counts=True)[1].max()
    if discard is not None and discard >= longest_replica:
        raise InputError(
            f"{name} is too short to discard {discard} frames of each replica; give 0 to {longest_replica - 1}."
        )
    whole_number(seed, "seed", 0)
    broken_frames = np.flatnonzero(~np.isfinite(record.series.dh_depsilon.sum(axis=1)))
    if broken_frames.size:
        raise InputError(
            f"{name}: dH/dε is not finite in frame {broken_frames[0]}. Simulate again with a shorter time step."
        )
